// Leverages and leave-one-out residuals. The leverage h of a row is its diagonal entry in the hat
// matrix, which takes y to the fitted values. If the row's residual is e, a fit without that row
// misses it by e / (1 - h) (D. Belsley, E. Kuh and R. Welsch, "Regression Diagnostics", 1980).
//
// With A = Q T, the hat matrix is Q H Q', where H is I without a ridge. So the complement 1 - h and
// the residual e each have a part from outside Q's range, and a part from I - H. Where the fit
// nearly passes through the row, both are tiny, and subtraction would cancel. For such a near row,
// let x be its column of A+ and p its column of I - Q Q', as in fit/near_rows.hpp. Let X be the
// matrix that takes y to the ridge solution. In the caller's units, these forms do not cancel:
//
//   1 - h = |p|^2 + alpha x' (the row's column of X),
//   e     = p' (residuals) + alpha x' (slopes).
//
// If p is zero, alpha drops out of the ratio e / (1 - h). The ratio then also gives the
// minimum-norm fit without the row when there is no ridge.
#pragma once

#include "fit/filtered_fit.hpp"
#include "fit/near_rows.hpp"

namespace geninv::detail {

template <class T>
class Deletion {
 public:
  // `root` is the small matrix with X' = Q root. `ridge` is null if there is none. Unless
  // the covariance `is_robust`, with_near_rows() and mend_near_rows() must not be called.
  Deletion(const Design<T>& design, const Projection<T>& projection, In<T> root,
           const FilteredFit<T>* ridge, bool is_robust, int exponent, Arena& arena)
      : design_(design),
        projection_(projection),
        ridge_(ridge),
        complement_(clone(Matrix(projection.complement), arena).entries(0)),
        by_x_(arena.vector<bool>(projection.near.size(), false)) {
    // A ridge adds the diagonal of Q (I - H) Q' to the complements.
    if (ridge != nullptr) add_row_squares(complement_, projection.q.left.whole(arena), ridge->lost);
    if (projection.near.empty() || (!is_robust && is_spectrum_enough())) return;
    columns_ =
        ridge != nullptr ? damped_columns(root, ridge->damping, exponent, arena) : projection.x;
    weigh_near_rows(ridge != nullptr ? ridge->damping : 0, exponent, arena);
  }

  // The diagonal of Q H Q', which is the leverages without the intercept's share, times
  // 2^design.excess().
  Span<const double> leverages(Arena& arena) const {
    if (ridge_ == nullptr) return projection_.leverage;
    const Span<double> result = arena.vector<double>(complement_.size(), 0);
    add_row_squares(result, projection_.q.left.whole(arena), ridge_->kept);
    return result;
  }

  // The complement 1 - h of each row of positive weight.
  Span<const double> complement() const { return complement_; }

  // Returns `rows`, which are those of X' from `start` on, with the near rows replaced by accurate
  // ones. A robust covariance divides a near row by its tiny 1 - h.
  In<T> with_near_rows(In<T> rows, Index start, Arena& arena) const {
    const Span<const Index> near = projection_.near;
    const auto first = std::lower_bound(near.begin(), near.end(), start);
    const auto last = std::lower_bound(first, near.end(), start + rows.rows());
    if (first == last) return rows;
    const Matrix<T> result = clone_by_rows(rows, arena);
    for (auto i = first; i != last; ++i) {
      copy_adjoint(result.row(*i - start), columns_.col(i - near.begin()));
    }
    return result;
  }

  // Replaces the near rows of image = X' z by accurate ones.
  void mend_near_rows(Matrix<T> image, In<T> z, Arena& arena) const {
    if (projection_.near.empty()) return;
    scatter_rows(image, product<T>(adj(columns_), z, arena), projection_.near);
  }

  // Replaces b, which has a row for each row of positive weight, by its residuals e for the
  // solutions x. Returns the leave-one-out residuals e / (1 - h).
  Matrix<T> leave_out(Matrix<T> b, In<T> x, Arena& arena) const {
    const Span<const Index> near = projection_.near;
    const Matrix<T> left_out = arena.matrix<T>(b.rows(), b.cols());
    const Arena::Frame frame(arena);
    fill(left_out, 0);
    // The part from I - H.
    if (ridge_ != nullptr && (projection_.spans_all_rows || !near.empty())) {
      copy(left_out,
           projection_.q.expand(ridge_->lost_part(projection_.q.project(b, arena)), arena));
    }
    if (projection_.spans_all_rows) copy(b, left_out);
    for (Index i = 0; i < projection_.a.count() && !projection_.spans_all_rows; ++i) {
      projection_.a.visit(i, arena, [&](In<T> panel, Index start) {
        subtract_product(b.row_range(start, panel.rows()), panel, x, arena);
      });
    }
    const auto direct = arena.matrix<T>(near.size(), b.cols());
    if (!near.empty()) multiply(direct, adj(projection_.p), b, arena);
    const In<T> by_x = t_.cols() == 0 ? In<T>() : product<T>(adj(t_), x, arena);
    for (Index k = 0; k < near.size(); ++k) {
      if (!by_x_[k]) add(direct.row(k), left_out.row(near[k]));
      scale(direct.row(k),
            by_x_[k] && projection_.complement[near[k]] == 0 ? 0 : 1 / complement_[near[k]]);
      if (by_x_[k]) add(direct.row(k), by_x.row(k));
    }
    for (Index j = 0; j < b.cols(); ++j) {
      for (Index i = 0; i < b.rows(); ++i) left_out(i, j) = b(i, j) / complement_[i];
    }
    if (x.rows() > 0 || b.rows() > 1) scatter_rows(left_out, direct, near);
    return left_out;
  }

 private:
  // Whether Q (I - H) Q' gives every near row its 1 - h. Q's entries err by about eps, which
  // changes that by eps sqrt((1 - h) |I - H|).
  bool is_spectrum_enough() const {
    if (ridge_ == nullptr) return false;
    const double least =
        std::max(bounds::least_damped_complement * largest(ridge_->lost), bounds::smallest_square);
    return std::all_of(projection_.near.begin(), projection_.near.end(),
                       [&](Index i) { return complement_[i] > least; });
  }

  // The near rows' columns of X. Each is root' z, where z' is the row of Q, but that product
  // cancels if the column is short. So where the ridge changes an entry by less than half, the
  // entry comes from the column x of A+ instead, as x - alpha X (A+)' x.
  In<T> damped_columns(In<T> root, double damping, int exponent, Arena& arena) const {
    const auto z = arena.matrix<T>(root.rows(), projection_.near.size());
    gather_rows(z.t(), projection_.q.left.whole(arena), projection_.near);
    conjugate_in_place(z);
    const Matrix<T> columns = product<T>(adj(root), z, arena);
    const Matrix<T> changes = clone(projection_.x, arena);
    for (Index j = 0; j < changes.rows(); ++j) {
      scale(changes.row(j), square(std::ldexp(damping, design_.slope_exponent(exponent, j))));
    }
    const Span<bool> is_light = arena.vector<bool>(z.cols());  // whether alpha |x|^2 is under 1
    for (Index k = 0; k < z.cols(); ++k) {
      T total = 0;
      for (Index j = 0; j < changes.rows(); ++j)
        total += conjugate(projection_.x(j, k)) * changes(j, k);
      is_light[k] = std::real(total) < 1;
    }
    multiply(changes, adj(root), product<T>(projection_.root, changes, arena), arena);
    for (Index k = 0; k < z.cols() && design_.excess() == 0; ++k) {
      for (Index j = 0; j < columns.rows() && is_light[k]; ++j) {
        const T undamped = projection_.x(j, k);
        if (2 * magnitude(changes(j, k)) < magnitude(undamped))
          columns(j, k) = undamped - changes(j, k);
      }
    }
    return columns;
  }

  // For each near row with alpha |x|^2 <= 1, sets the complement 1 - h by the formula above, and t
  // = alpha x / (1 - h). Then t' (slopes) is the second term of the leave-one-out residual. With a
  // heavier ridge that term would cancel, and Q (I - H) Q' serves instead. The slopes belong to the
  // scaled columns, so entry j of t is also multiplied by the square of slope j's unit.
  void weigh_near_rows(double damping, int exponent, Arena& arena) {
    t_ = clone(projection_.x, arena);
    const auto unit = [&](Index j) {
      return design_.slope_exponent(exponent, j) + design_.excess();
    };
    for (Index k = 0; k < t_.cols(); ++k) {
      const Span<T> t = t_.entries(k);
      int top = INT_MIN / 4;  // the exponent of x's largest entry, in the caller's units
      for (Index j = 0; j < t.size(); ++j) {
        if (t[j] != T{}) top = std::max(top, std::ilogb(magnitude(t[j])) + unit(j));
      }
      double inside = 0;
      for (Index j = 0; j < t.size(); ++j) {
        t[j] = ldexp_entry(t[j], 2 * (unit(j) - top));
        inside += std::real(conjugate(t[j]) * columns_(j, k));
      }
      const double alpha = square(std::ldexp(damping, top));
      by_x_[k] = alpha <= 1 && design_.excess() == 0;
      if (!by_x_[k]) continue;
      const Index i = projection_.near[k];
      const double outside = projection_.complement[i];
      complement_[i] = outside + alpha * inside;
      scale(t_.col(k), outside > 0 ? alpha / complement_[i] : 1 / inside);  // NaN if no row is left
    }
  }

  const Design<T>& design_;
  const Projection<T>& projection_;
  const FilteredFit<T>* ridge_;
  Span<double> complement_;
  Span<bool> by_x_;  // for each near row, whether its column of t_ is used
  In<T> columns_;    // the near rows' columns of X
  Matrix<T> t_;
};

}  // namespace geninv::detail
