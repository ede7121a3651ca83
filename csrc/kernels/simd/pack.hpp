// Arithmetic on packs of doubles, one from each of several matrices. A lone double is a pack of
// one.
//
// The kernels are compiled once for each instruction set, each time into a namespace of that name.
// They call no inline function from outside it, the standard library's included: the linker keeps
// one copy of such a function, and might choose one that the CPU cannot run.
#pragma once

#include <cmath>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <type_traits>
#include <utility>

// clang-cl has GCC's vector types without calling itself GCC. MSVC has none.
#if defined(__GNUC__) || defined(__clang__)
#define GENINV_HAS_VECTORS
#endif

#ifdef __AVX2__
#include <immintrin.h>
#endif

namespace geninv::detail::kernels::GENINV_NAMESPACE {

using Index = std::ptrdiff_t;

#ifdef GENINV_HAS_VECTORS
using Vector = double __attribute__((vector_size(8 * GENINV_WIDTH)));
using FloatVector = float __attribute__((vector_size(4 * GENINV_WIDTH)));
#else
using Vector = double;
#endif

template <class V>
constexpr Index width = sizeof(V) / sizeof(double);

template <class V>
using Mask = decltype(V{} < V{});

// A pack's bits as integers.
template <class V>
using Bits = std::conditional_t<width<V> == 1, std::int64_t, Mask<V>>;

template <class V>
Bits<V> to_bits(V v) {
  Bits<V> bits;
  std::memcpy(&bits, &v, sizeof(v));
  return bits;
}

template <class V>
V from_bits(Bits<V> bits) {
  V v;
  std::memcpy(&v, &bits, sizeof(v));
  return v;
}

template <class V>
V splat(double value) {
  return value - V{};  // unlike a sum, this is exactly `value`, so the compiler only broadcasts it
}

template <class V>
auto lane(const V& v, [[maybe_unused]] Index i) {
  if constexpr (sizeof(V) <= sizeof(double)) {
    return v;
  } else {
    return v[i];
  }
}

template <class V>
void set_lane(V& v, [[maybe_unused]] Index i, double value) {
  if constexpr (width<V> == 1) {
    v = value;
  } else {
    v[i] = value;
  }
}

template <class M>
bool any(M mask) {
#if defined(__AVX512F__) && GENINV_WIDTH == 8
  if constexpr (width<M> == 8) return _mm512_test_epi64_mask(__m512i(mask), __m512i(mask)) != 0;
#elif defined(__AVX2__) && GENINV_WIDTH == 4
  if constexpr (width<M> == 4) return _mm256_testz_si256(__m256i(mask), __m256i(mask)) == 0;
#endif
  bool result = lane(mask, 0) != 0;
  for (Index i = 1; i < width<M>; ++i) result |= lane(mask, i) != 0;
  return result;
}

template <class V>
V max(V a, V b) {
  return a > b ? a : b;
}

template <class V>
V min(V a, V b) {
  return a < b ? a : b;
}

template <class V>
V sqrt(V v) {
#if defined(__AVX512F__) && GENINV_WIDTH == 8
  if constexpr (width<V> == 8) return _mm512_maskz_sqrt_pd(0xFF, v);
#elif defined(__AVX2__) && GENINV_WIDTH == 4
  if constexpr (width<V> == 4) return _mm256_sqrt_pd(v);
#endif
  for (Index i = 0; i < width<V>; ++i) set_lane(v, i, std::sqrt(lane(v, i)));
  return v;
}

template <class V>
struct Complex {
  V re;
  V im;

  friend Complex operator*(Complex a, Complex b) {
    return {a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
  }
  friend Complex operator*(Complex a, V b) { return {a.re * b, a.im * b}; }
  friend Complex operator+(Complex a, Complex b) { return {a.re + b.re, a.im + b.im}; }
  friend Complex operator-(Complex a, Complex b) { return {a.re - b.re, a.im - b.im}; }
};

// Each function below is overloaded for real and for complex packs.

template <class V>
V real(V a) {
  return a;
}
template <class V>
V real(Complex<V> a) {
  return a.re;
}

template <class V>
V conj(V a) {
  return a;
}
template <class V>
Complex<V> conj(Complex<V> a) {
  return {a.re, -a.im};
}

template <class V>
V abs2(V a) {
  return a * a;
}
template <class V>
V abs2(Complex<V> a) {
  return a.re * a.re + a.im * a.im;
}

template <class V>
V magnitude(V a) {
  return max(a, -a);
}
template <class V>
V magnitude(Complex<V> a) {
  return max(magnitude(a.re), magnitude(a.im));
}

template <class V>
V select(Mask<V> mask, V a, V b) {
  return mask ? a : b;
}
template <class V>
Complex<V> select(Mask<V> mask, Complex<V> a, Complex<V> b) {
  return {mask ? a.re : b.re, mask ? a.im : b.im};
}

// total + a b, in fused operations.
template <class V>
V add_product(V total, V a, V b) {
  return total + a * b;
}
template <class V>
Complex<V> add_product(Complex<V> total, Complex<V> a, Complex<V> b) {
  return {total.re + a.re * b.re - a.im * b.im, total.im + a.re * b.im + a.im * b.re};
}

// The pack of real numbers that goes with an entry type.
template <class E>
using Pack = decltype(real(E{}));

template <class E>
constexpr bool is_real = sizeof(E) == sizeof(Pack<E>);

template <class E>
E from_real(Pack<E> value) {
  if constexpr (is_real<E>) {
    return value;
  } else {
    return {value, Pack<E>{}};
  }
}

// The functions below treat a pack as several entries of one matrix.

// 0, 1, 2, ...
inline Vector positions() {
  Vector v{};
  for (Index i = 0; i < width<Vector>; ++i) set_lane(v, i, static_cast<double>(i));
  return v;
}

inline Vector spread(double value) { return splat<Vector>(value); }
inline Complex<Vector> spread(Complex<double> value) {
  return {spread(value.re), spread(value.im)};
}

// The sum of the lanes.
inline double total(Vector v) {
#if defined(__AVX2__) && GENINV_WIDTH > 2
  __m256d halves[GENINV_WIDTH / 4];
  std::memcpy(halves, &v, sizeof(v));
  const __m256d four = GENINV_WIDTH == 8 ? halves[0] + halves[GENINV_WIDTH / 8] : halves[0];
  const __m128d two = _mm256_castpd256_pd128(four) + _mm256_extractf128_pd(four, 1);
  return two[0] + two[1];
#else
  double sum = lane(v, 0);
  for (Index i = 1; i < width<Vector>; ++i) sum += lane(v, i);
  return sum;
#endif
}
inline Complex<double> total(Complex<Vector> v) { return {total(v.re), total(v.im)}; }

}  // namespace geninv::detail::kernels::GENINV_NAMESPACE
