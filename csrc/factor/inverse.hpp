// Inverses of triangular, positive definite and general square matrices.
#pragma once

#include <optional>

#include "factor/cholesky.hpp"
#include "factor/products.hpp"
#include "lapack/lapack.hpp"

namespace geninv::detail {

// y = l^-1, with the zeros above its diagonal. Both are column-major; l is read below and on its
// diagonal. [A 0; B C]^-1 = [A^-1 0; -C^-1 B A^-1, C^-1].
template <class T>
void invert_lower(Matrix<T> y, In<T> l, Arena& arena) {
  const Index n = l.rows();
  if (n <= 8) {
    for (Index i = 0; i < n; ++i) {
      const T inverse = T(1) / l(i, i);
      for (Index j = 0; j < i; ++j) {
        T total = 0;
        for (Index k = j; k < i; ++k) total -= l(i, k) * y(k, j);
        y(i, j) = total * inverse;
        y(j, i) = 0;
      }
      y(i, i) = inverse;
    }
    return;
  }
  const Index h = (n + 15) / 16 * 8;
  const auto first = y.block(0, 0, h, h);
  const auto second = y.block(h, h, n - h, n - h);
  const auto below = y.block(h, 0, n - h, h);
  invert_lower(first, l.block(0, 0, h, h), arena);
  invert_lower(second, l.block(h, h, n - h, n - h), arena);
  const Arena::Frame frame(arena);
  multiply(below, lower(second), product<T>(l.block(h, 0, n - h, h), lower(first), arena), -1);
  fill(y.block(0, h, h, n - h), 0);
}

// The inverse of the leading square of a lower trapezoid.
template <class T>
Matrix<Plain<T>> leading_inverse(Matrix<T> l, Arena& arena) {
  const auto y = arena.matrix<Plain<T>>(l.cols(), l.cols());
  invert_lower(y, l.top(l.cols()), arena);
  return y;
}

// y with l^-1 = y and a = l l', so that a^-1 = y' y. Nothing unless a is positive definite.
// a is destroyed.
template <class T>
std::optional<Matrix<T>> inverse_root(Matrix<T> a, Arena& arena) {
  const Cholesky<T> c = natural_cholesky(a, 0, arena);
  if (c.rank() < c.size()) return std::nullopt;
  return leading_inverse(c.l, arena);
}

// P a = L U. `factors` holds both, and P makes the swaps of rows i and swaps[i] in turn.
template <class T>
struct Lu {
  Matrix<T> factors;
  Span<Index> swaps;
};

// Nothing if a pivot is exactly zero.
template <class T>
std::optional<Lu<Plain<T>>> lu(Matrix<T> a, Arena& arena) {
  const Lu<Plain<T>> result{clone(a, arena), arena.vector<Index>(a.rows())};
  if (!lapack::getrf(result.factors, result.swaps, arena)) return std::nullopt;
  return result;
}

// a^-1 = U^-1 L^-1 P, which takes the place of the factors.
template <class T>
Matrix<T> invert(const Lu<T>& lu, Arena& arena) {
  const Arena::Frame frame(arena);
  const Matrix<T> x = lu.factors;
  const Index n = x.rows();
  const auto work = clone(x.t(), arena);
  const auto upper_inverse = leading_inverse(work, arena).t();
  for (Index j = 0; j < n; ++j) x(j, j) = 1;
  invert_lower(work, x, arena);
  lapack::trmm(work, Side::left, upper_inverse);
  const Span<Index> order = identity_order(n, arena);
  for (Index i = 0; i < n; ++i) std::swap(order[i], order[lu.swaps[i]]);
  gather_cols(x, work, inverse_order(order, arena));
  return x;
}

}  // namespace geninv::detail
