// The lanes' last attempt, for a cutoff among the singular values: the one-sided Jacobi SVD (M.
// Hestenes, 1958). Rotations make the columns of U = G V orthogonal. Their norms s are then the
// singular values, and G+ = V diag(1 / s^2) U' over the values that are kept. A lane that has
// converged is rotated by the exact identity, so its result does not depend on its neighbours.
#pragma once

#include "kernels/lanes/answer.hpp"

namespace geninv::detail::kernels::GENINV_NAMESPACE {

// [x y] = [x y] [c s; -conj(s) c].
template <class E>
void rotate(Lanes<E> x, Lanes<E> y, Pack<E> c, E s) {
  const E opposite = E{} - conj(s);
  update_entries(x, y, [=](auto first, auto& second) {
    const auto rotated = add_product(first * c, second, like(first, opposite));
    second = add_product(second * c, first, like(first, s));
    return rotated;
  });
}

// Makes columns j and k of u orthogonal, and returns the lanes in which they were not. A column
// whose squares sum to at most `least` is left alone.
template <class E>
Mask<Pack<E>> orthogonalize_pair(Lanes<E> u, Lanes<E> v, Index j, Index k, Pack<E> least) {
  using V = Pack<E>;
  const V first = sum_of_squares(u.col(j));
  const V second = sum_of_squares(u.col(k));
  const E inner = inner_product(u.col(j), u.col(k));
  const Mask<V> oblique = abs2(inner) > first * second * bounds::jacobi_cosine_squared(u.rows) &&
                          min(first, second) > least;
  if (!any(oblique)) return oblique;
  const V half = (second - first) * 0.5;
  const V radius = sqrt(half * half + abs2(inner));
  const V far = magnitude(half) + radius;
  const V inverse = 1.0 / sqrt(far * far + abs2(inner));
  const V c = select(oblique, far * inverse, splat<V>(1));
  const E s = select(oblique, inner * select(half < 0.0, -inverse, inverse), E{});
  rotate(u.col(j), u.col(k), c, s);
  rotate(v.col(j), v.col(k), c, s);
  return oblique;
}

// The ratio of the largest norm of a column to the smallest that is not zero.
template <class E>
Pack<E> norm_ratio(Lanes<E> a) {
  using V = Pack<E>;
  V largest{};
  V smallest = splat<V>(HUGE_VAL);
  for (Index j = 0; j < a.cols; ++j) {
    const V squares = sum_of_squares(a.col(j));
    largest = max(squares, largest);
    smallest = select(squares > 0.0, min(squares, smallest), smallest);
  }
  return sqrt(largest / smallest);
}

// G+ = F U', where F = V diag(1 / s^2). The columns of each are orthogonal, so applying one after
// the other is backward stable.
template <class E>
struct SmallSvd {
  Lanes<E> u;
  Lanes<E> f;

  void pseudoinverse(Lanes<E> x) const { multiply<Conjugate::second>(x, f, u.t()); }

  void solve(Lanes<E> x, Lanes<E> b, Scratch scratch) const {
    const Lanes<E> coordinates = scratch.take<E>(u.cols);
    multiply_adjoint(coordinates, u, b);
    multiply_vector(x, f, coordinates);
  }

  void solve_adjoint(Lanes<E> x, Lanes<E> b, Scratch scratch) const {
    SmallSvd{f, u}.solve(x, b, scratch);
  }
};

template <class E>
void small_svd(const LaneGroup<E>& group, Scratch scratch) {
  using V = Pack<E>;
  const Batch& batch = group.batch();
  const Index n = batch.n;
  const Lanes<E> u = flush_tiny_entries(load_matrix(group, scratch));
  const Lanes<E> v = scratch.take<E>(n, n);
  const Lanes<V> s = scratch.take<V>(n);
  const V gain = norm_ratio(u) * norm_ratio(u.t());
  V squares{};
  for (Index j = 0; j < n; ++j) squares += sum_of_squares(u.col(j));
  set_identity(v);

  const V least = squares * (bounds::invisible * bounds::invisible);
  Mask<V> moving = is_in_range(sqrt(squares));
  for (int sweep = 0; sweep < bounds::max_sweeps && any(moving); ++sweep) {
    Mask<V> moved{};
    for (Index step = 1; step < n; ++step) {
      for (Index j = 0; j + step < n; ++j)
        moved = orthogonalize_pair(u, v, j, j + step, least) || moved;
    }
    moving = moving && moved;
  }

  for (Index j = 0; j < n; ++j) s[j] = sqrt(sum_of_squares(u.col(j)));
  const V top = largest_entry(s);
  const V cutoff = group.rtol() * top + group.atol();
  Mask<V> accepted = is_in_range(sqrt(squares)) && !moving && cutoff >= top * bounds::invisible;

  // The rule of rank/decision.hpp: drop what equilibration could not raise, and keep
  // nothing that may be noise.
  const V level = droppable_level(cutoff, top, gain, batch.noise_cutoff);
  const V noise = min(sqrt(squares) * bounds::pass_noise, top * bounds::droppable);
  V rank{}, smallest = top;
  for (Index j = 0; j < n; ++j) {
    const Mask<V> kept = s[j] > level;
    accepted = accepted && (!kept || s[j] > noise);
    rank += select(kept, splat<V>(1), V{});
    smallest = select(kept, min(s[j], smallest), smallest);
    scale(v.col(j), select(kept, 1.0 / (s[j] * s[j]), V{}));
  }
  answer_indirectly(group, SmallSvd<E>{u, v},
                    {accepted, rank, select(rank > 0.0, top / smallest, V{}), Route::small_svd},
                    scratch);
}

}  // namespace geninv::detail::kernels::GENINV_NAMESPACE
