// A stream's step: discount() and absorb() of online/summary.hpp in one pass, for one row
// and columns of moderate size. Each reflection is then a plane rotation.
#pragma once

#include "base/bounds.hpp"
#include "kernels/simd/shuffle.hpp"
#include "kernels/table.hpp"

namespace geninv::detail::kernels::GENINV_NAMESPACE {

// Applies the rotation to an entry high + low of the summary and the entry `rest` of the new row,
// or to vectors of them:
//
//   high + low += conj(sine) rest - loss high,   rest = cosine rest - sine keep high,
//
// where loss = 1 - keep cosine. The sum is exact unless the change exceeds `high`, and then it errs
// by no more than the change itself does.
template <class E, class V>
[[gnu::always_inline]] inline void rotate_entry(E& high, E& low, E& rest, E sine, V cosine, V keep,
                                                V loss) {
  const E change = add_product(low - high * loss, conj(sine), rest);
  const E total = high + change;
  rest = rest * cosine - (sine * keep) * high;
  low = change - (total - high);
  high = total;
}

template <class E>
void update_by_row(const RowUpdate& p) {
  const double keep = p.keep;
  const Index cols = p.cols;
  E* const rest = static_cast<E*>(p.row);
  for (Index j = 0; j < p.n; ++j) {
    E* const high = static_cast<E*>(p.high) + j * p.stride;
    E* const low = static_cast<E*>(p.low) + j * p.stride;
    const double alpha = keep * real(high[j]);
    const double squares = alpha * alpha + abs2(rest[j]);
    const bool rotates = magnitude(rest[j]) > 0 && squares >= bounds::smallest_square;
    if (!rotates && p.forgotten == 0) continue;
    const double inverse = rotates ? 1 / sqrt(squares) : 0;
    const double cosine = rotates ? alpha * inverse : 1;
    const E sine = rest[j] * inverse;
    const double loss = p.forgotten + keep * abs2(sine) / (1 + cosine);
    Index k = j;
    if constexpr (is_real<E>) {
      constexpr Index w = width<Vector>;
      // The vectors keep their places from row to row, so that loads find the stores before them.
      for (; (cols - k) % w != 0; ++k)
        rotate_entry(high[k], low[k], rest[k], sine, cosine, keep, loss);
      for (; k < cols; k += w) {
        Vector parts[3] = {load(high + k), load(low + k), load(rest + k)};
        rotate_entry(parts[0], parts[1], parts[2], spread(sine), spread(cosine), spread(keep),
                     spread(loss));
        store(high + k, parts[0]);
        store(low + k, parts[1]);
        store(rest + k, parts[2]);
      }
    } else {
      for (; k < cols; ++k) rotate_entry(high[k], low[k], rest[k], sine, cosine, keep, loss);
      high[j].im = low[j].im = 0;
    }
  }
}

inline void update_by_row(const RowUpdate& p) {
  p.complex ? update_by_row<Complex<double>>(p) : update_by_row<double>(p);
}

}  // namespace geninv::detail::kernels::GENINV_NAMESPACE
