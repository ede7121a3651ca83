// The orthogonal projector on the range of a Cholesky factor.
//
// Write the permuted factor as L = [I; K] L1, with L1 triangular. Its range is that of [I; K], and
// the complement is the range of [-K'; I]. Pivoting keeps K small, so both are well conditioned
// however ill-conditioned L is.
#pragma once

#include <optional>

#include "factorizations/cholesky.hpp"
#include "products/tall.hpp"

namespace geninv::detail {

// Makes the columns of v orthonormal, to eps cond(v)^2 after one pass and to eps after two.
template <class T>
[[nodiscard]] bool orthonormalize(Matrix<T> v, int passes, Arena& arena) {
  for (int pass = 0; pass < passes && !v.empty(); ++pass) {
    const Arena::Frame frame(arena);
    const auto y = inverse_root(gram(v, arena), arena);
    if (!y) return false;
    multiply_triangular(v, Side::right, adj(lower(*y)), arena);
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
    if (basis.empty() && !along_basis) return;
    const Arena::Frame frame(arena);
    const auto coordinates = product<T>(adj(basis), v, arena);
    multiply(v, basis, coordinates, arena, along_basis ? 1 : -1, along_basis ? 0 : 1);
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
    multiply(v.top(r), adj(lower(y1)), adj(c.l.rows_from(r)), arena, -1);
    set_identity(v.rows_from(r));
  } else {
    set_identity(v.top(r));
    multiply(v.rows_from(r), c.l.rows_from(r), lower(y1), arena);
  }
  if (!orthonormalize(v, passes, arena)) return std::nullopt;
  scatter_rows(range.basis, v, c.order);
  return range;
}

}  // namespace geninv::detail
