// What leaving out a row does. With the leverage h and the residual e, the row's residual becomes
// e / (1 - h).
//
// Both cancel where the fit nearly passes through the row. With x and p as in fit/near_rows.hpp,
// these do not:
//
//   1 - h = |p|^2 + alpha |x|^2    and    e = p' (all residuals) + alpha x' (the slopes).
//
// If p is zero, alpha drops out of the ratio, and that is also the least-norm refit without a
// ridge.
#pragma once

#include "fit/near_rows.hpp"

namespace geninv::detail {

template <class T>
class Deletion {
 public:
  using D = Double<T>;

  Deletion(const Design<T>& design, const Estimator<T>& estimator, int exponent, double cutoff,
           Arena& arena)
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
    const NearRows<T> near(design, estimator, near_, exponent, cutoff, arena);
    refined_ = near.x;
    x_ = clone(near.x, arena);
    p_ = near.p;
    normalize(design, exponent, arena);
  }

  // 1 - h for each row that counts.
  Span<const double> complement() const { return complement_; }

  // Rows of X' from `start` on, with the near ones as accurate as their large factors need.
  In<D> with_near_rows(In<D> rows, Index start, Arena& arena) const {
    const auto first = std::lower_bound(near_.begin(), near_.end(), start);
    const auto last = std::lower_bound(first, near_.end(), start + rows.rows());
    if (first == last) return rows;
    const Matrix<D> result = clone_by_rows(rows, arena);
    for (auto i = first; i != last; ++i) {
      copy_adjoint(result.row(*i - start), refined_.col(i - near_.begin()));
    }
    return result;
  }

  // The same for X' z.
  void mend_near_rows(Matrix<D> image, In<D> z, Arena& arena) const {
    if (!near_.empty()) scatter_rows(image, product<D>(adj(refined_), z, arena), near_);
  }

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
  In<D> refined_;     // x for each of those
  Matrix<D> x_;       // these two are normalized
  Matrix<D> p_;
};

}  // namespace geninv::detail
