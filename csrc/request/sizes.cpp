#include "request/sizes.hpp"

#include <algorithm>

#include "base/bounds.hpp"
#include "base/tuning.hpp"
#include "kernels/table.hpp"

namespace geninv::detail {

constexpr Index padding = 32;  // what alignment and the products' tiles may add to a size

// One product takes up to this many weightings, which spreads the cost of multiplying the design's
// columns; but no more than have this many weights and Gram entries together.
constexpr Index most_weightings = 192;
constexpr Index weighting_entries = 1 << 20;

bool fits_lanes(Index rows, Index cols) {
  const Index n = std::min(rows, cols);
  return n > 0 && std::max(rows, cols) <= bounds::lane_rows &&
         rows * cols * n <= tuning::stack_work;
}

bool fits_shared_design(Index rows, Index cols) {
  return cols > 0 && cols <= std::min(rows, tuning::shared_design_cols) &&
         rows <= bounds::longest_sum;
}

Index weightings_at_once(Index rows, Index cols) {
  if (!fits_shared_design(rows, cols)) {
    return std::clamp<Index>(weighting_entries / std::max<Index>(rows, 1), 1, most_weightings);
  }
  const Index fitting = weighting_entries / (rows + cols * (cols + 1) / 2);
  return std::min(kernels::padded(fitting), most_weightings);
}

// So many series take the scratch memory of two copies of the design. They are also too many for
// refinement in extended precision, whose time is negligible only for a few.
Index series_at_once(Index rows, Index cols) {
  return std::max((cols + padding) / 4,
                  tuning::extended_work / std::max<Index>(rows * cols, padding) + 1);
}

// Members without statistics need no copies for those, so four times as many fit in the same
// memory.
Index members_at_once(Index rows, Index cols) { return 4 * series_at_once(rows, cols); }

// A block of right-hand sides should stay in the cache, but be wide enough to pay for reading the
// factors. A copy of it is no larger than the matrix, or than tuning::copied_bytes.
Index columns_at_once(Index rows, Index cols) {
  constexpr Index wide_enough = 512;
  const Index length = rows + cols + 1;
  const Index fitting = static_cast<Index>(tuning::copied_bytes / sizeof(double)) / length;
  const Index cached = blocks::cached_bytes / static_cast<Index>(sizeof(double)) / length;
  return std::max(cols + padding, std::min(fitting, std::max(wide_enough, cached)));
}

// The deepest call is the QR route on a weighted and damped copy of the input, while it factors a
// second, scaled copy to decide the rank. A test holds every route to this bound.
double scratch_bound(Index rows, Index cols, Index right_hand_sides, bool complex) {
  const Index longer = std::max(rows, cols);
  const Index shorter = std::min(rows, cols);
  const double n = static_cast<double>(shorter) + padding;
  const double m = static_cast<double>(longer) + n;
  const double entry = complex ? 16 : 8;
  const auto weightings = static_cast<double>(weightings_at_once(rows, cols));
  double bytes = entry * (9 * m * n + 22 * n * n + 8 * m * static_cast<double>(right_hand_sides));
  if (fits_lanes(rows, cols)) {
    bytes = std::max(bytes, static_cast<double>(kernels::scratch_bytes(longer + shorter, shorter)));
  }
  if (fits_shared_design(rows, cols)) {
    const double products = m * std::min(n * n / 2, static_cast<double>(blocks::copied_lines) + n);
    bytes = std::max(bytes, entry * (m * n + 2 * products + weightings * (2 * m + n * n / 2)) +
                                static_cast<double>(kernels::shared_scratch_bytes(rows, cols + 1)));
  }
  return bytes + weightings * m * sizeof(double);  // for the weights that leave out missing rows
}

}  // namespace geninv::detail
