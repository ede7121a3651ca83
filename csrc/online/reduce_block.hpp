// The summary [R Z] of one tall block of rows, with A = Q R and Z = Q'B. It comes from the cheapest
// of three QR factorizations that is accurate: Cholesky of the Gram matrix, a sketch and one
// Cholesky pass, or Householder reflections.
#pragma once

#include "factorizations/householder.hpp"
#include "factorizations/sketched_qr.hpp"

namespace geninv::detail {

// R = L' and Z = L^-1 A'B, where A'A = L L'. False unless the block is so well conditioned that
// this errs by less than the contract's floor. The bound is that of routes/cholesky.hpp with the
// columns scaled. Adding rows can only raise the smallest singular value, so it holds for the whole
// stream.
template <class T>
[[nodiscard]] bool reduce_by_cholesky(Matrix<T> out, const Panels<T>& a, In<T> b, Arena& arena) {
  const Arena::Frame frame(arena);
  const Index n = a.cols();
  const auto square_matrix = gram(a, arena);
  const Span<double> d = roots(diagonal(square_matrix, arena));
  if (!(*std::min_element(d.begin(), d.end()) > bounds::invisible * largest(d))) return false;
  const Cholesky<T> c = natural_cholesky(square_matrix, 0, arena);
  if (c.rank() < n) return false;

  const auto y = leading_inverse(c.l, arena);
  const auto w = arena.matrix<T>(n, n);
  scale_cols(y, d);
  multiply_hermitian(w, adj(lower(y)), arena);
  mirror_lower(w);
  if (!(frobenius(w) * bounds::sum_error(a.rows()) * bounds::eps <= bounds::double_floor)) {
    return false;
  }
  const auto z = adjoint_product(a, b, arena);
  solve_triangular(z, lower(c.l), arena);
  copy_adjoint(out.left(n), c.l);
  copy(out.cols_from(n), z);
  return true;
}

// [R Z] from A = Q L', which a sketch and one Cholesky pass give, and reflections that make [L'
// Q'B] triangular. False if a column is so small beside the largest that the pass may have left it
// out, for a summary has to keep it.
template <class T>
[[nodiscard]] bool reduce_by_sketch(Matrix<T> out, const Panels<T>& a, In<T> b, Arena& arena) {
  const Arena::Frame frame(arena);
  const CholeskyQr<T>* const qr = suits_sketch(a) ? sketched_qr(a, {}, false, b, arena) : nullptr;
  if (qr == nullptr) return false;
  const Index n = a.cols();
  const Matrix<T> l = unpermuted_factor(qr->factor(), arena);
  const double top = largest_entry(l);
  for (Index j = 0; j < n; ++j) {
    const double size = largest_entry(l.row(j));
    if (size > 0 && bounds::pass_noise * size < bounds::invisible * top) return false;
  }
  const auto rows = arena.matrix<T>(n, out.cols());
  fill(rows.rows_from(l.cols()), 0);
  copy_adjoint(rows.block(0, 0, l.cols(), n), l);
  if (!b.empty()) copy(rows.top(l.cols()).cols_from(n), qr->project(b, arena));
  HouseholderQr<T>::reduce(out, Panels<T>(rows.left(n)), rows.cols_from(n), arena);
  return true;
}

// Writes the summary of a tall block, which is in range, to `out`.
template <class T>
void reduce(Matrix<T> out, const Panels<T>& a, In<T> b, Arena& arena) {
  if (!seems_beyond_gram(a, arena) && reduce_by_cholesky(out, a, b, arena)) return;
  if (!reduce_by_sketch(out, a, b, arena)) HouseholderQr<T>::reduce(out, a, b, arena);
}

}  // namespace geninv::detail
