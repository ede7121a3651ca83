// The pseudoinverse of a full-rank Cholesky factor.
//
// Write the permuted factor as L = [I; K] L1, with L1 triangular. Then L+ = [L1^-1 0] P, where P
// projects on the range of [I; K], which is the complement of the range of [-K'; I]. L'L is never
// formed: its condition number is the square of L's.
#pragma once

#include <optional>

#include "factor/inverse.hpp"
#include "factor/norms.hpp"

namespace geninv::detail {

// Makes the columns of v orthonormal, to eps cond(v)^2 after one pass and to eps after two.
template <class T>
[[nodiscard]] bool orthonormalize(Matrix<T> v, int passes, Arena& arena) {
  for (int pass = 0; pass < passes && !v.empty(); ++pass) {
    const Arena::Frame frame(arena);
    const auto y = inverse_root(gram(v, arena), arena);
    if (!y) return false;
    multiply_by_adjoint(v, clone(v, arena), *y);
  }
  return true;
}

// An orthogonal projector, held as a basis of its range or of its null space.
template <class T>
struct Projector {
  Matrix<T> basis;
  bool spans_null_space = true;

  // v = P v, or (I - P) v.
  void apply(Matrix<T> v, Arena& arena) const { keep(!spans_null_space, v, arena); }
  void apply_complement(Matrix<T> v, Arena& arena) const { keep(spans_null_space, v, arena); }

 private:
  void keep(bool along_basis, Matrix<T> v, Arena& arena) const {
    const Arena::Frame frame(arena);
    const auto coordinates = product<T>(adj(basis), v, arena);
    multiply(v, basis, coordinates, along_basis ? 1 : -1, along_basis ? 0 : 1);
  }
};

// The projector on the range of A = L L', with its rows in A's own order. `y1` is L1^-1, and
// `passes` goes to orthonormalize(). Nothing if K is too large for this method.
template <class T>
std::optional<Projector<T>> range_of(const Cholesky<T>& c, In<T> y1, int passes, Arena& arena) {
  const Index n = c.size();
  const Index r = c.rank();
  const bool null_is_smaller = n - r <= r;
  const Projector<T> range{arena.matrix<T>(n, null_is_smaller ? n - r : r), null_is_smaller};
  if (r == n) return range;

  const Arena::Frame frame(arena);
  const auto v = arena.matrix<T>(n, range.basis.cols());
  if (null_is_smaller) {
    multiply(v.top(r), adj(lower(y1)), adj(c.l.rows_from(r)), -1);
    set_identity(v.rows_from(r));
  } else {
    set_identity(v.top(r));
    multiply(v.rows_from(r), c.l.rows_from(r), lower(y1));
  }
  if (!orthonormalize(v, passes, arena)) return std::nullopt;
  gather_rows(range.basis, v, inverse_order(c.order, arena));
  return range;
}

// y = L+, for L's rows in A's own order, so that A+ = y' y.
template <class T>
Matrix<T> invert_factor(const Cholesky<T>& c, In<T> y1, const Projector<T>& range, Arena& arena) {
  const Index r = c.rank();
  const auto y = arena.matrix<T>(r, c.size());
  const Arena::Frame frame(arena);
  const auto top = arena.matrix<T>(r, range.basis.cols());
  gather_rows(top, range.basis, c.order);
  const auto coordinates = product<T>(lower(y1), top, arena);
  if (!range.spans_null_space) {
    multiply(y, coordinates, adj(range.basis));
    return y;
  }
  for (Index j = 0; j < c.size(); ++j) {
    T* const column = y.entries(c.order[j]).begin();
    j < r ? std::copy_n(y1.entries(j).begin(), r, column) : std::fill_n(column, r, T{});
  }
  subtract_product(y, coordinates, adj(range.basis));
  return y;
}

// The lower triangle of the column-major w = y1' y1, which takes a third of a full product's work.
template <class T>
void triangular_gram(Matrix<T> w, In<T> y1) {
  if (w.rows() <= 2 * tuning::gemm_order || suits_kernel<T>(w.rows(), w.rows(), w.rows())) {
    multiply_hermitian(w, adj(lower(y1)));
  } else {
    copy(w, y1);
    lapack::lauum(w);
  }
}

// Takes the lower triangle of W1 = [y1 0]' [y1 0] to that of P W1 P, where P = I - V V'. That is
// W1 - V U' - U V', with U = W1 V - V (V' W1 V) / 2.
template <class T>
void project_both_sides(Matrix<T> w, In<T> y1, In<T> v, Arena& arena) {
  const Arena::Frame frame(arena);
  const Index q = v.cols();
  const auto half = product<T>(lower(y1), v.top(y1.rows()), arena);
  const auto vuv = arena.matrix<T>(w.rows(), 3 * q);
  const auto u = vuv.col_range(q, q);
  copy(vuv.left(q), v);
  copy(vuv.cols_from(2 * q), v);
  fill(u, 0);
  multiply(u.top(y1.rows()), adj(lower(y1)), half);
  multiply(u, v, product<T>(adj(half), half, arena), -0.5, 1);
  for_each_panel(w.cols(), tuning::gemm_order, [&](Index j, Index count) {
    subtract_product(w.col_range(j, count).rows_from(j), vuv.left(2 * q).rows_from(j),
                     adj(vuv.cols_from(q).row_range(j, count)));
  });
}

// The whole of the column-major w = A+. `y` is what invert_factor() gave, or empty if it has not
// run.
template <class T>
void form_inverse(Matrix<T> w, const Cholesky<T>& c, In<T> y1, const Projector<T>& range, In<T> y,
                  Arena& arena) {
  const Arena::Frame frame(arena);
  const Index n = c.size();
  const Index r = c.rank();
  if (n <= tuning::thin_product || n - r > n / tuning::small_nullity) {
    gram(w, y.empty() ? In<T>(invert_factor(c, y1, range, arena)) : y, arena);
    mirror_lower(w);
    return;
  }
  const bool in_order = std::is_sorted(c.order.begin(), c.order.end());
  const auto permuted = in_order ? w : arena.matrix<T>(n, n);
  triangular_gram(permuted.block(0, 0, r, r), y1);
  if (r < n) {
    const auto v = arena.matrix<T>(n, n - r);
    gather_rows(v, range.basis, c.order);
    fill(permuted.rows_from(r), 0);
    project_both_sides(permuted, y1, v, arena);
  }
  mirror_lower(permuted);
  if (in_order) return;
  const Span<Index> position = inverse_order(c.order, arena);
  for (Index j = 0; j < n; ++j) gather_rows(w.col(j), permuted.col(position[j]), position);
}

// See bounds::max_growth.
template <class T>
double growth(Matrix<T> l, Matrix<T> y, Arena& arena) {
  const Arena::Frame frame(arena);
  return scaled_frobenius(col_squares(l, arena), col_norms(y.t(), arena)) /
         std::sqrt(static_cast<double>(l.cols()));
}

}  // namespace geninv::detail
