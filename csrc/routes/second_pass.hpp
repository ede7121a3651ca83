// Further Cholesky passes, as in CholeskyQR2, for a G too ill-conditioned for one.
//
// Throughout, G[:, order] = Q L' to rounding. A pass makes the columns that its Cholesky factor
// accepted nearly orthonormal, and replaces the others by their distance from those. The next Gram
// matrix then sees what the last was blind to. So each pass resolves some six digits of the
// spectrum, a matrix of low numerical rank stops early, and all the work is matrix products.
#pragma once

#include "factor/null_space.hpp"
#include "routes/first_pass.hpp"
#include "routes/refine.hpp"
#include "routes/svd.hpp"

namespace geninv::detail {

template <class T>
class Passes {
 public:
  Passes(const Problem<T>& p, const FirstPass<T>& first, Arena& arena)
      : p_(p),
        d_(first.d),
        n_(p.g.cols()),
        arena_(arena),
        q_(arena.matrix<T>(p.g.rows(), n_)),
        l_(arena.matrix<T>(n_, n_)),
        order_(arena.vector<Index>(n_)),
        rank_(first.factor.rank()),
        norm_(std::max(largest(d_), largest(col_norms(first.factor.l, arena)))) {
    std::copy(first.factor.order.begin(), first.factor.order.end(), order_.begin());
    gather_cols(q_, p.g, order_);
    set_identity(l_);
    copy(l_.left(rank_), first.factor.l);
    eliminate(first.factor, first.y1);
  }

  Attempt run() {
    for (int pass = 1; pass < bounds::max_passes; ++pass) {
      const Arena::Frame frame(arena_);
      const auto a = gram(q_, arena_);
      bool settled = distance_from_identity(a) <= bounds::near_orthonormal;
      const auto floors = diagonal(a, arena_);
      for (Index j = 0; j < n_; ++j) {
        floors[j] *= pivot_noise(q_);
        if (j < rank_) continue;
        const double negligible =
            std::max(square(bounds::column_noise * d_[order_[j]]), negligible_remainder(p_, norm_));
        settled = settled && floors[j] <= negligible;
        floors[j] = std::max(floors[j], negligible);
      }
      const Cholesky<T> step = cholesky(a, floors, {rank_}, arena_);
      for (Index j = 0; j < rank_; ++j) {
        if (j >= step.rank() || step.order[j] != j) return std::nullopt;
      }
      settled = settled && step.rank() == rank_;
      absorb(step);
      const auto y1 = leading_inverse(step.l, arena_);
      if (settled) return finish(step, y1);
      eliminate(step, y1);
    }
    return std::nullopt;
  }

 private:
  // Of the accepted columns' part of a Gram matrix.
  double distance_from_identity(Matrix<T> a) const {
    double total = 0;
    for (Index j = 0; j < rank_; ++j) {
      total += abs2(a(j, j) - T(1)) + 2 * sum_of_squares(a.entries(j).first(rank_).from(j + 1));
    }
    return std::sqrt(total);
  }

  // Takes on a step's pivoting, which moves only columns not yet accepted, and multiplies L by it.
  void absorb(const Cholesky<T>& step) {
    const Arena::Frame frame(arena_);
    const Span<Index> at = identity_order(n_, arena_);
    const Span<Index> where = identity_order(n_, arena_);
    for (Index j = rank_; j < n_; ++j) {
      const Index k = where[step.order[j]];
      if (k == j) continue;
      const auto exchange = [](T& u, T& v) { std::swap(u, v); };
      zip(q_.col(j), q_.col(k), exchange);
      zip(l_.row(j).left(rank_), l_.row(k).left(rank_), exchange);
      std::swap(order_[j], order_[k]);
      std::swap(at[j], at[k]);
      where[at[k]] = k;
    }
    const auto updated = clone(step.l, arena_);
    lapack::trmm(updated, Side::left, lower(l_));
    rank_ = step.rank();
    copy(l_.left(rank_), updated);
  }

  void eliminate(const Cholesky<T>& step, In<T> y1) {
    lapack::trmm(q_.left(rank_), Side::right, adj(lower(y1)));
    subtract_product(q_.cols_from(rank_), q_.left(rank_), adj(step.l.rows_from(rank_)));
  }

  // The last step is so near the identity that it can go into the small factor instead of Q. With
  // Q = [Q1 Q2], that leaves G = (Q1 y1') L' + E, and E is Q2 - Q1 k' in the free columns.
  Attempt finish(const Cholesky<T>& step, In<T> y1) {
    const Cholesky<T> factor{l_.left(rank_), order_, {}};
    if (rank_ == 0) return std::nullopt;
    const auto k = product<T>(step.l.rows_from(rank_), y1, arena_);
    double remainder = 0;
    for (const double pivot : step.remainder) remainder += std::abs(pivot);
    remainder = std::sqrt(remainder);
    norm_ = std::max(norm_, bracket_norm(factor.l, col_squares(factor.l, arena_), arena_).lower);
    if (rank_ < n_ && !p_.unseen(norm_).covers(remainder, norm_) && !remainder_is_noise(k)) {
      return std::nullopt;
    }

    const auto [y, outcome] =
        invert_small_factor(p_, factor, bounds::pass_noise, Route::second_pass, arena_);
    // The SVD is stable for any L, but Q L' is close to G only if the steps did not grow.
    if (outcome.route == Route::svd &&
        !(growth(factor.l, leading_inverse(factor.l, arena_), arena_) <= bounds::max_growth)) {
      return std::nullopt;
    }

    const auto f = arena_.matrix<T>(n_, n_);
    copy(f.top(rank_), y);
    lapack::trmm(f.top(rank_), Side::left, adj(lower(y1)));
    const bool corrected = remainder > bounds::pass_noise * norm_ && remainder * frobenius(y) < 1;
    if (corrected) correct(f, y, k);
    const Index used = corrected ? n_ : rank_;
    deliver(p_, f.top(used), q_.left(used), arena_);
    if (outcome.route != Route::svd && rank_ == n_) polish(y);
    return outcome;
  }

  bool remainder_is_noise(In<T> k) const {
    const Arena::Frame frame(arena_);
    const auto probes = random_matrix<T>(n_, bounds::probes, arena_);
    const auto z = arena_.matrix<T>(n_, bounds::probes);
    weigh_null_probes(probes, d_, p_.unseen(norm_));
    gather_rows(z, probes, order_);
    multiply(z.top(rank_), adj(k), z.rows_from(rank_), -1);
    return is_negligible(p_.g, q_, z, norm_, rank_, p_.unseen(norm_), arena_);
  }

  // Ignoring E errs by |E| / s[r-1]. Adding y' y E' to G+ leaves the square of that.
  void correct(Matrix<T> f, In<T> y, In<T> k) const {
    const Arena::Frame frame(arena_);
    const auto free = arena_.matrix<T>(rank_, n_ - rank_);
    gather_cols(free, y, order_.from(rank_));
    multiply(f.rows_from(rank_), adj(free), y);
    subtract_product(f.top(rank_), adj(k), f.rows_from(rank_));
  }

  // With a factor as good as QR's, refinement contracts by eps times the scaled condition number.
  void polish(In<T> y) const {
    if (!affords_extended_precision(p_)) return;
    const double contraction = bounds::sum_error(q_.rows()) * bounds::eps *
                               static_cast<double>(n_) *
                               scaled_frobenius(col_squares(y, arena_), d_);
    if (contraction <= bounds::max_contraction) refine(p_, y, 1, arena_);
  }

  const Problem<T>& p_;
  Span<const double> d_;
  Index n_;
  Arena& arena_;
  Matrix<T> q_;
  Matrix<T> l_;  // lower triangular; the identity beyond the first rank_ columns
  Span<Index> order_;
  Index rank_;
  double norm_;  // a lower bound on |G|
};

template <class T>
Attempt second_pass_route(const Problem<T>& p, const FirstPass<T>& first, Arena& arena) {
  const Arena::Frame frame(arena);
  if (!(growth(first.factor.l, first.y1, arena) <= bounds::max_growth)) return std::nullopt;
  return Passes<T>(p, first, arena).run();
}

}  // namespace geninv::detail
