// For a cutoff among the singular values, but far above the Gram matrix's rounding errors: the
// eigenvectors of G'G, which cost half as much as an SVD.
//
// If the columns of K span the right singular vectors that are kept, then G+ = K (G K)+ = y' y G'.
// The computed eigenvectors V leave (G V)'(G V) = diag(lambda) + F. Entry (i, j) of F turns vectors
// i and j by F[i, j] / (lambda[i] - lambda[j]), which matters only if the cutoff t lies between
// them. With the weights w = |lambda - t^2|^(-1/2), that angle is at most w[i] |F[i, j]| w[j] / 2,
// and the rank is certain if those products together have a norm under 1.
#pragma once

#include "base/random.hpp"
#include "factorizations/cholesky.hpp"
#include "factorizations/normal_equations.hpp"
#include "factorizations/tridiagonal.hpp"
#include "routes/problem.hpp"

namespace geninv::detail {

// An L that is known by y = L+ alone. Solving with it is not backward stable, so it serves only to
// drive refinement.
template <class T>
class InverseFactor final : public Factorization<T> {
 public:
  InverseFactor(In<T> y, Span<const double> s) : y_(y), s_(s) {}

  void solve(Matrix<T> x, In<T> b, Arena& arena) const override { multiply(x, y_, b, arena); }
  void solve_adjoint(Matrix<T> x, In<T> b, Arena& arena) const override {
    multiply(x, adj(y_), b, arena);
  }
  void pseudoinverse(Matrix<T> x, Arena& /*arena*/) const override { copy(x, y_); }
  Span<const double> singular_values(Arena& /*arena*/) const override { return s_; }

 private:
  Matrix<const T> y_;
  Span<const double> s_;
};

template <class T>
class EigenvectorRoute {
 public:
  EigenvectorRoute(const Problem<T>& p, const Eigensystem<T>& system, Arena& arena)
      : p_(p),
        system_(system),
        lambda_(system.values()),
        arena_(arena),
        n_(lambda_.size()),
        threshold_(square(p.cutoff.at(std::sqrt(lambda_[0])))),
        r_(count_above(lambda_, threshold_)),
        s_(arena.vector<double>(n_)),
        weights_(arena.vector<double>(n_)),
        shares_(arena.vector<double>(r_)) {
    for (Index j = 0; j < n_; ++j) {
      s_[j] = std::sqrt(std::abs(lambda_[j]));
      weights_[j] = 1 / std::sqrt(std::abs(lambda_[j] - threshold_));
    }
    for (Index j = 0; j < r_; ++j) shares_[j] = 1 / s_[j];
    inverse_norm_ = std::sqrt(sum_of_squares(shares_));
    scale(Matrix<double>(shares_), 1 / inverse_norm_);
  }

  // `d` holds the norms of G's columns.
  Attempt<T> run(Span<const double> d) {
    if (r_ == 0 || !(lambda_[r_ - 1] > threshold_)) return nullptr;  // or noise is above the cutoff
    const bool corrects = !passes_probes();
    const Matrix<T> y = corrects ? corrected_factor() : plain_factor();
    // Uncorrected, y errs as the Gram matrix does, and corrected, as G V does.
    const double cond = s_[0] * inverse_norm_;
    const double contraction =
        bounds::sum_error(p_.g.rows()) * bounds::eps * cond * (corrects ? std::sqrt(n_) : cond);
    const SeminormalEquations<T> equations{
        p_.g, arena_.make<InverseFactor<T>>(y, s_), r_, d, inverse_norm_, contraction};
    if (y.empty() || !(p_.accuracy == Accuracy::inverse || equations.converges())) return nullptr;
    return accept<T>(arena_.make<NormalEquations<T>>(equations, y, w_, q_, true, true),
                     outcome_of(s_, r_, Route::svd));
  }

 private:
  // The error that a check may show. The contract's condition number counts the gap at the cutoff.
  double limit() const {
    return bounds::probe_margin * p_.tolerance(s_[0] / (s_[r_ - 1] - (r_ < n_ ? s_[r_] : 0)));
  }

  // The relative error in G+ from these errors in the kept vectors, one row for each.
  double forward_error(Matrix<T> errors) const {
    const Arena::Frame frame(arena_);
    return scaled_frobenius(col_squares(errors.t(), arena_), shares_);
  }

  // Whether F is small enough to be ignored. Weighted probes measure the rank and the forward
  // error, and plain ones the residual G+ G - K K+, which is F with its kept rows divided by
  // lambda.
  bool passes_probes() const {
    constexpr Index count = bounds::probes;
    const Arena::Frame frame(arena_);
    const auto z = random_matrix<T>(n_, 2 * count, arena_);
    scale(z, 1 / std::sqrt(count));
    scale_rows(z.left(count), weights_);
    const auto normal = arena_.matrix<T>(n_, z.cols());
    normal_product(normal, p_.g, system_.combine(z, arena_), {}, arena_);
    const auto fz = system_.analyze(normal, arena_);
    scale_rows(z, lambda_);
    subtract(fz, z);
    const auto weighted = fz.left(count);
    const auto plain = fz.cols_from(count).top(r_);
    scale_rows(weighted, weights_);
    for (Index i = 0; i < r_; ++i) scale(plain.row(i), 1 / lambda_[i]);
    return frobenius(weighted) <= bounds::probe_margin &&
           forward_error(weighted.top(r_)) <= limit() &&
           frobenius(plain) <= limit() * std::sqrt(r_);
  }

  Matrix<T> plain_factor() const {
    const auto y = system_.vectors(r_, arena_);
    for (Index j = 0; j < r_; ++j) scale(y.col(j), 1 / s_[j]);
    conjugate_in_place(y);
    return y.t();
  }

  // Computes F from G V, whose rounding errors are those of a backward-stable method. Then
  // K = V [I; X], and y = C^-1 K', where C C' is the Gram matrix of G K. Empty on failure.
  Matrix<T> corrected_factor() {
    const Matrix<T> v = system_.vectors(n_, arena_);
    const auto rotate = [&](Index start, Index count, Arena& scratch) {
      return product<T>(p_.g.read(start, count, scratch), v, scratch);
    };
    const Matrix<T> rotated = p_.stores_q ? rotate(0, p_.g.rows(), arena_) : Matrix<T>();
    const bool keeps_q = p_.stores_q && p_.accuracy == Accuracy::inverse;
    if (keeps_q) w_ = arena_.matrix<T>(n_, r_).t();
    const Arena::Frame frame(arena_);
    const auto f =
        gram(p_.stores_q ? Panels<T>(rotated) : Panels<T>(p_.g.rows(), n_, arena_, rotate), arena_);
    mirror_lower(f);
    for (Index j = 0; j < n_; ++j) f(j, j) -= lambda_[j];
    const auto x = arena_.matrix<T>(n_ - r_, r_);
    const auto kept = arena_.matrix<T>(r_, r_);
    if (!find_turn(x, kept, f)) return {};

    // G K's Gram matrix is (I + X'X) (diag(lambda) + kept), by the equation that X solves.
    for (Index j = 0; j < r_; ++j) kept(j, j) += lambda_[j];
    if (square(frobenius(x)) > bounds::probe_margin * limit()) {
      multiply(kept, adj(x), product<T>(x, kept, arena_), arena_, 1, 1);
    }
    const auto root = inverse_root(kept, arena_);
    if (!root) return {};
    const auto turned = [&](Matrix<T> a) {  // its first columns become a [I; X]
      multiply(a.left(r_), a.cols_from(r_), x, arena_, 1, 1);
      return a.left(r_);
    };
    multiply_triangular(turned(v), Side::right, adj(lower(*root)), arena_);
    conjugate_in_place(v.left(r_));
    const Matrix<T> y = v.left(r_).t();
    if (keeps_q) {
      q_ = turned(rotated);
      multiply(w_, adj(lower(*root)), y, arena_);
    }
    return y;
  }

  // The norm of a block of F, or of one like it, whose first entry is in row i and column 0.
  double weighted_norm(In<T> block, Index i) const {
    const Arena::Frame frame(arena_);
    const auto weighted = clone(block, arena_);
    scale_rows(weighted, weights_.from(i));
    return scaled_frobenius(col_squares(weighted, arena_), weights_.first(block.cols()));
  }

  // [I; X] spans an invariant subspace if X[j, i] (lambda[i] - lambda[j]) is entry (j, i) of
  // F21 + F22 X - X kept, where kept = F11 + F12 X (G. W. Stewart, 1973). Iterates on that from
  // X = 0. If F has the weighted norm eta, a step shrinks the next change of that right-hand side
  // by about 2 eta, and X errs by half of that change. As a rule, one step is enough.
  bool find_turn(Matrix<T> x, Matrix<T> kept, In<T> f) const {
    const double eta = weighted_norm(f, 0);
    if (!(eta <= bounds::max_contraction)) return false;
    const In<T> coupling = f.block(r_, 0, n_ - r_, r_);
    double error = weighted_norm(coupling, r_) / 2;
    copy(x, coupling);
    for (;;) {
      for (Index i = 0; i < r_; ++i) {
        for (Index j = 0; j < x.rows(); ++j) x(j, i) /= lambda_[i] - lambda_[r_ + j];
      }
      copy(kept, f.block(0, 0, r_, r_));
      multiply(kept, f.block(0, r_, r_, n_ - r_), x, arena_, 1, 1);
      error *= 2 * eta;
      if (error <= limit()) return true;
      const Arena::Frame frame(arena_);
      const auto last = clone(x, arena_);
      copy(x, coupling);
      multiply(x, f.block(r_, r_, n_ - r_, n_ - r_), last, arena_, 1, 1);
      subtract_product(x, last, kept, arena_);
    }
  }

  const Problem<T>& p_;
  const Eigensystem<T>& system_;
  Span<const double> lambda_;
  Arena& arena_;
  Index n_;
  double threshold_;  // the square of the cutoff
  Index r_;
  Span<double> s_;
  Span<double> weights_;
  Span<double> shares_;  // of each kept vector in |G+|
  double inverse_norm_ = 0;
  Matrix<T> q_;  // G K, if it has come as a by-product, and then G+ = w' q'
  Matrix<T> w_;
};

// `a` is the lower triangle of the Gram matrix, and is destroyed.
template <class T>
Attempt<T> eigenvector_route(const Problem<T>& p, Matrix<T> a, Span<const double> d, Arena& arena) {
  const Eigensystem<T> system(a, arena);
  return system.has_converged() ? EigenvectorRoute<T>(p, system, arena).run(d) : nullptr;
}

}  // namespace geninv::detail
