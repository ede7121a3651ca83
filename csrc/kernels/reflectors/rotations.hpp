// Applies sweeps of plane rotations to the rows of a matrix, a strip of columns at a time.
#pragma once

#include "kernels/simd/shuffle.hpp"
#include "kernels/table.hpp"

namespace geninv::detail::kernels::GENINV_NAMESPACE {

// Each rotation shares a row with the next, and that row stays in registers.
template <Index vectors>
void rotate_strip(const Rotations& p, double* strip) {
  constexpr Index w = width<Vector>;
  const Index step = p.undo ? -1 : 1;
  for (Index count = 0; count < p.count; ++count) {
    const Sweep sweep = p.sweeps[p.undo ? p.count - 1 - count : count];
    const Rotation* const rotations = p.rotations + sweep.offset;
    double* row = strip + (p.undo ? sweep.last : sweep.first) * p.stride;
    Vector shared[vectors];
    for (Index v = 0; v < vectors; ++v) shared[v] = load(row + v * w);
    const Index length = sweep.last - sweep.first;
    for (Index i = 0; i < length; ++i) {
      // The inverse of a rotation is the same rotation with the two rows exchanged.
      const auto [c, s] = rotations[p.undo ? length - 1 - i : i];
      double* const next = row + step * p.stride;
      for (Index v = 0; v < vectors; ++v) {
        const Vector other = load(next + v * w);
        store(row + v * w, shared[v] * c + other * s);
        shared[v] = other * c - shared[v] * s;
      }
      row = next;
    }
    for (Index v = 0; v < vectors; ++v) store(row + v * w, shared[v]);
  }
}

inline void rotate_rows(const Rotations& p) {
  constexpr Index w = width<Vector>;
  Index j = 0;
  for (; j + 3 * w < p.cols; j += 4 * w) rotate_strip<4>(p, p.a + j);
  for (; j + w < p.cols; j += 2 * w) rotate_strip<2>(p, p.a + j);
  if (j < p.cols) rotate_strip<1>(p, p.a + j);
}

}  // namespace geninv::detail::kernels::GENINV_NAMESPACE
