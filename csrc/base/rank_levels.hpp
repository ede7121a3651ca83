// The parts of the rule on rank that need only a few numbers. rank/decision.hpp is built on them,
// and the lanes and the streams use nothing else.
//
// V is a double, or a vector of them. As in base/bounds.hpp, the linkage is internal.
#pragma once

#include "base/bounds.hpp"

namespace geninv::detail {

template <class V>
[[maybe_unused]] static V larger(V a, V b) {
  return a > b ? a : b;
}

// atol + max(rtol, noise) |G|. A singular value above this level is certainly kept. `norm` is at
// least |G|.
template <class V>
[[maybe_unused]] static V clear_level(V rtol, V atol, V norm, double noise = bounds::droppable) {
  return atol + larger(rtol * norm, noise * norm);
}

// Whether a computed size is certainly within the absolute cutoff.
template <class V>
[[maybe_unused]] static auto is_covered(V size, V cutoff, V norm) {
  return size + bounds::invisible * norm <= cutoff;
}

// Whether the absolute `cutoff` is at least noise_cutoff |G|, so that the contract wants rounding
// noise dropped too.
template <class V>
[[maybe_unused]] static auto drops_noise(V cutoff, V norm, double noise_cutoff) {
  return cutoff >= noise_cutoff * (1 - bounds::cutoff_slack) * norm;
}

// A singular value at or under this level is not rank: it is within the cutoff, or it would be
// noise even if equilibration raised it by the whole `gain`.
template <class V>
[[maybe_unused]] static V droppable_level(V cutoff, V norm, V gain, double noise_cutoff) {
  const V raised = larger(cutoff, bounds::droppable * norm / gain);
  return drops_noise(cutoff, norm, noise_cutoff) ? raised : cutoff;
}

// The squared distance from other columns' span up to which a column with this sum of `squares`
// depends on them.
template <class V>
[[maybe_unused]] static V column_noise_level(V squares) {
  return squares * (bounds::column_noise * bounds::column_noise);
}

}  // namespace geninv::detail
