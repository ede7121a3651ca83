// Bases of a tall matrix's range by Gaussian elimination: LU with partial pivoting, a[order] = B U,
// and the reduced echelon form. Unlike reflectors, elimination keeps the exact zeros between
// separate blocks.
#pragma once

#include "factorizations/factorization.hpp"
#include "factorizations/lu.hpp"
#include "factorizations/null_space.hpp"
#include "factorizations/projector.hpp"

namespace geninv::detail {

// Replaces the column-major a by B, which is unit lower trapezoidal with entries of at most 1.
// `order` names a's rows, and is swapped as they are. U is written to the upper triangle of `u`,
// unless that is empty.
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

// Combines the orthonormal columns of e until each has a row in which it alone is not zero, but 1:
// Gauss-Jordan elimination, with the pivots over `least` that are largest once the rows are
// weighted. Returns the rows, with the pivots' first, in the order of the columns.
template <class T>
Span<Index> to_echelon_form(Matrix<T> e, Span<const double> weights, double least, Arena& arena) {
  const Span<Index> order = identity_order(e.rows(), arena);
  const Span<double> open = clone(Matrix(weights), arena).entries(0);  // zero for a pivot's row
  for (Index k = 0; k < e.cols(); ++k) {
    Index row = order[k];
    Index col = k;
    double best = 0;
    for (Index j = k; j < e.cols(); ++j) {
      const Span<const T> column = e.entries(j);
      for (Index i = 0; i < column.size(); ++i) {
        const double size = magnitude(column[i]);
        if (size * open[i] <= best || size <= least) continue;
        best = size * open[i];
        row = i;
        col = j;
      }
    }
    open[row] = 0;
    std::iter_swap(&order[k], std::find(&order[k], order.end(), row));
    swap_entries(e.col(k), e.col(col));
    const Arena::Frame frame(arena);
    const auto multipliers = clone(e.row(order[k]), arena);
    const auto column = clone(e.col(k), arena);
    for_each_entry(column, [&](T& entry) { entry /= multipliers(0, k); });
    subtract_product(e, column, multipliers, arena);
    copy(e.col(k), column);
  }
  return order;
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

// a = Q t for a wide a of this rank, from a factorization of a', or of a's transpose if that is
// `conjugated`. At full row rank, Q is I and t is a.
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
