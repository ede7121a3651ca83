// Rough centring of one design for many fits at once, whose weights and so whose means differ. Each
// fit's column of ones does the rest.
#pragma once

#include "base/entrywise.hpp"

namespace geninv::detail {

// Takes from each column of the finite a the point of [min, max] that is nearest zero, and returns
// those offsets. No entry grows, so none loses a digit, whichever rows a fit uses. The minimum and
// maximum are over the rows of positive weight, or over all rows if `weights` is empty.
template <class T>
Span<T> take_offsets(Matrix<T> a, Span<const double> weights, Arena& arena) {
  const auto nearer = [](double x, double y) {
    return std::clamp(0.0, std::min(x, y), std::max(x, y));
  };
  const Span<T> offsets = arena.vector<T>(a.cols(), T{});
  bool is_first = true;
  for (Index i = 0; i < a.rows(); ++i) {
    if (!weights.empty() && weights[i] == 0) continue;
    if (std::exchange(is_first, false)) copy(Matrix<T>(offsets).t(), a.row(i));
    for (Index j = 0; j < a.cols(); ++j) {
      T& offset = offsets[j];
      if constexpr (is_complex<T>) {
        offset = {nearer(offset.real(), a(i, j).real()), nearer(offset.imag(), a(i, j).imag())};
      } else {
        offset = nearer(offset, a(i, j));
      }
    }
  }
  subtract(a, Matrix<const T>({offsets.begin(), a.rows(), a.cols(), 0, 1}));
  return offsets;
}

}  // namespace geninv::detail
