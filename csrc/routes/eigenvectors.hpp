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
#include "factorizations/normal_equations.hpp"
#include "factorizations/tridiagonal.hpp"
#include "routes/groundwork.hpp"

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

  // Checks the eigenvectors, and returns G+ by them. `d` holds the norms of G's columns.
  Attempt<T> run(Span<const double> d) {
    if (r_ == 0 || !passes_probes()) return {};
    const Matrix<T> y = inverse_factor();
    const double contraction =
        bounds::sum_error(p_.g.rows()) * bounds::eps * square(s_[0] * inverse_norm_);
    const SeminormalEquations<T> equations{
        p_.g, arena_.make<InverseFactor<T>>(y, s_), r_, d, inverse_norm_, contraction};
    if (p_.accuracy != Accuracy::inverse && !equations.converges()) return {};
    // The probes have shown that the values which are left out lie under the cutoff.
    const Decision found = decide_rank<T>(p_, {r_, {}, s_.first(r_), {}}, arena_);
    if (found.rank != r_) return {};
    return conclude<T>(
        arena_.make<NormalEquations<T>>(equations, Cholesky<T>{}, y, In<T>(), true, true), found,
        Route::eigenvectors);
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

  // Whether F is small enough to be ignored. Probes that are weighted by w measure the rank and the
  // forward error. Unweighted probes measure the residual G+ G - K K+, which is F with its kept
  // rows divided by lambda.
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
    const auto unweighted = fz.cols_from(count).top(r_);
    scale_rows(weighted, weights_);
    for (Index i = 0; i < r_; ++i) scale(unweighted.row(i), 1 / lambda_[i]);
    return frobenius(weighted) <= bounds::probe_margin &&
           forward_error(weighted.top(r_)) <= limit() &&
           frobenius(unweighted) <= limit() * std::sqrt(r_);
  }

  // y = diag(1 / s) K', for the kept eigenvectors K.
  Matrix<T> inverse_factor() const {
    const auto y = system_.vectors(r_, arena_);
    for (Index j = 0; j < r_; ++j) scale(y.col(j), 1 / s_[j]);
    conjugate_in_place(y);
    return y.t();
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
};

// The first pass has kept a copy of the Gram matrix, which is destroyed.
template <class T>
Attempt<T> eigenvector_route(const Problem<T>& p, const Groundwork<T>& work, Arena& arena) {
  const FirstPass<T>& pass = *work.first_pass;
  const Eigensystem<T> system(pass.gram, arena);
  return system.has_converged() ? EigenvectorRoute<T>(p, system, arena).run(pass.d) : Attempt<T>{};
}

}  // namespace geninv::detail
