// The sizes that keep Python responsive.
#pragma once

#include <cstddef>

namespace geninv::bindings {

// The GIL is kept for input of up to this many entries, which takes microseconds.
constexpr std::ptrdiff_t entries_under_gil = 512;

// Python feeds a stack to the core in pieces of this many entries: a millisecond or more of work,
// and well under a second.
constexpr std::ptrdiff_t entries_per_piece = 1 << 18;

}  // namespace geninv::bindings
