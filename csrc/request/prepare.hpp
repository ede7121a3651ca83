// Brings input into the form that the routes expect: finite, in double precision, row- or
// column-major, and in range. A matrix is in range if fourth powers of its entries neither overflow
// nor underflow. Any other is scaled by a power of two, which is exact.
#pragma once

#include <optional>
#include <string>

#include "base/entrywise.hpp"
#include "base/subnormals.hpp"
#include "products/norms.hpp"
#include "products/triangular.hpp"

namespace geninv::detail {

// The error for a NaN or infinity. It carries the entry's indices, so that a caller who has
// reshaped its stack can name the entry in its own shape.
struct NonFiniteEntry : NonFiniteError {
  // `index` is the matrix's place in a stack, or negative.
  NonFiniteEntry(Index i, Index j, Index index, const char* name = "the matrix")
      : NonFiniteError(message("(" + std::to_string(i) + ", " + std::to_string(j) + ")",
                               index < 0 ? name : "matrix " + std::to_string(index))),
        entry{index, i, j} {}

  static std::string message(const std::string& entry, const std::string& name) {
    return "entry " + entry + " of " + name + " is NaN or infinite; remove or replace it";
  }

  std::array<Index, 3> entry;
};

// The largest magnitude in a, or in its lower triangle. Throws if an entry is not finite.
template <class T>
double checked_magnitude(Matrix<const T> a, bool lower_only, Index index = -1,
                         const char* name = "the matrix") {
  if (!lower_only && a.row_stride() == 0) a = a.top(std::min<Index>(a.rows(), 1));  // broadcast
  double result = lower_only ? 0 : largest_entry(a);
  for (Index k = 0; k < a.rows() && lower_only; ++k) {
    const auto line = runs_down(a) ? a.col(k).rows_from(k) : a.row(k).left(k + 1);
    result = std::max(result, largest_entry(line));
  }
  for (Index i = 0; i < a.rows() && !std::isfinite(result); ++i) {
    for (Index j = 0; j < (lower_only ? i + 1 : a.cols()); ++j) {
      if (!is_finite(a(i, j))) throw NonFiniteEntry(i, j, index, name);
    }
  }
  return result;
}

// The e for which magnitude 2^-e is near 1, or 0 if there is no need to scale.
inline int excess_exponent(double magnitude) {
  // Column norms exceed the entries by less than 2^32.
  if (magnitude == 0 ||
      (is_in_range<double>(magnitude) && is_in_range<double>(magnitude * 0x1p32))) {
    return 0;
  }
  return std::ilogb(magnitude) / 2 * 2;  // even, so that a Cholesky factor scales exactly too
}

// The changes that a matrix needs, beside conversion to double precision and a dense layout.
struct Preparation {
  int exponent = 0;        // divide by 2^exponent
  bool hermitian = false;  // complete it from its lower triangle
  double least = 0;        // then flush smaller entries to zero
};

// The preparation of a matrix whose largest entry has the binary exponent `size`, under the
// relative cutoff `rtol`. If it `flushes`, entries far under both the cutoff and the rounding
// errors become zero.
inline Preparation preparation_for(int size, bool flushes, double rtol) {
  const int exponent =
      std::abs(size) < 1000 ? excess_exponent(std::ldexp(1.0, size)) : size / 2 * 2;
  const double least = std::min(rtol * square(bounds::eps), bounds::invisible);
  return {exponent, false, flushes ? std::ldexp(least, size - exponent) : 0};
}

template <class T>
bool is_ready(Matrix<const T> a, const Preparation& how) {
  return !is_single<T> && a.is_dense() && how.exponent == 0 && !how.hermitian && how.least == 0;
}

// a, changed as `how` says. It is copied only if it has to change.
template <class T>
Matrix<const Double<T>> prepared(Matrix<const T> a, const Preparation& how, Arena& arena) {
  using D = Double<T>;
  if constexpr (!is_single<T>) {
    if (is_ready(a, how)) return a;
  }
  const SubnormalMode mode(Subnormals::exact);
  const auto result = arena.matrix_like<D>(a);
  if (how.exponent != 0) copy_ldexp(result, a, -how.exponent);
  const auto flush = [least = how.least](D& out, auto in) {
    out = magnitude(in) < least ? D{} : D(in);
  };
  if (how.least > 0) {
    how.exponent != 0 ? zip(result, result, flush) : zip(result, a, flush);
  } else if (how.exponent == 0) {
    copy(result, a);
  }
  if (how.hermitian) mirror_lower(result);
  return result;
}

// Whether a's tiny entries should be set to zero in a copy. The BLAS's own threads do not flush
// subnormal numbers, and are very slow on them. So a sample of a is searched for an entry whose
// products could be subnormal.
template <class T>
bool needs_flushing(Matrix<const T> a) {
  if (!lapack::may_use_threads()) return false;
  constexpr Index sampled_entries = 256;  // at most, and no more than one in as many
  const double least = std::cbrt(std::numeric_limits<Real<T>>::min());
  const Index count = std::min(sampled_entries, a.rows() * a.cols() / sampled_entries);
  for (Index k = 0; k < count; ++k) {
    // Steps of two large primes do not fall in with a band or a grid.
    const double size = magnitude(a(k * 1000003 % a.rows(), k * 7919 % a.cols()));
    if (size > 0 && size < least) return true;
  }
  return false;
}

// Whether a tall matrix of T is so large that no copy of it should be made.
template <class T>
bool is_too_large_to_copy(Index rows, Index cols) {
  return bytes_of<T>(rows, cols) > tuning::copied_bytes && rows >= 4 * panel_rows(cols);
}

// prepared(), for a tall matrix. A large one is converted whenever a panel is read.
template <class T>
Panels<Double<T>> prepared_panels(Matrix<const T> a, const Preparation& how, Arena& arena) {
  using D = Double<T>;
  if (is_ready(a, how) || !is_too_large_to_copy<D>(a.rows(), a.cols())) {
    return Panels<D>(prepared(a, how, arena));
  }
  return Panels<D>(a.rows(), a.cols(), arena, [=](Index start, Index count, Arena& scratch) {
    return prepared(a.row_range(start, count), how, scratch);
  });
}

}  // namespace geninv::detail
