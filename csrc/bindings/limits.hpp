// The sizes that keep Python responsive.
#pragma once

#include <chrono>
#include <cstddef>

namespace geninv::bindings {

// The GIL is kept for input of up to this many entries, which takes microseconds.
constexpr std::ptrdiff_t entries_under_gil = 512;

// Python feeds a stack to the core in pieces of this many entries: a millisecond or more of work,
// and well under a second.
constexpr std::ptrdiff_t entries_per_piece = 1 << 18;

// Right-hand sides that share a factorization come in pieces of this many entries, or more if the
// matrix is large.
constexpr std::ptrdiff_t entries_per_shared_piece = 1 << 21;

// A long call takes the GIL back this often, to let Python handle signals such as Ctrl-C.
constexpr std::chrono::milliseconds time_between_signals{100};

}  // namespace geninv::bindings
