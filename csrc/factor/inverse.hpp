// Inverses of triangular, positive definite and general square matrices.
#pragma once

#include <optional>

#include "factor/cholesky.hpp"
#include "factor/products.hpp"
#include "lapack/lapack.hpp"

namespace geninv::detail {

// y = l^-1, with the zeros above its diagonal. l is read below and on its diagonal.
// [A 0; B C]^-1 = [A^-1 0; -C^-1 B A^-1, C^-1].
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
  const auto half = arena.matrix_like<T>(below);
  multiply(half, l.block(h, 0, n - h, h), lower(first));
  multiply(below, lower(second), half, -1);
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

// x = a^-1 = U^-1 L^-1 P. The factors are destroyed.
template <class T>
void invert(Matrix<T> x, const Lu<T>& lu, Arena& arena) {
  const Arena::Frame frame(arena);
  const Index n = x.rows();
  const auto u = arena.matrix<T>(n, n);
  const auto work = arena.matrix<T>(n, n);
  invert_lower(u.t(), lu.factors.t(), arena);
  for (Index j = 0; j < n; ++j) lu.factors(j, j) = 1;
  invert_lower(work, lu.factors, arena);
  for_each_panel(n, 4 * tuning::gemm_order, [&](Index j, Index count) {
    const auto nonzero = work.block(j, j, n - j, count);
    multiply(work.block(0, j, j, count), u.block(0, j, j, n - j), nonzero);
    const auto triangle = lower(u.block(j, j, n - j, n - j).t()).t();
    if (n <= tuning::gemm_order) {
      multiply(nonzero, triangle, lower(clone(nonzero, arena)));
    } else {
      lapack::trmm(nonzero, Side::left, triangle);
    }
  });
  const Span<Index> order = identity_order(n, arena);
  for (Index i = 0; i < n; ++i) std::swap(order[i], order[lu.swaps[i]]);
  gather_cols(x, work, inverse_order(order, arena));
}

}  // namespace geninv::detail
