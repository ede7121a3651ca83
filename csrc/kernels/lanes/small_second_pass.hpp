// CholeskyQR2, for a lane that has full rank but is too ill conditioned for one Cholesky
// factorization. With G'G = L L' and Q = G L'^-1, G+ = L'^-1 Q+. Q is nearly orthonormal, so its
// normal equations are accurate. factorizations/cholesky_qr.hpp has the method for large matrices.
#pragma once

#include "kernels/lanes/small_cholesky.hpp"

namespace geninv::detail::kernels::GENINV_NAMESPACE {

template <class E>
struct SmallCholeskyQr {
  const SmallCholesky<E>& first;
  SmallNormalEquations<E> q;
  Lanes<E> spare;  // n x n

  void pseudoinverse(Lanes<E> x) const {
    multiply<Conjugate::first>(spare, first.y.t(), q.gram.w);
    multiply<Conjugate::second>(x, spare, q.g.t());
  }

  void solve(Lanes<E> x, Lanes<E> b, Scratch scratch) const {
    q.solve(x, b, scratch);
    first.l.solve_adjoint(x);
  }

  void solve_adjoint(Lanes<E> x, Lanes<E> b, Scratch scratch) const {
    const Lanes<E> coordinates = scratch.take<E>(b.rows);
    copy(coordinates, b);
    first.l.solve(coordinates);
    q.solve_adjoint(x, coordinates, scratch);
  }
};

// The first attempt has found these lanes in range, and their singular values above the cutoff.
template <class E>
void small_second_pass(const LaneGroup<E>& group, Scratch scratch) {
  using V = Pack<E>;
  const Index n = group.batch().n;
  const Lanes<E> g = flush_tiny_entries(load_matrix(group, scratch));
  const SmallCholesky<E> first(gram(g, scratch), scratch);
  const Lanes<E> q = scratch.take<E>(g.rows, n);
  multiply<Conjugate::second>(q, g, first.y.t());
  const Lanes<E> a = gram(q, scratch);
  V distance{};  // squared, from the identity
  for (Index j = 0; j < n; ++j) {
    distance += abs2(real(a(j, j)) - 1.0);
    for (Index i = j + 1; i < n; ++i) distance += 2.0 * abs2(a(i, j));
  }
  const SmallCholesky<E> second(a, scratch);
  if (group.batch().accuracy != Accuracy::solutions) second.form_w();
  const V rank = splat<V>(static_cast<double>(n));
  const Mask<V> accepted =
      distance <= bounds::near_orthonormal * bounds::near_orthonormal &&
      first.growth_squares() <= rank * (bounds::max_growth * bounds::max_growth);
  answer_indirectly(group, SmallCholeskyQr<E>{first, {q, q.rows, second, Mask<V>{}}, first.w},
                    {accepted, rank, group.cond(), Route::small_qr}, scratch);
}

}  // namespace geninv::detail::kernels::GENINV_NAMESPACE
