// Passes over the entries of one real matrix.
#pragma once

#include "kernels/simd/shuffle.hpp"
#include "kernels/table.hpp"

namespace geninv::detail::kernels::GENINV_NAMESPACE {

// The squared norms of the columns of a row- or column-major matrix. It has a vector's width or
// more of rows and of columns.
inline void col_squares(const Dense& a, Index rows, Index cols, double* squares) {
  const auto* const data = static_cast<const double*>(a.data);
  constexpr Index w = width<Vector>;
  const Mask<Vector> is_new = positions() >= static_cast<double>(w - rows % w);
  for (Index next = 0; next < cols; next += w) {
    const Index j = min(next, cols - w);
    Vector sums[w] = {};
    for (Index i = 0; i + w <= rows; i += w) {
      const double* const square = data + i * a.row_stride + j * a.col_stride;
      for (Index u = 0; u < w; ++u)
        sums[u] += abs2(load(square + u * max(a.row_stride, a.col_stride)));
    }
    if (a.row_stride == 1) {
      for (Index u = 0; u < w; ++u) {
        sums[u] += abs2(select(is_new, load(data + (j + u) * a.col_stride + rows - w), Vector{}));
      }
      transpose(sums);
    } else {
      for (Index i = rows - rows % w; i < rows; ++i)
        sums[0] += abs2(load(data + i * a.row_stride + j));
    }
    for (Index u = 1; u < w; ++u) sums[0] += sums[u];
    store(squares + j, sums[0]);
  }
}

// Completes a row- or column-major symmetric matrix from its lower triangle. Its order is a
// vector's width or more. The last squares overlap those before, and the squares of a block share
// their pages.
inline void mirror(double* a, Index order, Index down, Index across) {
  constexpr Index w = width<Vector>;
  constexpr Index block = 8 * w;
  const Index stride = max(down, across);
  for (Index left = 0; left < order; left += block) {
    for (Index next_row = left; next_row < order; next_row += w) {
      for (Index next_col = left; next_col < min(left + block, next_row + 1); next_col += w) {
        const Index i = min(next_row, order - w);
        const Index j = min(next_col, order - w);
        Vector square[w];
        for (Index u = 0; u < w; ++u) square[u] = load(a + i * down + j * across + u * stride);
        transpose(square);
        for (Index u = 0; u < w; ++u) {
          double* const target = a + j * down + i * across + u * stride;
          if (i - j < w) {  // the square meets the diagonal
            const Vector ahead = (positions() - static_cast<double>(u)) * (down == 1 ? 1 : -1);
            square[u] = select(ahead < static_cast<double>(i - j), square[u], load(target));
          }
          store(target, square[u]);
        }
      }
    }
  }
}

}  // namespace geninv::detail::kernels::GENINV_NAMESPACE
