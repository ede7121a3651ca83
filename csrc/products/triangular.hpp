// Solves, products and inverses with a triangular matrix. Solves and inverses recurse on halves, so
// that most of their work is in matrix products (E. Elmroth and others, 2004).
#pragma once

#include <array>

#include "lapack/lapack.hpp"
#include "products/multiply.hpp"

namespace geninv::detail {

// The recursions below halve a triangle, at a multiple of this order, until it is no larger.
constexpr Index smallest_triangle = 8;

inline Index first_half(Index n) {
  return (n + 2 * smallest_triangle - 1) / (2 * smallest_triangle) * smallest_triangle;
}

// The columns that a blocked factorization takes at a time: about twice the root of its order.
inline Index block_size(Index order) {
  Index block = 8;
  while (block * block < 4 * order) block += 8;
  return block;
}

// Completes a Hermitian matrix from its lower triangle.
template <class T>
void mirror_lower(Matrix<T> a) {
  for_each_panel(a.rows(), 16, [&](Index start, Index count) {
    copy_adjoint(a.block(0, start, start, count), a.block(start, 0, count, start));
    for (Index j = start; j < start + count; ++j) {
      for (Index i = start; i < j; ++i) a(i, j) = conjugate(a(j, i));
      a(j, j) = std::real(a(j, j));
    }
  });
}

enum class Diagonal : bool { stored, unit };

// A lower triangle, with the reciprocals of its diagonal.
template <class T>
using SmallTriangle = std::array<std::array<T, smallest_triangle>, smallest_triangle>;

// Forward substitution on the first `count` columns of b. The constant bounds let the solutions
// stay in registers, and the columns share vector instructions.
template <Index count, class T>
[[gnu::always_inline]] inline void substitute(const Matrix<T>& b, const SmallTriangle<T>& l) {
  std::array<std::array<T, count>, smallest_triangle> x;
#pragma GCC unroll 8
  for (Index i = 0; i < smallest_triangle; ++i) {
    if (i == b.rows()) break;
    for (Index j = 0; j < count; ++j) x[i][j] = b(i, j);
#pragma GCC unroll 8
    for (Index k = 0; k < i; ++k) {
      for (Index j = 0; j < count; ++j) x[i][j] -= l[i][k] * x[k][j];
    }
    for (Index j = 0; j < count; ++j) b(i, j) = x[i][j] *= l[i][i];
  }
}

// b = t^-1 b by substitution, which is backward stable: a product with t^-1 is not. Only t's
// triangle is read.
template <class T>
void solve_triangular(Matrix<T> b, const OperandOf<T>& t, Arena& arena,
                      Diagonal diagonal = Diagonal::stored) {
  const Index n = t.rows();
  if (b.empty()) return;
  const bool forward = t.zeros == Zeros::above;
  if (n > smallest_triangle) {
    const Index h = first_half(n);
    const Index first = forward ? 0 : h;
    const Index second = forward ? h : 0;
    const Index size = forward ? h : n - h;
    solve_triangular(b.row_range(first, size), t.diagonal_block(first, size), arena, diagonal);
    subtract_product(b.row_range(second, n - size), t.block(second, first, n - size, size),
                     b.row_range(first, size), arena);
    solve_triangular(b.row_range(second, n - size), t.diagonal_block(second, n - size), arena,
                     diagonal);
    return;
  }
  // Back substitution is forward substitution with the rows and columns in reverse.
  const auto place = [=](Index step) { return forward ? step : n - 1 - step; };
  SmallTriangle<T> l;
  for (Index i = 0; i < n; ++i) {
    for (Index k = 0; k < i; ++k) l[i][k] = t(place(i), place(k));
    l[i][i] = diagonal == Diagonal::unit ? T(1) : T(1) / t(place(i), place(i));
  }
  const Matrix<T> rows(
      {&b(place(0), 0), n, b.cols(), forward ? b.row_stride() : -b.row_stride(), b.col_stride()});
  constexpr Index together = is_complex<T> ? 1 : 2;
  Index j = 0;
  for (; j + together <= b.cols(); j += together) substitute<together>(rows.cols_from(j), l);
  if (j < b.cols()) substitute<1>(rows.cols_from(j), l);
}

// b = t b or b t, for a column-major b and a square t whose zeros are stored.
template <class T>
void multiply_triangular(Matrix<T> b, Side side, const OperandOf<T>& t, Arena& arena) {
  if (t.rows() > gemm_order && !suits_kernel<T>(b.rows(), b.cols(), t.rows())) {
    return lapack::trmm(b, side, t);
  }
  const bool left = side == Side::left;
  for_each_panel(left ? b.cols() : b.rows(), blocks::copied_lines, [&](Index start, Index count) {
    const Arena::Frame frame(arena);
    const auto part = left ? b.col_range(start, count) : b.row_range(start, count);
    const Operand<T> before = clone(part, arena);
    multiply(part, left ? t : before, left ? before : t, arena);
  });
}

// y = l^-1, with the zeros above its diagonal. l is read below and on its diagonal.
// [A 0; B C]^-1 = [A^-1 0; -C^-1 B A^-1, C^-1].
template <class T>
void invert_lower(Matrix<T> y, In<T> l, Arena& arena, Diagonal diagonal = Diagonal::stored) {
  const Index n = l.rows();
  if (n <= smallest_triangle) {
    for (Index i = 0; i < n; ++i) {
      const T inverse = diagonal == Diagonal::unit ? T(1) : T(1) / l(i, i);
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
  const Index h = first_half(n);
  const auto first = y.block(0, 0, h, h);
  const auto second = y.block(h, h, n - h, n - h);
  const auto below = y.block(h, 0, n - h, h);
  invert_lower(first, l.block(0, 0, h, h), arena, diagonal);
  invert_lower(second, l.block(h, h, n - h, n - h), arena, diagonal);
  const Arena::Frame frame(arena);
  const auto half = arena.matrix_like<T>(below);
  multiply(half, l.block(h, 0, n - h, h), lower(first), arena);
  multiply(below, lower(second), half, arena, -1);
  fill(y.block(0, h, h, n - h), 0);
}

// The inverse of the leading square of a lower trapezoid.
template <class T>
Matrix<NonConst<T>> leading_inverse(Matrix<T> l, Arena& arena) {
  const auto y = arena.matrix<NonConst<T>>(l.cols(), l.cols());
  invert_lower(y, l.top(l.cols()), arena);
  return y;
}

}  // namespace geninv::detail
