// The first attempt on each lane: Cholesky without pivoting, of the Gram matrix or of a Hermitian
// matrix itself. A pivot that is not positive turns into NaN or infinity, which fails every check.
#pragma once

#include "kernels/problem.hpp"

namespace geninv::detail::kernels::GENINV_NAMESPACE {

// Replaces the lower triangle of a = L L' by that of L, and writes y = L^-1.
template <class E>
void factor_and_invert(Lanes<E> a, Lanes<E> y) {
  using V = Pack<E>;
  const Index n = a.rows;
  for (Index j = 0; j < n; ++j) {
    const V inverse = 1.0 / sqrt(real(a(j, j)));
    for (Index i = j; i < n; ++i) a(i, j) = a(i, j) * inverse;
    for (Index k = j + 1; k < n; ++k) {
      const E factor = E{} - conj(a(k, j));
      for (Index i = k; i < n; ++i) a(i, k) = add_product(a(i, k), a(i, j), factor);
    }
    for (Index k = 0; k < j; ++k) {
      E total{};
      for (Index i = k; i < j; ++i) total = add_product(total, a(j, i), y(i, k));
      y(j, k) = total * -inverse;
      y(k, j) = E{};
    }
    y(j, j) = from_real<E>(inverse);
  }
}

// The whole of w = a^-1 = y' y. The lower triangle of a becomes L.
template <class E>
void invert_definite(Lanes<E> w, Lanes<E> a, Lanes<E> y) {
  factor_and_invert(a, y);
  multiply<Conjugate::first, Shape::lower_triangular>(w, y.t(), y);
  mirror_lower(w);
}

// G+ = (G'G)^-1 G', accepted by the bound of routes/cholesky.hpp.
template <class E>
void small_cholesky(const Group<E>& group, Scratch scratch) {
  using V = Pack<E>;
  const Batch& batch = group.batch();
  const Index n = batch.n;
  const Lanes<E> g = load_matrix(group, scratch);
  const Lanes<E> a = scratch.take<E>(n, n);
  const Lanes<E> w = scratch.take<E>(n, n);
  const Lanes<V> squares = scratch.take<V>(n);
  multiply<Conjugate::first, Shape::lower>(a, g.t(), g);
  for (Index j = 0; j < n; ++j) squares[j] = real(a(j, j));
  invert_definite(w, a, Scratch(scratch).take<E>(n, n));

  V top{}, trace{}, inverse_top{}, inverse_trace{}, scaled{};
  for (Index j = 0; j < n; ++j) {
    top = max(squares[j], top);
    trace += squares[j];
    inverse_top = max(real(w(j, j)), inverse_top);
    inverse_trace += real(w(j, j));
    scaled += sum_of_squares(w.col(j)) * squares[j];
  }
  const V least_cond = sqrt(top * inverse_top);
  const V error = sqrt(scaled * top) * (bounds::sum_error(batch.m) * bounds::eps);
  const Mask<V> accepted =
      is_in_range(sqrt(top)) && error <= tolerance(batch, least_cond) &&
      clears_cutoff(group.rtol(), splat<V>(batch.atol), sqrt(trace), sqrt(inverse_trace));
  if (!any(accepted)) return;
  group.report(accepted && deliver(group, w, g, scratch), splat<V>(static_cast<double>(n)),
               sqrt(least_cond * sqrt(trace * inverse_trace)), Route::small_cholesky);
}

// The inverse of a positive definite G, whose errors are eps cond times the factor's growth.
template <class E>
void small_hermitian_cholesky(const Group<E>& group, Scratch scratch) {
  using V = Pack<E>;
  const Batch& batch = group.batch();
  const Index n = batch.n;
  const Lanes<E> a = load_matrix(group, scratch);
  const Lanes<E> w = scratch.take<E>(n, n);
  const Lanes<E> y = scratch.take<E>(n, n);
  const auto norms = [n](Lanes<E> matrix, V& lower, V& upper) {
    for (Index j = 0; j < n; ++j) {
      const V squares = sum_of_squares(matrix.col(j));
      lower = max(squares, lower);
      upper += squares;
    }
    lower = sqrt(lower);
    upper = sqrt(upper);
  };
  V norm_lower{}, norm{}, inverse_lower{}, inverse_norm{}, growth{};
  norms(a, norm_lower, norm);
  invert_definite(w, a, y);
  norms(w, inverse_lower, inverse_norm);
  for (Index j = 0; j < n; ++j) {
    V column{};
    for (Index i = j; i < n; ++i) column += abs2(a(i, j));
    growth += column * sum_of_squares(y.t().col(j));
  }
  const V least_cond = norm_lower * inverse_lower;
  const V error = sqrt(growth) * norm * inverse_norm *
                  (bounds::sum_error(n) * bounds::eps / static_cast<double>(n));
  const Mask<V> accepted = is_in_range(norm) && error <= tolerance(batch, least_cond) &&
                           clears_cutoff(group.rtol(), splat<V>(batch.atol), norm, inverse_norm);
  if (!any(accepted)) return;
  group.report(accepted && deliver(group, w, Lanes<E>{}, scratch), splat<V>(static_cast<double>(n)),
               sqrt(least_cond * norm * inverse_norm), Route::small_cholesky);
}

}  // namespace geninv::detail::kernels::GENINV_NAMESPACE
