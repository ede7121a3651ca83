// What leaving out a row does. With the leverage h and the residual e, the row's residual becomes
// e / (1 - h).
//
// Both cancel where the fit nearly passes through the row, as it does through all of a wide design.
// Let x be that row's column of X, and p its column of I - A X. Then, with nothing to cancel,
//
//   1 - h = |p|^2 + alpha |x|^2    and    e = p' (all residuals) + alpha x' (the slopes).
//
// If p is zero, alpha drops out of the ratio, and that is also the least-norm refit without a
// ridge.
#pragma once

#include "fit/estimator.hpp"

namespace geninv::detail {

template <class T>
class Deletion {
 public:
  using D = Double<T>;

  Deletion(const Design<T>& design, const Estimator<T>& estimator, int exponent, Arena& arena)
      : complement_(estimator.complement) {
    if (!complement_.empty()) return;
    complement_ = arena.vector<double>(design.count());
    near_ = arena.vector<Index>(design.count());
    const WeightedRows& rows = design.counted();
    Index count = 0;
    for (Index i = 0; i < rows.count(); ++i) {
      const double own = design.has_intercept() ? square(rows.unit_root(i)) : 0;
      complement_[i] = 1 - own - std::ldexp(estimator.leverage[i], -design.excess());
      if (complement_[i] < bounds::least_complement) near_[count++] = i;
    }
    near_ = near_.first(count);
    if (count == 0) return;
    x_ = columns_of_x(estimator, design.width(), arena);
    p_ = columns_of_complement(design, estimator, arena);
    normalize(design, exponent, arena);
  }

  // 1 - h for each row that counts.
  Span<const double> complement() const { return complement_; }

  // Takes the residuals for these slopes to those with each row left out in turn.
  void leave_out(Matrix<D> residuals, In<D> slopes, Arena& arena) const {
    const Arena::Frame frame(arena);
    const auto direct = arena.matrix<D>(near_.size(), slopes.cols());
    if (!near_.empty()) {
      multiply(direct, adj(p_), residuals, arena);
      multiply(direct, adj(x_), slopes, arena, 1, 1);
    }
    zip(residuals,
        Matrix<const double>({complement_.begin(), residuals.rows(), slopes.cols(), 1, 0}),
        [](D& entry, double complement) { entry /= complement; });
    scatter_rows(residuals, direct, near_);
  }

 private:
  Matrix<D> columns_of_x(const Estimator<T>& estimator, Index width, Arena& arena) const {
    const auto x = arena.matrix<D>(width, near_.size());
    for (Index start = 0, end = 0; start < near_.size(); start = end) {
      while (end < near_.size() && near_[end] - near_[start] == end - start) ++end;
      const Arena::Frame frame(arena);
      copy_adjoint(x.col_range(start, end - start),
                   estimator.adjoint(near_[start], end - start, arena));
    }
    return x;
  }

  // A column that is only rounding noise is made zero.
  Matrix<D> columns_of_complement(const Design<T>& design, const Estimator<T>& estimator,
                                  Arena& arena) const {
    const WeightedRows& rows = design.counted();
    const auto p = arena.matrix<D>(rows.count(), near_.size());
    if (estimator.dof == 0 && !design.is_damped()) {
      fill(p, 0);
      return p;
    }
    const Arena::Frame frame(arena);
    const Span<const double> d = col_norms(estimator.a, arena);
    multiply(p, estimator.a, x_, arena);
    for (Index k = 0; k < near_.size(); ++k) {
      const double own = design.has_intercept() ? rows.unit_root(near_[k]) : 0;
      for (Index i = 0; i < rows.count(); ++i) p(i, k) = -p(i, k) - own * rows.unit_root(i);
      p(near_[k], k) += 1;
      double terms = 0;
      for (Index j = 0; j < d.size(); ++j) terms += abs2(x_(j, k) * d[j]);
      const double noise =
          bounds::gap * bounds::double_floor + bounds::dropped_noise * std::sqrt(terms);
      if (frobenius(p.col(k)) <= std::min(noise, square(bounds::least_complement)))
        fill(p.col(k), 0);
    }
    return p;
  }

  // Takes p and x to the vectors whose products with the residuals and slopes add up to the ratio.
  // Norms are in the caller's units.
  void normalize(const Design<T>& design, int exponent, Arena& arena) {
    const Arena::Frame frame(arena);
    const Span<double> units = arena.vector<double>(design.width());
    int most = std::numeric_limits<int>::min();
    for (Index j = 0; j < units.size(); ++j)
      most = std::max(most, design.slope_exponent(exponent, j));
    double damping = 0;
    for (Index j = 0; j < units.size(); ++j) {
      units[j] = std::ldexp(1.0, design.slope_exponent(exponent, j) - most);
      damping = std::max(damping, design.damping(exponent, j));
    }
    scale_rows(x_, units);
    for (Index k = 0; k < near_.size(); ++k) {
      const double outside = sum_of_squares(p_.entries(k));
      const double inside = sum_of_squares(x_.entries(k));
      const double complement = complement_[near_[k]] = outside + square(damping) * inside;
      if (outside > 0) scale(p_.col(k), 1 / complement);
      scale(x_.col(k), outside > 0 ? square(damping) / complement : 1 / inside);
      if (outside == 0 && inside == 0) fill(p_.col(k), not_a_number<D>());  // no row would be left
    }
    scale_rows(x_, units);
  }

  Span<double> complement_;
  Span<Index> near_;  // the rows that the fit nearly passes through
  Matrix<D> x_;       // a column for each of those
  Matrix<D> p_;
};

}  // namespace geninv::detail
