// The one place that answers in the lanes. As in the other routes, a kernel finds a factorization
// of G and checks it. The factorization offers, for column vectors x and b:
//
//   pseudoinverse(x)              x = G+, the only matrix x here
//   solve(x, b, scratch)          x = G+ b
//   solve_adjoint(x, b, scratch)  x = (G+)' b
#pragma once

#include "kernels/problem.hpp"

namespace geninv::detail::kernels::GENINV_NAMESPACE {

// What a kernel has found in each lane. The rest counts only where it has `accepted`.
template <class V>
struct Verdict {
  Mask<V> accepted;
  V rank;
  V cond;
  Route route;
};

// Returns the lanes whose right-hand sides are finite and need no scaling.
template <class E, class Factorization>
Mask<Pack<E>> write_solutions(const Group<E>& group, const Factorization& f, Scratch scratch) {
  using V = Pack<E>;
  const Batch& batch = group.batch();
  const bool tall = batch.goal == Goal::solve_tall;
  Mask<V> ordinary = V{} == V{};
  for (Index start = 0; start < batch.right_hand_sides; start += rhs_group) {
    Scratch local = scratch;
    const Index count = min(rhs_group, batch.right_hand_sides - start);
    const Lanes<E> b = local.take<E>(tall ? batch.m : batch.n, count);
    const Lanes<E> x = local.take<E>(tall ? batch.n : batch.m, count);
    group.load(b, batch.b, start);
    for (Index j = 0; j < count; ++j) {
      const V size = largest_entry(b.col(j));
      const V squares = sum_of_squares(b.col(j));  // shows NaN, which a maximum can lose
      ordinary = ordinary && squares >= 0.0 && (size == 0.0 || is_in_range(size));
      tall ? f.solve(x.col(j), b.col(j), local) : f.solve_adjoint(x.col(j), b.col(j), local);
    }
    group.store(x, batch.x, start);
  }
  return ordinary;
}

// Writes and reports the answers. The lanes that it does not report are left to later routes.
template <class E, class Factorization>
void answer(const Group<E>& group, const Factorization& f, Verdict<Pack<E>> verdict,
            Scratch scratch) {
  if (!any(verdict.accepted)) return;
  const Batch& batch = group.batch();
  if (batch.goal == Goal::inverse) {
    const Lanes<E> x = group.take_like(batch.x, batch.n, batch.m, scratch);
    f.pseudoinverse(x);
    group.store(x, batch.x);
  } else {
    verdict.accepted = verdict.accepted && write_solutions(group, f, scratch);
  }
  group.report(verdict.accepted, verdict.rank, verdict.cond, verdict.route);
}

}  // namespace geninv::detail::kernels::GENINV_NAMESPACE
