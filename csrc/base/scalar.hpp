// One vocabulary for the four scalar types.
#pragma once

#include <algorithm>
#include <cmath>
#include <complex>
#include <cstdint>
#include <cstring>
#include <limits>
#include <type_traits>

#include "base/bounds.hpp"

namespace geninv::detail {

template <class T>
using NonConst = std::remove_const_t<T>;

template <class T>
inline constexpr bool is_complex = !std::is_floating_point_v<T>;

template <class T>
using Real = decltype(std::real(NonConst<T>{}));

template <class T>
inline constexpr bool is_single = std::is_same_v<Real<T>, float>;

// The double-precision type that holds a T.
template <class T>
using Double = std::conditional_t<is_complex<T>, std::complex<double>, double>;

template <class T>
using Single = std::conditional_t<is_complex<T>, std::complex<float>, float>;

template <class T>
inline constexpr double epsilon = std::numeric_limits<Real<T>>::epsilon();

// The size of a matrix, as a double so that it cannot wrap around.
template <class T>
double bytes_of(std::ptrdiff_t rows, std::ptrdiff_t cols) {
  return static_cast<double>(rows) * static_cast<double>(cols) * sizeof(T);
}

template <class T>
T conjugate(T x) {
  if constexpr (is_complex<T>) {
    return std::conj(x);
  } else {
    return x;
  }
}

constexpr double square(double x) { return x * x; }

template <class T>
Real<T> abs2(T x) {
  if constexpr (is_complex<T>) {
    return x.real() * x.real() + x.imag() * x.imag();
  } else {
    return x * x;
  }
}

// Within a factor sqrt(2) of |x|, and never overflows.
template <class T>
double magnitude(T x) {
  return std::max(std::abs(std::real(x)), std::abs(std::imag(x)));
}

template <class T>
bool is_finite(T x) {
  return std::isfinite(std::real(x)) && std::isfinite(std::imag(x));
}

template <class T>
bool is_nan(T x) {
  return std::isnan(std::real(x)) || std::isnan(std::imag(x));
}

// NaN, in both parts if T is complex.
template <class T>
T not_a_number() {
  return T(1) * std::numeric_limits<Real<T>>::quiet_NaN();
}

// Whether a matrix with entries or norms of this size can be worked on without scaling.
template <class T>
bool is_in_range(double magnitude) {
  const double safe = is_single<T> ? bounds::safe_single : bounds::safe_double;
  return 1 / safe <= magnitude && magnitude <= safe;
}

// 2^exponent, for |exponent| < normal_exponent. It is made from its bits, since std::ldexp is a
// slow call.
constexpr int normal_exponent = 1023;
inline double power_of_two(int exponent) {
  const std::uint64_t bits = static_cast<std::uint64_t>(normal_exponent + exponent) << 52;
  double result = 0;
  std::memcpy(&result, &bits, sizeof(result));
  return result;
}

// x 2^exponent, for any exponent. T is in double precision.
template <class T>
T ldexp_entry(T x, int exponent) {
  if (std::abs(exponent) < normal_exponent) return x * power_of_two(exponent);
  if constexpr (is_complex<T>) {
    return {std::ldexp(x.real(), exponent), std::ldexp(x.imag(), exponent)};
  } else {
    return std::ldexp(x, exponent);
  }
}

// The build compiles the drivers once for real and once for complex entries, so that two cores can
// share the work. These are the types of the half in hand.
namespace half {
#ifdef GENINV_COMPLEX
using Single = std::complex<float>;
using Double = std::complex<double>;
#else
using Single = float;
using Double = double;
#endif
}  // namespace half

}  // namespace geninv::detail
