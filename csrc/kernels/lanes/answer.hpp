// Writes the results of the lanes. As with the routes, a kernel first finds a factorization of G
// and checks it. For column vectors x and b, and a matrix X, that factorization offers:
//
//   pseudoinverse(X)              X = G+
//   solve(x, b, scratch)          x = G+ b
//   solve_adjoint(x, b, scratch)  x = (G+)' b
#pragma once

#include "kernels/lanes/statistics.hpp"

namespace geninv::detail::kernels::GENINV_NAMESPACE {

// What a kernel has found in each lane. The other fields are meaningful only in the lanes that are
// `accepted`.
template <class V>
struct Verdict {
  Mask<V> accepted;
  V rank;
  V cond;
  Route route;
  Mask<V> suits_ridge{};  // whether bounds on the scaled columns show what is_safe() asks
};

// The lanes in which a ridge cannot have turned an exact dependence into a large error. See
// bounds::ridge_cond.
template <class E>
Mask<Pack<E>> is_safe(const LaneGroup<E>& group, const Verdict<Pack<E>>& verdict) {
  const double most = bounds::ridge_cond_squared(group.batch().precision);
  return verdict.suits_ridge || verdict.cond * verdict.cond <= most ||
         group.gather(group.batch().alpha) == 0.0;
}

// Solves for all right-hand sides and stores the solutions. Returns the lanes whose right-hand
// sides were finite and needed no scaling.
template <class E, class Factorization>
Mask<Pack<E>> write_solutions(const LaneGroup<E>& group, const Factorization& f, Scratch scratch) {
  using V = Pack<E>;
  const Batch& batch = group.batch();
  const bool tall = batch.goal == Goal::solve_tall;
  Mask<V> ordinary = V{} == V{};
  for (Index start = 0; start < batch.right_hand_sides; start += rhs_group) {
    Scratch local = scratch;
    const Index count = min(rhs_group, batch.right_hand_sides - start);
    const Lanes<E> b = local.take<E>(tall ? batch.m : batch.n, count);
    const Lanes<E> x = local.take<E>(tall ? batch.n : batch.m, count);
    group.load(tall ? b.top(batch.rows) : b, batch.b, start);
    ordinary = prepare_right_hand_sides(group, b, local) && ordinary;
    for (Index j = 0; j < count; ++j) {
      tall ? f.solve(x.col(j), b.col(j), local) : f.solve_adjoint(x.col(j), b.col(j), local);
    }
    group.store(tall ? x : x.top(batch.rows), batch.x, start);
  }
  return ordinary;
}

// Writes and reports the answers. The lanes that it does not report are left to later routes.
template <class E, class Factorization>
void answer(const LaneGroup<E>& group, const Factorization& f, Verdict<Pack<E>> verdict,
            Scratch scratch) {
  const Batch& batch = group.batch();
  if (batch.rows < batch.m) verdict.accepted = verdict.accepted && is_safe(group, verdict);
  if (!any(verdict.accepted)) return;
  if (batch.goal == Goal::inverse) {
    const Lanes<E> x = group.take_like(batch.x, batch.n, batch.m, scratch);
    f.pseudoinverse(x);
    const Lanes<E> left = x.left(batch.rows);
    if (batch.weights.data != nullptr) weigh_rows(group, batch.wide ? left : left.t(), scratch);
    group.store(left, batch.x);
  } else if (batch.accuracy != Accuracy::covariance) {
    verdict.accepted = verdict.accepted && write_solutions(group, f, scratch);
  } else if constexpr (width<Pack<E>> > 1) {  // regressions come in stacks
    verdict.rank += batch.intercept ? 1.0 : 0.0;
    verdict.accepted =
        verdict.accepted && SmallRegression<E>(group, scratch).write(f, verdict.rank);
  }
  if (batch.weights.data != nullptr) {  // the routes leave out the rows that do not count
    verdict.accepted = verdict.accepted && rows_that_count(group, scratch) >= verdict.rank;
  }
  group.report(verdict.accepted, verdict.rank, verdict.cond, verdict.route);
}

// That interface as virtual functions.
template <class E>
struct AnyFactorization {
  virtual void pseudoinverse(Lanes<E> x) const = 0;
  virtual void solve(Lanes<E> x, Lanes<E> b, Scratch scratch) const = 0;
  virtual void solve_adjoint(Lanes<E> x, Lanes<E> b, Scratch scratch) const = 0;
};

// answer(), for all attempts but the usual first one. They take long enough to hide a virtual call,
// and so share one compiled copy of the code above.
template <class E, class Factorization>
void answer_indirectly(const LaneGroup<E>& group, const Factorization& factorization,
                       const Verdict<Pack<E>>& verdict, Scratch scratch) {
  struct Wrapper final : AnyFactorization<E> {
    explicit Wrapper(const Factorization& wrapped) : f(wrapped) {}
    void pseudoinverse(Lanes<E> x) const override { f.pseudoinverse(x); }
    void solve(Lanes<E> x, Lanes<E> b, Scratch s) const override { f.solve(x, b, s); }
    void solve_adjoint(Lanes<E> x, Lanes<E> b, Scratch s) const override {
      f.solve_adjoint(x, b, s);
    }
    const Factorization& f;
  };
  answer<E, AnyFactorization<E>>(group, Wrapper(factorization), verdict, scratch);
}

}  // namespace geninv::detail::kernels::GENINV_NAMESPACE
