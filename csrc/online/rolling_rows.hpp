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
  RollingRows(const Rolling<T>& given, Arena& arena) : plain(given), given_(given) {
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

  // A column that is constant in a window has the slope zero. Reflecting leaves it rounding noise,
  // to which a ridge gives a slope, and the intercept makes up for that.
  void zero_constant_slopes(Arena& arena) const {
    if (!plain.intercept || plain.alpha == 0) return;
    const Matrix<const T> a = given_.a;
    // The last row that counts, and for each column the last before it with another entry.
    Index latest = -1;
    const Span<Index> differing = arena.vector<Index>(a.cols(), -1);
    // A row that forgetting has left under eps^2 of its weight is no more than that noise.
    const double memory =
        plain.forget < 1 ? 2 * std::log(bounds::eps) / std::log(plain.forget) : HUGE_VAL;
    const auto span = static_cast<Index>(std::min<double>(std::ceil(memory), plain.window));
    for (Index t = 0; t < a.rows(); ++t) {
      if (given_.weights.empty() || given_.weights[t] > 0) {
        for (Index j = 0; j < a.cols() && latest >= 0; ++j) {
          if (a(t, j) != a(latest, j)) differing[j] = latest;
        }
        latest = t;
      }
      const Index oldest = std::max({latest + 1 - span, t + 1 - plain.window, Index{0}});
      const Matrix<T> x = matrix_at(plain.x, t);
      for (Index j = 0; j < a.cols() && plain.wanted[t]; ++j) {
        if (differing[j] >= oldest || a(latest, j) == a_offsets[j]) continue;
        for (Index k = 0; k < x.cols(); ++k) {
          x(0, k) += (a(latest, j) - a_offsets[j]) * std::exchange(x(j + 1, k), T{});
        }
      }
    }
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

  const Rolling<T>& given_;
  Span<T> b_offsets_;
};

}  // namespace geninv::detail
