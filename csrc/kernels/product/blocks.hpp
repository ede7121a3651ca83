// The block sizes of the product kernel, which suit an L1 cache of 32 KiB and an L2 of 512 KiB.
#pragma once

#include <cstddef>

namespace geninv::detail::blocks {

using Size = std::ptrdiff_t;

// In c = a b, a packed block of a has this many bands and this many real columns, for the L2 cache.
constexpr Size product_bands = 8;
constexpr Size product_depth = 256;

// A slice of b has up to this many columns.
constexpr Size product_cols = 1024;

// If b has no more columns than this, a block is one band of half the depth, for the L1 cache.
constexpr Size narrow_cols = 128;

// Nothing is packed if b has no more than this many panels of a tile's breadth. With fewer still, a
// long a is read a few columns at a time.
constexpr Size unpacked_panels = 4;
constexpr Size streamed_panels = 2;

// An a with this many lines to each entry of one is a single run of memory, and is prefetched so.
constexpr Size thin_aspect = 8;

// Columns that are this many numbers apart compete for the same sets of the caches. Such columns
// are packed or prefetched.
constexpr Size far_stride = 128;

// Columns longer than a page are read this many at a time, which the hardware's prefetcher follows.
constexpr Size page_entries = 512;
constexpr Size prefetched_cols = 16;

// This many entries stay in the L1 cache, and this many bytes in the L2 between two products.
constexpr Size cached_entries = 2048;
constexpr Size cached_bytes = 256 << 10;

// A product that overwrites or gathers one of its factors copies this many lines at a time.
constexpr Size copied_lines = 192;

}  // namespace geninv::detail::blocks
