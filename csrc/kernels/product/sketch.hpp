// The inner loop of a sparse sign sketch. products/sketch.hpp has the method.
#pragma once

#include "base/bounds.hpp"
#include "kernels/simd/shuffle.hpp"
#include "kernels/table.hpp"

namespace geninv::detail::kernels::GENINV_NAMESPACE {

// The finalizer of SplitMix64 (G. Steele and others, 2014). Its multiples of the golden ratio stand
// for a fixed seed.
inline std::uint64_t random_bits(std::uint64_t row) {
  std::uint64_t z = (row + 1) * 0x9E3779B97F4A7C15U;
  z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9U;
  z = (z ^ (z >> 27)) * 0x94D049BB133111EBU;
  return z ^ (z >> 31);
}

inline void add_to_sketch(const Sketching& p) {
  constexpr Index w = width<Vector>;
  constexpr Index bands = bounds::sketch_bands;
  const Index cols = p.cols;
  for (Index i = 0; i < p.rows; ++i) {
    double* targets[bands];
    double signs[bands];
    std::uint64_t bits = random_bits(p.first + i);
    for (Index k = 0; k < bands; ++k, bits >>= 16) {  // a sign, and 15 bits for a place in the band
      const auto place = static_cast<Index>((bits & 0xFFFE) * p.band_rows >> 16);
      targets[k] = p.sketch + (k * p.band_rows + place) * p.sketch_stride;
      signs[k] = static_cast<double>(static_cast<Index>(bits & 1)) - 0.5;
    }
    const double* const row = p.g + i * p.stride;
    Index j = 0;
    for (; j + w <= cols; j += w) {
      const Vector entries = load(row + j);
      for (Index k = 0; k < bands; ++k) {
        store(targets[k] + j, load(targets[k] + j) + entries * signs[k]);
      }
    }
    for (; j < cols; ++j) {
      for (Index k = 0; k < bands; ++k) targets[k][j] += row[j] * signs[k];
    }
  }
}

}  // namespace geninv::detail::kernels::GENINV_NAMESPACE
