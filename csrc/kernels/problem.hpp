// What the kernels share: reading G, the contract's tolerance, and writing the answer.
#pragma once

#include "base/bounds.hpp"
#include "kernels/transfer.hpp"

namespace geninv::detail::kernels::GENINV_NAMESPACE {

// For a wide problem, the conjugate is taken too: then x = (G+)' b, as in the general routes.
template <class E>
Lanes<E> load_matrix(const Group<E>& group, Scratch& scratch) {
  const Batch& batch = group.batch();
  const Lanes<E> g = group.take_like(batch.g, batch.m, batch.n, scratch);
  group.load(g, batch.g);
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

template <class V>
Mask<V> is_in_range(V magnitude) {
  return magnitude >= 1 / bounds::safe_double && magnitude <= bounds::safe_double;
}

template <class V>
V tolerance(const Batch& batch, V cond) {
  return max(cond * (bounds::growth_with_cond * bounds::eps), splat<V>(batch.floor));
}

// Whether all singular values are above the cutoff, and above those that might be noise.
// Both norms are upper bounds.
template <class V>
Mask<V> clears_cutoff(V rtol, V atol, V norm, V inverse_norm) {
  return (atol + max(rtol, splat<V>(bounds::droppable)) * norm) * inverse_norm < 1.0;
}

// Writes the answer, given G+ = f q'. An empty q stands for the identity. Returns the lanes in
// which it stands: a right-hand side that is not finite, or needs scaling, is left to the general
// routes.
template <class E>
Mask<Pack<E>> deliver(const Group<E>& group, Lanes<E> f, Lanes<E> q, Scratch scratch) {
  using V = Pack<E>;
  const Batch& batch = group.batch();
  Mask<V> stands = V{} == V{};
  if (batch.goal == Goal::inverse) {
    const Lanes<E> x = group.take_like(batch.x, batch.n, batch.m, scratch);
    if (q.data == nullptr) {
      for (Index j = 0; j < x.cols; ++j) {
        for (Index i = 0; i < x.rows; ++i) x(i, j) = f(i, j);
      }
    } else {
      multiply<Conjugate::second>(x, f, q.t());
    }
    group.store(x, batch.x);
    return stands;
  }
  const Lanes<E> first = batch.goal == Goal::solve_tall ? q : f;
  const Lanes<E> second = batch.goal == Goal::solve_tall ? f : q;
  for (Index start = 0; start < batch.right_hand_sides; start += rhs_group) {
    Scratch local = scratch;
    const Index count = min(rhs_group, batch.right_hand_sides - start);
    Lanes<E> b = local.take<E>(batch.goal == Goal::solve_tall ? batch.m : batch.n, count);
    group.load(b, batch.b, start);
    for (Index j = 0; j < count; ++j) {
      const V size = largest_entry(b.col(j));
      const V squares = sum_of_squares(b.col(j));  // shows NaN, which a maximum can lose
      stands = stands && squares >= 0.0 && (size == 0.0 || is_in_range(size));
    }
    if (first.data != nullptr) {
      const Lanes<E> coordinates = local.take<E>(first.cols, count);
      for (Index j = 0; j < count; ++j) {
        for (Index i = 0; i < first.cols; ++i)
          coordinates(i, j) = inner_product(first.col(i), b.col(j));
      }
      b = coordinates;
    }
    const Lanes<E> x = local.take<E>(second.rows, count);
    multiply<Conjugate::neither>(x, second, b);
    group.store(x, batch.x, start);
  }
  return stands;
}

}  // namespace geninv::detail::kernels::GENINV_NAMESPACE
