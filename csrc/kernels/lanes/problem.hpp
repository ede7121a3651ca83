// What the lanes' kernels share: loading G and b, and the contract's tolerance and cutoff.
#pragma once

#include "base/rank_levels.hpp"
#include "kernels/lanes/small_product.hpp"
#include "kernels/lanes/weights.hpp"

namespace geninv::detail::kernels::GENINV_NAMESPACE {

// Loads the augmented matrix of each lane: centred, weighted, and with any rows for a ridge. For a
// wide solve it is conjugated too, so that x = (G+)' b as in the routes. With an intercept, the
// columns' means are written to `means`, unless that is null.
template <class E>
Lanes<E> load_matrix(const LaneGroup<E>& group, Scratch& scratch, E* means = nullptr) {
  const Batch& batch = group.batch();
  const Lanes<E> g = group.take_like(batch.g, batch.m, batch.n, scratch);
  group.load(g.top(batch.rows), batch.g);
  if constexpr (width<Pack<E>> > 1) {
    if (batch.intercept) centre_columns(group, g.top(batch.rows), means, scratch);
  }
  if (batch.weights.data != nullptr || batch.rows < batch.m) weigh_and_damp(group, g, scratch);
  if (batch.hermitian) {
    // The diagonal's imaginary parts are dropped, but if one is not finite, that must show.
    for (Index j = 0; j < batch.n && !is_real<E>; ++j) g(j, j) = g(j, j) + g(j, j) * E{};
    mirror_lower(g);
  }
  if (batch.complex && batch.goal == Goal::solve_wide) {
    for (Index k = 0; k < batch.m * batch.n; ++k) g.data[k] = conj(g.data[k]);
  }
  return g;
}

// Completes the b of the augmented problem, whose top holds the caller's entries. Returns the lanes
// in which it is finite and needs no scaling.
template <class E>
[[gnu::always_inline]] inline Mask<Pack<E>> prepare_right_hand_sides(const LaneGroup<E>& group,
                                                                     Lanes<E> b, Scratch scratch) {
  using V = Pack<E>;
  const Batch& batch = group.batch();
  if (batch.goal == Goal::solve_tall) clear_tail(b, batch.rows);
  Mask<V> ordinary = V{} == V{};
  const Mask<V> may_be_zero =
      batch.weights.data != nullptr ? weigh_rows(group, b, scratch) : ordinary;
  for (Index j = 0; j < b.cols; ++j) {
    const V size = largest_entry(b.col(j));
    const V squares = sum_of_squares(b.col(j));  // shows NaN, which a maximum can lose
    ordinary = ordinary && squares >= 0.0 && ((size == 0.0 && may_be_zero) || is_in_range(size));
  }
  return ordinary;
}

// Sets g's tiniest entries to zero, which keeps subnormal numbers out of the products. That is
// harmless, because a g that is not in range is declined. g must be a whole matrix, and not a block
// of one.
template <class E>
Lanes<E> flush_tiny_entries(Lanes<E> g) {
  using V = Pack<E>;
  const Lanes<E> all = all_entries(g);
  const Lanes<V> packs{reinterpret_cast<V*>(all.data), all.rows * LaneGroup<E>::parts, 1, 1, 0};
  update_entries(packs, packs, [](auto x, auto /*same*/) {
    return select(magnitude(x) < bounds::smallest_entry, decltype(x){}, x);
  });
  return g;
}

// The relative error that the contract allows: max(floor, 100 cond eps).
template <class V>
V tolerance(const Batch& batch, V cond) {
  return max(cond * (bounds::growth_with_cond * bounds::eps), splat<V>(batch.floor));
}

// Whether all singular values are above the cutoff, and above those that might be noise. Both norms
// are upper bounds.
template <class V>
Mask<V> clears_cutoff(V rtol, V atol, V norm, V inverse_norm, double noise = bounds::droppable) {
  return clear_level(rtol, atol, norm, noise) * inverse_norm < 1.0;
}

}  // namespace geninv::detail::kernels::GENINV_NAMESPACE
