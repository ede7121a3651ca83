// What the kernels share: reading G, and the contract's tolerance and cutoff.
#pragma once

#include "kernels/lanes/small_product.hpp"
#include "kernels/lanes/weights.hpp"
#include "rank/quick_tests.hpp"

namespace geninv::detail::kernels::GENINV_NAMESPACE {

// For a wide problem, the conjugate is taken too: then x = (G+)' b, as in the general routes.
template <class E>
Lanes<E> load_matrix(const Group<E>& group, Scratch& scratch) {
  const Batch& batch = group.batch();
  const Lanes<E> g = group.take_like(batch.g, batch.m, batch.n, scratch);
  group.load(g.top(batch.rows), batch.g);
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

// Keeps subnormal numbers out of the products. g is whole, and is declined unless it is in range.
template <class E>
Lanes<E> flush_tiny_entries(Lanes<E> g) {
  using V = Pack<E>;
  const Lanes<E> all = all_entries(g);
  const Lanes<V> packs{reinterpret_cast<V*>(all.data), all.rows * Group<E>::parts, 1, 1, 0};
  update_entries(packs, packs, [](auto x, auto /*same*/) {
    return select(magnitude(x) < bounds::smallest_entry, decltype(x){}, x);
  });
  return g;
}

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
