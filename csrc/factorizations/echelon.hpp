// Well-conditioned bases of a tall matrix's range, by LU with partial pivoting: a[order] = B U.
// Unlike reflectors, elimination keeps the exact zeros between separate blocks.
#pragma once

#include "factorizations/factorization.hpp"
#include "factorizations/lu.hpp"
#include "factorizations/null_space.hpp"
#include "factorizations/projector.hpp"

namespace geninv::detail {

// B, which is unit lower trapezoidal with entries of at most 1, in the place of the column-major a.
// `order` names a's rows, and is swapped as they are. The upper triangle of `u`, unless that is
// empty, becomes U.
template <class T>
Cholesky<T> unit_trapezoid(Matrix<T> a, Span<Index> order, Matrix<T> u, Arena& arena) {
  const Arena::Frame frame(arena);
  const Span<Index> swaps = arena.vector<Index>(a.cols());
  SmallPivots any;
  factor_lu(a, swaps, any, arena);
  swap_rows(Matrix<Index>(order), swaps);
  if (!u.empty()) copy(u, a.top(a.cols()));
  for (Index j = 0; j < a.cols(); ++j) {
    fill(a.col(j).top(j), 0);
    a(j, j) = 1;
  }
  return {a, order, {}};
}

// Orthonormal columns with the range of a, which has full rank and is destroyed.
template <class T>
Matrix<T> orthonormal_basis(Matrix<T> a, Arena& arena) {
  const auto z = arena.matrix<T>(a.rows(), a.cols());
  const Arena::Frame frame(arena);
  const Cholesky<T> b = unit_trapezoid(a, identity_order(a.rows(), arena), {}, arena);
  scatter_rows(z, b.l, b.order);
  if (!orthonormalize(z, 2, arena)) copy(z, orthonormal_range(unpermuted_factor(b, arena), arena));
  return z;
}

// The reduction of a wide matrix a, from the T in a' = Q T. At full rank, a is its own.
template <class T>
Reduction<T> wide_reduction(In<T> a, Index rank, const Factorization<T>& of_adjoint,
                            bool conjugated, Arena& arena) {
  const Reduction<T> whole{arena.make<IdentityBasis<T>>(), a};
  if (rank == a.rows()) return whole;
  const Matrix<T> range = clone_adjoint(of_adjoint.reduction(arena).t, arena);
  if (conjugated) conjugate_in_place(range);
  return rotated<T>(whole, orthonormal_basis(range, arena), arena);
}

}  // namespace geninv::detail
