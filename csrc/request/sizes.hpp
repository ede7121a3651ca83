// What follows from a problem's shape alone: whether the lanes take it, how much of it is worked on
// at once, and a bound on its scratch memory.
#pragma once

#include "geninv/view.hpp"

namespace geninv::detail {

// Whether stacks of this shape go to the vector kernels, which use no BLAS and so no BLAS threads.
bool fits_lanes(Index rows, Index cols);

// Whether weightings of a design of this shape can share one product for their Gram matrices.
bool fits_shared_design(Index rows, Index cols);

// How many weightings, and how many series with the same weights, are worked on together.
Index weightings_at_once(Index rows, Index cols);
Index series_at_once(Index rows, Index cols);

// How many right-hand sides are solved for together: from as many members of a stack, or from one.
Index members_at_once(Index rows, Index cols);
Index columns_at_once(Index rows, Index cols);

// Enough scratch memory for any call on this shape.
double scratch_bound(Index rows, Index cols, Index right_hand_sides, bool complex);

}  // namespace geninv::detail
