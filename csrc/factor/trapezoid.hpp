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

// For A = L L' with L's rows in A's own order: y = L+, so that A+ = y' y, and the projector on
// A's range.
template <class T>
struct FactorInverse {
  Matrix<T> y;
  Projector<T> range;
};

// `y1` is L1^-1. `passes` goes to orthonormalize(). Nothing if K is too large for this method.
template <class T>
std::optional<FactorInverse<T>> invert_factor(const Cholesky<T>& c, In<T> y1, int passes,
                                              Arena& arena) {
  const Index n = c.size();
  const Index r = c.rank();
  const bool null_is_smaller = n - r <= r;
  const auto y = arena.matrix<T>(r, n);
  const auto basis = arena.matrix<T>(n, null_is_smaller ? n - r : r);
  const FactorInverse<T> result{y, {basis, null_is_smaller}};

  const Arena::Frame frame(arena);
  const Span<Index> position = inverse_order(c.order, arena);
  if (r == n) {
    gather_cols(y, y1, position);
    return result;
  }
  const auto v = arena.matrix<T>(n, basis.cols());
  if (null_is_smaller) {
    multiply(v.top(r), adj(lower(y1)), adj(c.l.rows_from(r)), -1);
    set_identity(v.rows_from(r));
  } else {
    set_identity(v.top(r));
    multiply(v.rows_from(r), c.l.rows_from(r), lower(y1));
  }
  if (!orthonormalize(v, passes, arena)) return std::nullopt;
  gather_rows(basis, v, position);

  multiply(y, product<T>(lower(y1), v.top(r), arena), adj(basis), null_is_smaller ? -1 : 1);
  for (Index j = 0; j < r && null_is_smaller; ++j) {
    add(y.col(c.order[j]).rows_from(j), y1.col(j).rows_from(j));
  }
  return result;
}

// The whole of the column-major w = A+ = y' y.
template <class T>
void form_inverse(Matrix<T> w, const Cholesky<T>& c, In<T> y1, In<T> y, Arena& arena) {
  const Arena::Frame frame(arena);
  if (c.rank() < c.size() || c.size() <= tuning::thin_product) {
    gram(w, y, arena);
    mirror_lower(w);
    return;
  }
  const auto permuted = arena.matrix<T>(c.size(), c.size());  // a triangle takes a third of the work
  if (c.size() <= 2 * tuning::gemm_order || suits_kernel<T>(c.size(), c.size(), c.size())) {
    multiply_hermitian(permuted, adj(lower(y1)));
  } else {
    copy(permuted, y1);
    lapack::lauum(permuted);
  }
  mirror_lower(permuted);
  const Span<Index> position = inverse_order(c.order, arena);
  for (Index j = 0; j < c.size(); ++j) gather_rows(w.col(j), permuted.col(position[j]), position);
}

// See bounds::max_growth.
template <class T>
double growth(Matrix<T> l, Matrix<T> y, Arena& arena) {
  const Arena::Frame frame(arena);
  return scaled_frobenius(col_squares(l, arena), col_norms(y.t(), arena)) /
         std::sqrt(static_cast<double>(l.cols()));
}

}  // namespace geninv::detail
