// Right-hand sides in range: each column of b is scaled by its own power of two, and its solution
// is scaled back.
#pragma once

#include <optional>

#include "base/entrywise.hpp"

namespace geninv::detail {

// Holds b in the precision W, with each column's largest entry near 1. A column that is not finite
// becomes zero here and NaN in the solution, so it costs nothing and spoils no other.
template <class W>
class RightHandSides {
 public:
  // Scales the column-major b in place. Its column j has been divided by 2^exponents[j] already.
  RightHandSides(Matrix<W> b, Span<int> exponents, bool conjugated) : b_(b), exponents_(exponents) {
    if (conjugated) conjugate_in_place(b_);
    for (Index j = 0; j < b.cols(); ++j) {
      const double size = largest_entry(b_.col(j));
      if (size == 0 || !std::isfinite(size)) {
        exponents_[j] = size == 0 ? 0 : not_finite;
        fill(b_.col(j), 0);
      } else {
        exponents_[j] += std::ilogb(size);
        copy_ldexp(b_.col(j), b_.col(j), -std::ilogb(size));
      }
    }
  }

  Matrix<const W> view() const { return b_; }

  // Column j has been divided by 2 to this power. Nothing if it is not finite.
  std::optional<int> exponent(Index j) const {
    return exponents_[j] == not_finite ? std::nullopt : std::optional(exponents_[j]);
  }

  // x = solution 2^exponent, with the scaling undone.
  template <class T>
  void restore(Matrix<T> x, In<W> solution, int exponent) const {
    for (Index j = 0; j < x.cols(); ++j) {
      if (exponents_[j] == not_finite) {
        fill(x.col(j), not_a_number<T>());
      } else {
        copy_ldexp(x.col(j), solution.col(j), exponent + exponents_[j]);
      }
    }
  }

  // out[j] = squares[j] 4^exponent(j), for sums of squares at the scale of view().
  void restore_squares(Span<double> out, Span<const double> squares) const {
    for (Index j = 0; j < out.size(); ++j) {
      out[j] = exponents_[j] == not_finite ? not_a_number<double>()
                                           : std::ldexp(squares[j], 2 * exponents_[j]);
    }
  }

 private:
  static constexpr int not_finite = std::numeric_limits<int>::max();

  Matrix<W> b_;
  Span<int> exponents_;
};

}  // namespace geninv::detail
