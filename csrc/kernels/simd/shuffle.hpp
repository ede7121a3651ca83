// Loads and stores of whole vectors, and transposes where the compiler has vectors.
#pragma once

#include "kernels/simd/pack.hpp"

namespace geninv::detail::kernels::GENINV_NAMESPACE {

inline Vector load(const double* source) {
  Vector v;
  std::memcpy(&v, source, sizeof(v));
  return v;
}

inline void store(double* target, Vector v) { std::memcpy(target, &v, sizeof(v)); }

#ifdef GENINV_HAS_VECTORS

// A whole vector of doubles or of floats, and how many it holds.
using Floats = float __attribute__((vector_size(sizeof(Vector))));

template <class R>
using VectorOf = std::conditional_t<sizeof(R) == sizeof(float), Floats, Vector>;

template <class R>
constexpr Index reals = sizeof(Vector) / sizeof(R);

inline Floats load(const float* source) {
  Floats v;
  std::memcpy(&v, source, sizeof(v));
  return v;
}

inline void store(float* target, Floats v) { std::memcpy(target, &v, sizeof(v)); }

// Lane i of the result is lane place[i] of a followed by b.
template <std::size_t... place, class V>
[[gnu::always_inline]] inline V shuffle(V a, V b) {
#ifdef __clang__
  return __builtin_shufflevector(a, b, place...);
#else
  return __builtin_shuffle(a, b, Mask<V>{place...});
#endif
}

template <class V>
using LaneNumbers = std::make_index_sequence<sizeof(V) / sizeof(V{}[0])>;

template <std::size_t step, class V, std::size_t... i>
[[gnu::always_inline]] inline void butterfly(V& a, V& b, std::index_sequence<i...> /*lanes*/) {
  constexpr std::size_t n = sizeof...(i);
  const V low = shuffle<((i & step) != 0 ? n + i - step : i)...>(a, b);
  b = shuffle<((i & step) != 0 ? n + i : i + step)...>(a, b);
  a = low;
}

// Transposes a square of entries. Each takes two lanes if there are half as many vectors as lanes.
template <std::size_t step = 1, class V, std::size_t side>
[[gnu::always_inline]] inline void transpose(V (&square)[side]) {
  if constexpr (step < side) {
#pragma GCC unroll 16
    for (std::size_t i = 0; i < side; ++i) {
      if ((i & step) != 0) continue;
      butterfly<step * LaneNumbers<V>::size() / side>(square[i], square[i + step],
                                                      LaneNumbers<V>{});
    }
    transpose<2 * step>(square);
  }
}

template <class V, std::size_t... i>
V swap_pairs(V v, std::index_sequence<i...> /*lanes*/) {
  return shuffle<(i ^ 1)...>(v, v);
}

// Exchanges the real and imaginary parts of interleaved complex numbers.
template <class V>
V swap_pairs(V v) {
  return swap_pairs(v, LaneNumbers<V>{});
}

template <class R>
VectorOf<R> alternate(R even, R odd) {
  VectorOf<R> v{};
  for (Index i = 0; i < reals<R>; ++i) v[i] = i % 2 == 0 ? even : odd;
  return v;
}

#endif

}  // namespace geninv::detail::kernels::GENINV_NAMESPACE
