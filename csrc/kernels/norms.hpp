// The norms of one real matrix's columns.
#pragma once

#include "kernels/shuffle.hpp"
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

}  // namespace geninv::detail::kernels::GENINV_NAMESPACE
