// What follows from a problem's shape alone.
#include "drivers/request.hpp"
#include "kernels/table.hpp"

namespace geninv::detail {

bool fits_lanes(Index rows, Index cols) {
  const Index n = std::min(rows, cols);
  return n > 0 && std::max(rows, cols) <= std::min(bounds::lane_rows, tuning::stack_entries / n) &&
         rows * cols * n <= tuning::stack_work;
}

// The deepest call is the QR route on a copy of the input, while it factors a second, scaled copy
// to decide the rank. A test holds every route to this bound.
double scratch_bound(Index rows, Index cols, Index right_hand_sides, bool complex) {
  constexpr double padding = 32;
  const double m = static_cast<double>(std::max(rows, cols)) + padding;
  const double n = static_cast<double>(std::min(rows, cols)) + padding;
  const double entries = 7 * m * n + 22 * n * n + 8 * m * static_cast<double>(right_hand_sides);
  const Index lanes = fits_lanes(rows, cols)
                          ? kernels::scratch_bytes(std::max(rows, cols), std::min(rows, cols))
                          : 0;
  return std::max(entries * (complex ? 16 : 8), static_cast<double>(lanes));
}

}  // namespace geninv::detail
