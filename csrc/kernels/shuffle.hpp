// Loads and stores of whole vectors, and transposes where the compiler has vectors.
#pragma once

#include "kernels/pack.hpp"

namespace geninv::detail::kernels::GENINV_NAMESPACE {

inline Vector load(const double* source) {
  Vector v;
  std::memcpy(&v, source, sizeof(v));
  return v;
}

inline void store(double* target, Vector v) { std::memcpy(target, &v, sizeof(v)); }

#ifdef __GNUC__

template <std::size_t step, std::size_t... i>
void butterfly(Vector& a, Vector& b, std::index_sequence<i...> /*lanes*/) {
  constexpr std::size_t n = sizeof...(i);
#ifdef __clang__
  const Vector low = __builtin_shufflevector(a, b, ((i & step) != 0 ? n + i - step : i)...);
  b = __builtin_shufflevector(a, b, ((i & step) != 0 ? n + i : i + step)...);
#else
  const Vector low = __builtin_shuffle(a, b, Mask<Vector>{((i & step) != 0 ? n + i - step : i)...});
  b = __builtin_shuffle(a, b, Mask<Vector>{((i & step) != 0 ? n + i : i + step)...});
#endif
  a = low;
}

// Transposes a square of numbers.
template <std::size_t step = 1>
[[gnu::always_inline]] inline void transpose(Vector (&square)[GENINV_WIDTH]) {
  if constexpr (step < GENINV_WIDTH) {
    for (std::size_t i = 0; i < GENINV_WIDTH; ++i) {
      if ((i & step) == 0) {
        butterfly<step>(square[i], square[i + step], std::make_index_sequence<GENINV_WIDTH>{});
      }
    }
    transpose<2 * step>(square);
  }
}

#endif

}  // namespace geninv::detail::kernels::GENINV_NAMESPACE
