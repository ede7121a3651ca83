// Copies the factors of a product into the order in which its tiles read them.
#pragma once

#include "kernels/product/tile.hpp"
#include "kernels/table.hpp"

namespace geninv::detail::kernels::GENINV_NAMESPACE {

// The size of the fewest equal pieces of `total` that are at most `limit`, in whole units.
inline Index even_share(Index total, Index limit, Index unit = 1) {
  if (total <= limit) return total;
  const Index pieces = (total + limit - 1) / limit;
  return ((total - 1) / (pieces * unit) + 1) * unit;
}

// Writes a vector of rows for each of `count` columns, `step` numbers apart. An entry has `parts`
// numbers. If there are fewer rows than fill a vector, the last one is repeated.
template <Index parts, class R>
void pack_rows(R* target, Index step, const R* source, Index down, Index across, Index rows,
               Index count) {
  constexpr Index side = reals<R> / parts;
  if (down == parts && rows >= side) {
    for (Index k = 0; k < count; ++k) store(target + k * step, load(source + k * across));
  } else if (across == parts && count >= side) {
    for (Index next = 0; next < count; next += side) {
      const Index k = min(next, count - side);
      VectorOf<R> square[side];
      for (Index i = 0; i < side; ++i)
        square[i] = load(source + min(i, rows - 1) * down + k * parts);
      transpose(square);
      for (Index i = 0; i < side; ++i) store(target + (k + i) * step, square[i]);
    }
  } else {
    for (Index k = 0; k < count; ++k) {
      VectorOf<R> column{};
      for (Index i = 0; i < reals<R>; ++i) {
        column[i] = source[min(i / parts, rows - 1) * down + k * across + i % parts];
      }
      store(target + k * step, column);
    }
  }
}

// Conjugates the packed a if the product says so, and appends i a, or -i a if b is conjugated.
template <class R>
void append_rotated(R* a, Index size, const Product& p) {
  const VectorOf<R> conjugation = alternate<R>(1, p.a.conjugated ? -1 : 1);
  const VectorOf<R> rotation = p.b.conjugated ? alternate<R>(1, -1) : alternate<R>(-1, 1);
  for (Index i = 0; i < size; i += reals<R>) {
    const VectorOf<R> entries = load(a + i) * conjugation;
    store(a + i, entries);
    store(a + size + i, swap_pairs(entries) * rotation);
  }
}

// Moves a band, whose rows are `down` apart, to `target`. Returns the end of what it has written.
template <class R>
R* pack(Band<R>& band, Index down, const Product& p, R* target) {
  constexpr Index w = reals<R>;
  const Index count = band.last - band.first;
  const Index step = band.vectors() * w;
  for (Index i = 0; i < step; i += w) {
    const Index offset = min(i, band.last_offset);
    p.complex ? pack_rows<2>(target + i, step, band.data + offset / 2 * down, down, band.step,
                             band.height / 2, count)
              : pack_rows<1>(target + i, step, band.data + offset * down, down, band.step,
                             band.height, count);
  }
  if (p.complex) append_rotated(target, count * step, p);
  band.data = target;
  band.step = step;
  band.last_offset = step - w;
  return target + (p.complex ? 2 : 1) * count * step;
}

// Writes the panels of a row-major b one after another. Its rows have `count` numbers, a multiple
// of the `length` that they have in a panel.
template <Index length, class R>
void pack_panels(R* target, const R* b, Index down, Index rows, Index count) {
  for (Index first = 0; first < rows; first += 8) {
    for (Index j = 0; j < count; j += length) {
      for (Index k = first; k < min(first + 8, rows); ++k) {
        std::memcpy(target + j * rows + k * length, b + k * down + j, length * sizeof(R));
      }
    }
  }
}

}  // namespace geninv::detail::kernels::GENINV_NAMESPACE
