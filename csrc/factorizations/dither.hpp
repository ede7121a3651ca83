// Keeps the rounding errors of reflectors from adding up.
//
// Repeated rows put equal terms in a sum. Each addition then rounds the same way, and the noise
// that stands in for an exact dependence grows with the number of rows, to well above the default
// cutoff. So a long matrix is first multiplied by an orthogonal Z, which turns pairs of rows
// through small and unrelated angles. No two terms are then equal, and their errors cancel as
// random ones do.
#pragma once

#include "base/bounds.hpp"
#include "base/entrywise.hpp"

namespace geninv::detail {

// a = Z a, or Z' a. Z depends on the number of rows alone.
template <class T>
void dither(Matrix<T> a, bool adjoint, Arena& arena) {
  if (a.rows() <= bounds::short_sum) return;
  const Arena::Frame frame(arena);
  const Index pairs = a.rows() / 2;
  const auto cosines = arena.vector<double>(pairs);
  const auto sines = arena.vector<double>(pairs);
  constexpr double golden = 0.6180339887498949;  // its multiples spread evenly modulo 1
  double fraction = 0;
  for (Index i = 0; i < pairs; ++i) {
    fraction += fraction < 1 - golden ? golden : golden - 1;
    const double t = bounds::dither_angle / 2 * fraction;  // the tangent of half the angle
    sines[i] = (adjoint ? -2 : 2) * t / (1 + t * t);
    cosines[i] = 1 - t * std::abs(sines[i]);
  }
  const auto turn = [&](T& x, T& y, Index i) {
    const T old_x = x;
    x = cosines[i] * x + sines[i] * y;
    y = cosines[i] * y - sines[i] * old_x;
  };
  if (a.row_stride() == 1) {
    for (Index j = 0; j < a.cols(); ++j) {
      const Span<T> column = a.entries(j);
      for (Index i = 0; i < pairs; ++i) turn(column[i], column[pairs + i], i);
    }
  } else {
    for (Index i = 0; i < pairs; ++i) {
      for (Index j = 0; j < a.cols(); ++j) turn(a(i, j), a(pairs + i, j), i);
    }
  }
}

}  // namespace geninv::detail
