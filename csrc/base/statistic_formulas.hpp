// The formulas that turn a fit's sums into its statistics. They serve one fit in
// fit/statistics.hpp, and a vector of fits in kernels/lanes/statistics.hpp.
//
// V is a double, or a vector of them. As in base/bounds.hpp, the linkage is internal.
#pragma once

#include <cmath>

#include "base/outcome.hpp"
#include "base/rank_levels.hpp"

namespace geninv::detail {

// `value` where there is a degree of freedom, and otherwise NaN.
template <class V>
[[maybe_unused]] static V if_any_freedom(V value, V dof) {
  return dof > 0.0 ? value : V{} + static_cast<double>(NAN);
}

// The residual sum of squares as it is reported. With no degree of freedom the fit is exact, and
// what was computed is rounding. A NaN stays.
template <class V>
[[maybe_unused]] static V reported_rss(V rss, V dof) {
  return dof > 0.0 ? rss : rss * 0.0;
}

// s^2 = rss / dof.
template <class V>
[[maybe_unused]] static V residual_variance(V rss, V dof) {
  return if_any_freedom(rss / dof, dof);
}

// r^2 = 1 - rss / tss, where tss is y's sum of squares about its mean, or about zero for a fit
// through the origin. NaN if tss is only the rounding of `squares`, the sum before the mean went.
template <class V>
[[maybe_unused]] static V r_squared(V rss, V tss, V squares) {
  return tss > column_noise_level(squares) ? 1.0 - rss / tss : V{} + static_cast<double>(NAN);
}

// A row's variance in a robust covariance: e^2 for HC0 and HC1, e^2 / (1 - h) for HC2, and
// e^2 / (1 - h)^2 for HC3. The last two come from the leave-one-out residual e / (1 - h), which can
// be accurate where e and the `complement` 1 - h are both lost to cancellation.
template <class V>
[[maybe_unused]] static V robust_variance(Robust kind, V residual_square, V loo_square,
                                          V complement) {
  return kind == Robust::hc3   ? loo_square
         : kind == Robust::hc2 ? loo_square * complement
                               : residual_square;
}

// The factor of the whole robust covariance: rows / dof for HC1, and otherwise 1.
template <class V>
[[maybe_unused]] static V robust_factor(Robust kind, V rows, V dof) {
  return if_any_freedom(kind == Robust::hc1 ? rows / dof : V{} + 1.0, dof);
}

}  // namespace geninv::detail
