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

// An orthogonal projector, held as a basis V of its range or of its null space.
template <class T>
struct Projector {
  Matrix<T> basis;
  bool spans_null_space = true;
  // Empty if V is orthonormal. Otherwise (V'V)^-1, and projections err by eps cond(V)^2.
  Matrix<const T> inverse_gram = {};

  // v = P v, or (I - P) v.
  void apply(Matrix<T> v, Arena& arena) const { keep(!spans_null_space, v, arena); }
  void apply_complement(Matrix<T> v, Arena& arena) const { keep(spans_null_space, v, arena); }

 private:
  void keep(bool along_basis, Matrix<T> v, Arena& arena) const {
    if (basis.empty() && !along_basis) return;
    const Arena::Frame frame(arena);
    auto coordinates = product<T>(adj(basis), v, arena);
    if (!inverse_gram.empty()) coordinates = product<T>(inverse_gram, coordinates, arena);
    multiply(v, basis, coordinates, arena, along_basis ? 1 : -1, along_basis ? 0 : 1);
  }
};

// The projector on the range of A = L L', with its rows in A's own order. `y1` is L1^-1, or empty.
// `passes` goes to orthonormalize(); with none, the basis stays as it is. Nothing if K is too large
// for this method.
template <class T>
std::optional<Projector<T>> range_of(const Cholesky<T>& c, In<T> y1, int passes, Arena& arena) {
  const Index n = c.size();
  const Index r = c.rank();
  const bool null_is_smaller = n - r <= r;
  const Index width = null_is_smaller ? n - r : r;
  Projector<T> range{arena.matrix<T>(n, width), null_is_smaller};
  if (r == n) return range;
  const auto inverse_gram = arena.matrix<T>(passes == 0 ? width : 0, width);

  const Arena::Frame frame(arena);
  const auto v = arena.matrix<T>(n, width);
  const Matrix<T> k = null_is_smaller ? v.top(r) : v.rows_from(r);  // -K' or K
  set_identity(null_is_smaller ? v.rows_from(r) : v.top(r));
  if (!y1.empty()) {
    null_is_smaller ? multiply(k, adj(lower(y1)), adj(c.l.rows_from(r)), arena, -1)
                    : multiply(k, c.l.rows_from(r), lower(y1), arena);
  } else if (null_is_smaller) {
    zip(k, c.l.rows_from(r).t(), [](T& out, T in) { out = -conjugate(in); });
    solve_triangular(k, adj(lower(c.l.top(r))), arena);
  } else {
    copy(k, c.l.rows_from(r));
    solve_triangular(k.t(), lower(c.l.top(r)).t(), arena);
  }
  if (!orthonormalize(v, passes, arena)) return std::nullopt;
  scatter_rows(range.basis, v, c.order);
  if (passes > 0) return range;

  gram(inverse_gram, Panels<T>(k), arena);
  for (Index j = 0; j < width; ++j) inverse_gram(j, j) += 1;
  const auto root = inverse_root(inverse_gram, arena);
  if (!root) return std::nullopt;
  multiply_hermitian(inverse_gram, adj(lower(*root)), arena);
  mirror_lower(inverse_gram);
  range.inverse_gram = inverse_gram;
  return range;
}

}  // namespace geninv::detail
