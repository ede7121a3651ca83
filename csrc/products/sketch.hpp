// A sparse sign sketch S G of a tall matrix: each row of G is added, with a random sign and halved,
// to one random row in each of four bands (D. Kane and J. Nelson, 2014). For all x at once, |S G x|
// is then very likely within a small factor of |G x|. The seed is fixed.
#pragma once

#include "products/tall.hpp"

namespace geninv::detail {

// A new row-major sketch with this many rows, a multiple of the bands.
template <class T>
Matrix<T> sketch_of(const Panels<T>& g, Index rows, Arena& arena) {
  constexpr Index parts = is_complex<T> ? 2 : 1;
  const Index band_rows = rows / bounds::sketch_bands;
  const auto add_rows = [&](Matrix<T> to, In<T> from, Index first) {
    kernels::active().sketch({reinterpret_cast<double*>(to.data()), parts * to.row_stride(),
                              band_rows, reinterpret_cast<const double*>(from.data()),
                              parts * from.row_stride(), from.rows(), parts * from.cols(), first});
  };
  const auto sketch = arena.matrix<T>(g.cols(), rows).t();
  const auto longest = [=](In<T> /*panel*/) { return bounds::sketch_sum * band_rows; };
  sum_over_rows(sketch, g, longest, arena, [&](Matrix<T> sum, In<T> block, Index first) {
    fill(sum, 0);
    if (block.is_row_major()) return add_rows(sum, block, first);
    // A column-major block is transposed in tiles, whose columns the prefetcher can follow.
    for_each_panel(block.cols(), 2 * blocks::prefetched_cols, [&](Index j, Index width) {
      for_each_panel(block.rows(), blocks::copied_lines, [&](Index i, Index height) {
        const Arena::Frame frame(arena);
        const In<T> tile = clone_by_rows(block.block(i, j, height, width), arena);
        add_rows(sum.col_range(j, width), tile, first + i);
      });
    });
  });
  return sketch;
}

}  // namespace geninv::detail
