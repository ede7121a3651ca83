// Measures the smallest singular values on G itself, free of a factorization's noise.
//
// That noise comes from sums down G's columns, and can be tens of eps. A product with G combines
// only each row's entries, and repeated rows repeat its errors rather than add them up. So the
// values are taken from G Z, where Z holds their vectors, less its part in the range of the large
// values.
#pragma once

#include "factorizations/condensed.hpp"
#include "factorizations/singular_values.hpp"

namespace geninv::detail {

// g z - g y, whose first term has the same bits whatever y is. An empty y stands for zero.
template <class T>
Panels<T> difference_of_products(const Panels<T>& g, In<T> z, In<T> y, Arena& arena) {
  return Panels<T>(g.rows(), z.cols(), arena, [=](Index start, Index count, Arena& scratch) {
    const auto rows = scratch.matrix<T>(count, z.cols());
    for_each_panel(count, blocks::copied_lines, [&](Index i, Index height) {
      const Arena::Frame frame(scratch);
      const In<T> part = g.read(start + i, height, scratch);
      multiply(rows.row_range(i, height), part, z, scratch);
      if (!y.empty()) subtract_product(rows.row_range(i, height), part, y, scratch);
    });
    return rows;
  });
}

// `vectors` are g's right singular vectors, of which the first have the `large` values. Returns the
// others' values, descending, without those that are noise beside the first of them.
template <class T>
Span<const double> tiny_values(const Panels<T>& g, In<T> vectors, Span<const double> large,
                               Arena& arena) {
  const In<T> v = vectors.left(large.size());
  const auto z = clone(vectors.cols_from(large.size()), arena);
  const double unit = std::ldexp(bounds::eps, std::ilogb(large[0]));  // brings g z into range
  scale(z, 1 / unit);

  // The y that fits g y to g z is V diag(1 / large^2) V' g' g z.
  const auto normal = arena.matrix_like<T>(z);
  fill(normal, 0);
  difference_of_products<T>(g, z, {}, arena).for_each(arena, [&](In<T> image, Index start) {
    for_each_panel(image.rows(), blocks::copied_lines, [&](Index i, Index height) {
      const Arena::Frame frame(arena);
      multiply(normal, adj(g.read(start + i, height, arena)), image.row_range(i, height), arena, 1,
               1);
    });
  });
  const auto coordinates = product<T>(adj(v), normal, arena);
  for (Index k = 0; k < large.size(); ++k) scale(coordinates.row(k), 1 / square(large[k]));
  const auto y = product<T>(v, coordinates, arena);

  const Matrix<T> l = condensed(difference_of_products<T>(g, z, y, arena), arena);
  if (l.empty()) return {};
  scale(l, unit);
  return singular_values_of<T>(l, arena);
}

}  // namespace geninv::detail
