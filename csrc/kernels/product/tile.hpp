// The one micro-kernel behind every matrix product: a tile of real sums that stay in registers.
#pragma once

#include "kernels/product/blocks.hpp"
#include "kernels/simd/shuffle.hpp"

namespace geninv::detail::kernels::GENINV_NAMESPACE {

// The sums of a tile fill three quarters of the registers.
constexpr Index max_vectors = 3;
constexpr Index max_breadth = GENINV_WIDTH == 4 ? 4 : 8;  // AVX2 has 16, AVX-512 and NEON 32

// Up to max_vectors vectors of a's rows, in its columns from `first` up to `last`. The last vector
// overlaps the one before rather than the edge.
template <class R>
struct Band {
  const R* data;  // of column `first`
  Index step;     // from column to column
  Index last_offset;
  Index row;  // these two count real numbers
  Index height;
  Index first;
  Index last;

  Index vectors() const { return (height + reals<R> - 1) / reals<R>; }

  // Without its first vector.
  Band rest() const {
    constexpr Index w = reals<R>;
    return {data + w, step, last_offset - w, row + w, height - w, first, last};
  }
};

// A few columns of b, in its rows from `first` up to `last`, and the same columns of c.
template <class R>
struct Panel {
  const R* b;  // of row `first`
  Index down;
  Index across;
  Index first;
  Index last;
  R* c;
  Index c_stride;
  Index parts;  // of an entry
  R alpha;
  R beta;
  std::uintptr_t ahead;  // the memory to fetch meanwhile
};

template <Index vectors, class R>
[[gnu::always_inline]] inline void write_column(R* c, const VectorOf<R> (&sums)[vectors],
                                                Index height, R alpha, R beta) {
  constexpr Index w = reals<R>;
  if (vectors == 1 && height < w) {
    const VectorOf<R> total = sums[0] * alpha;
    for (Index i = 0; i < height; ++i) c[i] = beta == 0 ? total[i] : total[i] + beta * c[i];
    return;
  }
  const auto place = [=](Index v) { return c + (v + 1 < vectors ? v * w : height - w); };
  VectorOf<R> totals[vectors];
  for (Index v = 0; v < vectors; ++v) {
    totals[v] = beta == 0 ? sums[v] * alpha : sums[v] * alpha + load(place(v)) * beta;
  }
  for (Index v = 0; v < vectors; ++v) store(place(v), totals[v]);
}

template <Index breadth, Index vectors, class R>
[[gnu::always_inline]] inline void add_outer_product(VectorOf<R> (&sums)[breadth][vectors],
                                                     const R* a, Index last_offset, const R* b,
                                                     Index across) {
  VectorOf<R> column[vectors];
  for (Index v = 0; v < vectors; ++v) {
    column[v] = load(a + (v + 1 < vectors ? v * reals<R> : last_offset));
  }
  for (Index u = 0; u < breadth; ++u) {
    const R factor = b[u * across];
    for (Index v = 0; v < vectors; ++v) sums[u][v] += column[v] * factor;
  }
}

[[gnu::always_inline]] inline void fetch(std::uintptr_t address) {
  // NOLINTNEXTLINE(performance-no-int-to-ptr): the address may lie beyond the matrix
  __builtin_prefetch(reinterpret_cast<const void*>(address), 0, 2);
}

enum class Loop : char {
  general,
  // Nearly all of a large product's time is in whole tiles of a packed band. Their loop is unrolled
  // and has constant strides, for with narrow vectors it has no instruction to spare. It fetches as
  // much as a column of b has.
  packed,
  fetching,  // a cache line for each row of b
};

template <Index vectors, Index breadth, Loop loop = Loop::general, class R>
[[gnu::noinline]] void tile(const Band<R>& band, const Panel<R>& panel) {
  constexpr bool packed = loop == Loop::packed;
  constexpr Index w = reals<R>;
  constexpr Index unrolled = 4;
  constexpr Index line = 64 / sizeof(R);
  const Index first = max(band.first, panel.first);
  const Index count = min(band.last, panel.last) - first;
  R* const c = panel.c + band.row;
  if (panel.c_stride >= blocks::far_stride) {  // a large c is far from the L1 cache
    for (Index u = 0; u < breadth; ++u) {
      for (Index i = 0; i <= vectors * w; i += line) {
        __builtin_prefetch(c + u * panel.c_stride + min(i, band.height - 1));
      }
    }
  }
  VectorOf<R> sums[breadth][vectors] = {};
  const Index step = packed ? vectors * w : band.step;
  const Index last_offset = packed ? (vectors - 1) * w : band.last_offset;
  std::uintptr_t ahead = panel.ahead;
  const R* a = band.data + (first - band.first) * step;
  const R* b = panel.b + (first - panel.first) * panel.down;
  for (Index parts = panel.parts;; --parts) {
    Index left = count;
    for (; packed && left >= unrolled; left -= unrolled, ahead += unrolled * sizeof(R)) {
      fetch(ahead);
#pragma GCC unroll 4
      for (Index i = 0; i < unrolled; ++i, a += step, b += panel.down) {
        add_outer_product(sums, a, last_offset, b, panel.across);
      }
    }
    for (; left > 0; --left, a += step, b += panel.down) {
      if constexpr (loop == Loop::fetching) fetch(ahead += 64);
      add_outer_product(sums, a, last_offset, b, panel.across);
    }
    if (__builtin_expect(parts == 1, 1)) break;
    a = band.data + (first - band.first + band.last - band.first) * step;  // i a
    b = panel.b + (first - panel.first) * panel.down + 1;                  // the imaginary parts
  }
  const R alpha = panel.alpha;
  const R beta = panel.beta;
  const Index height = band.height;
  const Index leading = panel.c_stride;
#pragma GCC unroll 8
  for (Index u = 0; u < breadth; ++u) write_column(c + u * leading, sums[u], height, alpha, beta);
}

template <class R>
void fetching_tile(const Band<R>& band, const Panel<R>& panel) {
  if (band.vectors() == 1) return tile<1, max_breadth, Loop::fetching>(band, panel);
  band.vectors() == 3 ? tile<3, max_breadth, Loop::fetching>(band, panel)
                      : tile<2, max_breadth, Loop::fetching>(band, panel);
}

template <Index breadth, class R>
void any_tile(const Band<R>& band, const Panel<R>& panel) {
  const Index vectors = band.vectors();
  const bool packed = band.step == vectors * reals<R> && band.last_offset == band.step - reals<R>;
  if (vectors == 1) return tile<1, breadth>(band, panel);
  if (breadth == max_breadth && packed) {
    return vectors == 3 ? tile<3, max_breadth, Loop::packed>(band, panel)
                        : tile<2, max_breadth, Loop::packed>(band, panel);
  }
  vectors == 3 ? tile<3, breadth>(band, panel) : tile<2, breadth>(band, panel);
}

}  // namespace geninv::detail::kernels::GENINV_NAMESPACE
