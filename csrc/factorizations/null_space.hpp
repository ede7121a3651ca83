// Orthonormal bases of G's null space and range, from any factorization of it.
#pragma once

#include "base/random.hpp"
#include "factorizations/factorization.hpp"
#include "factorizations/pivoted_qr.hpp"

namespace geninv::detail {

// With a = Q R by reflectors and Q square, `count` columns of Q from `first` on. The leading ones
// span a's range, and the others its complement. The tall, column-major a is destroyed.
template <class T>
Matrix<T> orthonormal_columns(Matrix<T> a, Index first, Index count, Arena& arena) {
  const auto q = arena.matrix<T>(a.rows(), count);
  fill(q.top(first), 0);
  set_identity(q.rows_from(first));
  if (a.empty()) return q;
  const Arena::Frame frame(arena);
  PivotedQr<T>(a, {arena.vector<double>(a.cols(), 0)}, arena).reflect(q, arena);
  return q;
}

template <class T>
Matrix<T> orthonormal_range(Matrix<T> a, Arena& arena) {
  return orthonormal_columns(a, 0, a.cols(), arena);
}

template <class T>
Matrix<T> orthonormal_complement(Matrix<T> a, Arena& arena) {
  return orthonormal_columns(a, a.cols(), a.rows() - a.cols(), arena);
}

// An orthonormal basis of G's row space, or of its null space if `is_null`. It comes from random
// vectors z, as G+ G z or as z - G+ G z. The contract's bound on the residual makes those accurate
// at any condition number. Making them orthonormal magnifies their errors, which a second round
// takes out.
template <class T>
Matrix<T> projected_basis(const Panels<T>& g, const Factorization<T>& f, bool is_null,
                          Arena& arena) {
  const Index n = g.cols();
  const Matrix<T> z = random_matrix<T>(n, is_null ? n - f.outcome.rank : f.outcome.rank, arena);
  for (int round = 0; round < 2 && !z.empty(); ++round) {
    for_each_panel(z.cols(), std::max<Index>(n / 4, bounds::probes), [&](Index start, Index count) {
      const Arena::Frame frame(arena);
      const auto part = z.col_range(start, count);
      const auto image = arena.matrix<T>(g.rows(), count);
      const auto inside = arena.matrix<T>(n, count);
      multiply(image, g, part, arena);
      f.solve(inside, image, arena);
      is_null ? subtract(part, inside) : copy(part, inside);
    });
    const Arena::Frame frame(arena);
    copy(z, orthonormal_range(z, arena));
  }
  return z;
}

// A new matrix of full rank whose columns span G's range. They are not orthonormal.
template <class T>
Matrix<T> spanning_columns(const Panels<T>& g, const Factorization<T>& f, Arena& arena) {
  if (f.outcome.rank == g.cols()) return clone(g, arena);
  const auto columns = arena.matrix<T>(g.rows(), f.outcome.rank);
  const Arena::Frame frame(arena);
  multiply(columns, g,
           2 * f.outcome.rank < g.cols()
               ? projected_basis(g, f, false, arena)
               : orthonormal_complement(projected_basis(g, f, true, arena), arena),
           arena);
  return columns;
}

// An orthonormal basis of G's null space. At a low rank, it is the orthogonal complement of G'
// times a basis of G's range.
template <class T>
Matrix<T> null_space(const Panels<T>& g, const Factorization<T>& f, Arena& arena) {
  if (2 * f.outcome.rank >= g.cols()) return projected_basis(g, f, true, arena);
  const Matrix<T> range = orthonormal_range(spanning_columns(g, f, arena), arena);
  return orthonormal_complement(adjoint_product(g, range, arena), arena);
}

}  // namespace geninv::detail
