// The statistics of a tall regression in the lanes. fit/statistics.hpp has the formulas.
#pragma once

#include "kernels/lanes/problem.hpp"

namespace geninv::detail::kernels::GENINV_NAMESPACE {

// Whether a residual's squares can be trusted, given those of b. A nearly perfect fit is left to
// the general routes, which refine it, unless no degree of freedom is left.
template <class V>
Mask<V> is_resolved(V rss, V dof, V b_squares) {
  return dof == 0.0 || rss >= b_squares * (bounds::perfect_fit * bounds::perfect_fit);
}

// Writes all but the leverages. The unscaled covariance is root root'.
template <class E>
void write_covariance(const Group<E>& group, Lanes<E> root, Pack<E> rss, Pack<E> dof,
                      Scratch scratch) {
  using V = Pack<E>;
  const Statistics& out = group.batch().statistics;
  const Group<V> reals = group.reals();
  reals.scatter(select(dof > 0.0, rss, V{}), out.rss);
  reals.scatter(dof, out.dof);
  const V variance = select(dof > 0.0, rss / dof, splat<V>(NAN));
  if (out.errors.data != nullptr) {
    const Lanes<V> errors = scratch.take<V>(root.rows);
    for (Index i = 0; i < root.rows; ++i) {
      errors[i] = sqrt(sum_of_squares(root.t().col(i)) * variance);
    }
    reals.store(errors, out.errors);
  }
  if (out.cov.data == nullptr) return;
  const Lanes<E> cov = scratch.take<E>(root.rows, root.rows);
  multiply<Conjugate::second>(cov, root, root.t());
  mirror_lower(cov);
  if (out.scales_cov) scale(all_entries(cov), variance);
  group.store(cov, out.cov);
}

// For the solution x of the right-hand side b, by a factorization f of this rank. Returns the
// lanes whose statistics can be trusted.
template <class E, class Factorization>
Mask<Pack<E>> write_statistics(const Group<E>& group, const Factorization& f, Pack<E> rank,
                               Lanes<E> x, Lanes<E> b, Scratch scratch) {
  using V = Pack<E>;
  const Batch& batch = group.batch();
  const Lanes<E> g = load_matrix(group, scratch);
  const Lanes<E> inverse = scratch.take<E>(batch.n, batch.m);
  f.pseudoinverse(inverse);
  const V b_squares = sum_of_squares(b);
  multiply_vector<true>(b, g, x);
  clear_tail(b, batch.rows);

  V dof = rows_that_count(group, scratch) - rank;
  for (Index i = batch.rows; i < batch.m; ++i) {
    dof += real(g(i, i - batch.rows) * inverse(i - batch.rows, i));
  }
  const V rss = sum_of_squares(b);
  write_covariance(group, inverse.left(batch.rows), rss, max(dof, V{}), scratch);
  const Mask<V> trusted = is_resolved(rss, dof, b_squares);

  if (batch.statistics.leverage.data == nullptr) return trusted;
  const Lanes<V> leverage = scratch.take<V>(batch.rows);
  for (Index i = 0; i < batch.rows; ++i) {
    leverage[i] = V{};
    for (Index j = 0; j < batch.n; ++j) leverage[i] += real(g(i, j) * inverse(j, i));
  }
  group.reals().store(leverage, batch.statistics.leverage);
  return trusted;
}

}  // namespace geninv::detail::kernels::GENINV_NAMESPACE
