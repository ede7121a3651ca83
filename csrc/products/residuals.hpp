// The residual sums of squares of a least-squares fit.
#pragma once

#include "products/extended.hpp"
#include "products/norms.hpp"
#include "products/tall.hpp"

namespace geninv::detail {

// |G x - b|^2 for each column. Rounding changes G x by about eps |G| |x|, which is also what the
// backward error of a QR factorization does to its residuals. Small problems lose nothing at all.
template <class T>
Span<double> residual_squares(const Panels<T>& g, In<T> x, In<T> b, Arena& arena) {
  if (affords_extended_precision(g.rows(), g.cols(), b.cols())) {
    return ExtendedGradient<T>(g.whole(arena), arena)
        .write({}, converted<Double<T>>(x, arena), b, arena);
  }
  const auto squares = arena.vector<double>(b.cols(), 0);
  g.for_each(arena, [&](In<T> panel, Index first) {
    for_each_panel(panel.rows(), cached_rows(panel), [&](Index start, Index height) {
      for_each_panel(b.cols(), gemm_order, [&](Index j, Index width) {
        const Arena::Frame frame(arena);
        const In<T> given = b.block(first + start, j, height, width);
        const auto residual = width > 1 ? arena.matrix_like<T>(given) : arena.matrix<T>(height, 1);
        copy(residual, given);
        subtract_product(residual, panel.row_range(start, height), x.col_range(j, width), arena);
        add_col_squares(squares.from(j).first(width), residual, arena);
      });
    });
  });
  return squares;
}

}  // namespace geninv::detail
