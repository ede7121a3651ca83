// Turns moving windows with weights or an intercept into plain ones.
#pragma once

#include "fit/offsets.hpp"
#include "online/rolling.hpp"

namespace geninv::detail {

// The rows become sqrt(w) [1, a - offsets] and sqrt(w) (b - offsets). Reflecting away the column of
// ones is what centres the others in each window, so the offsets need only come close.
template <class T>
class RollingRows {
 public:
  RollingRows(const Rolling<T>& given, Arena& arena) : plain(given) {
    if (given.weights.empty() && !given.intercept) return;
    const Index ones = given.intercept ? 1 : 0;
    const Matrix<T> a = contiguous(given.a, ones, arena);
    const Matrix<T> b = contiguous(given.b, 0, arena);
    if (given.intercept) {
      a_offsets = take_offsets(a.cols_from(1), given.weights, arena);
      b_offsets_ = take_offsets(b, given.weights, arena);
    }
    for (Index i = 0; i < given.weights.size(); ++i) {
      weigh(a.row(i), given.weights[i]);
      weigh(b.row(i), given.weights[i]);
    }
    plain.a = a;
    plain.b = b;
  }

  // Makes the intercepts those of the rows as they were given.
  void restore_intercepts() const {
    for (Index t = 0; t < plain.x.count && plain.intercept; ++t) {
      const Matrix<T> x = matrix_at(plain.x, t);
      for (Index k = 0; k < x.cols() && plain.wanted[t]; ++k) {
        T change = b_offsets_[k];
        for (Index j = 1; j < x.rows(); ++j) change -= a_offsets[j - 1] * x(j, k);
        x(0, k) += change;
      }
    }
  }

  Rolling<T> plain;
  Span<T> a_offsets;

 private:
  static Matrix<T> contiguous(Matrix<const T> from, Index ones, Arena& arena) {
    const Index cols = ones + from.cols();
    const Matrix<T> rows(row_major(arena.vector<T>(from.rows() * cols).begin(), from.rows(), cols));
    fill(rows.left(ones), 1);
    copy(rows.cols_from(ones), from);
    return rows;
  }

  static void weigh(Matrix<T> row, double weight) {
    constexpr double least = std::numeric_limits<double>::min() / bounds::eps;
    const double before = largest_entry(row);
    const double after = before * std::sqrt(weight);
    if (weight > 0 && (after == HUGE_VAL || (before > least && after < least))) {
      throw FactorizationError(
          "the weighted rows are beyond the range of float64; rescale the weights");
    }
    weight > 0 ? scale(row, std::sqrt(weight)) : fill(row, 0);
  }

  Span<T> b_offsets_;
};

}  // namespace geninv::detail
