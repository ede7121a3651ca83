// LU with partial pivoting, P A = L U, as in LAPACK's getrf, and the solves and inverse that it
// gives. Ours can stop early, once a matrix has shown too many small pivots.
#pragma once

#include "products/triangular.hpp"

namespace geninv::detail {

// Makes the swaps of rows k and swaps[k] in turn, in a column-major matrix.
template <class T>
void swap_rows(Matrix<T> a, Span<const Index> swaps) {
  for (Index j = 0; j < a.cols(); ++j) {
    const Span<T> column = a.entries(j);
    for (Index k = 0; k < swaps.size(); ++k) std::swap(column[k], column[swaps[k]]);
  }
}

// Elimination is given up once the pivots at or under `level` are more than `allowed`, or one of
// them is over `null_level`, and so too large to stand for a null vector.
struct SmallPivots {
  double level = -1;
  Index allowed = 0;
  double null_level = HUGE_VAL;

  void note(double pivot) {
    if (pivot <= level) allowed = pivot <= null_level ? allowed - 1 : -1;
  }
  bool are_too_many() const { return allowed < 0; }
};

// Replaces a few tall columns by their LU factors. Each is brought up to date only when its turn
// comes. A column with no pivot is left as zeros.
template <class T>
void factor_lu_panel(Matrix<T> a, Span<Index> swaps, SmallPivots& small, Arena& arena) {
  for (Index k = 0; k < a.cols(); ++k) {
    const Span<T> column = a.entries(k);
    for (Index i = 1; i < k; ++i) {
      T total = column[i];
      for (Index j = 0; j < i; ++j) total -= a(i, j) * column[j];
      column[i] = total;
    }
    if (k > 0)
      subtract_product(a.col(k).rows_from(k), a.left(k).rows_from(k), a.col(k).top(k), arena);
    const double top = largest_entry(a.col(k).rows_from(k));
    Index pivot = k;
    while (pivot + 1 < a.rows() && magnitude(column[pivot]) < top) ++pivot;
    swaps[k] = pivot;
    small.note(top);
    for (Index j = 0; j < a.cols(); ++j) std::swap(a(k, j), a(pivot, j));
    const T inverse = top > bounds::smallest_square ? T(1) / column[k] : T{};
    for (T& entry : column.from(k + 1)) entry *= inverse;
  }
}

// Replaces any number of tall columns by their LU factors, by halves, so that most of the work is
// in matrix products (S. Toledo, 1997).
template <class T>
void factor_lu(Matrix<T> a, Span<Index> swaps, SmallPivots& small, Arena& arena) {
  if (a.cols() <= 2 * smallest_triangle) return factor_lu_panel(a, swaps, small, arena);
  const Index h = first_half(a.cols());
  const Matrix<T> left = a.left(h);
  const Matrix<T> right = a.cols_from(h);
  factor_lu(left, swaps.first(h), small, arena);
  if (small.are_too_many()) return;
  swap_rows(right, swaps.first(h));
  solve_triangular(right.top(h), lower(left.top(h)), arena, Diagonal::unit);
  subtract_product(right.rows_from(h), left.rows_from(h), right.top(h), arena);
  factor_lu(right.rows_from(h), swaps.from(h), small, arena);
  if (small.are_too_many()) return;
  swap_rows(left.rows_from(h), swaps.from(h));
  for (Index& swap : swaps.from(h)) swap += h;
}

// P A = L U, where A is G if that is column-major, and otherwise its transpose. Inverting and
// solving need pivots that are not zero.
template <class T>
class Lu {
 public:
  // The row- or column-major g is replaced by the factors.
  Lu(Matrix<T> g, SmallPivots small, Arena& arena)
      : transposed_(!g.is_col_major()),
        factors_(transposed_ ? g.t() : g),
        order_(identity_order(g.rows(), arena)) {
    const auto swaps = arena.vector<Index>(g.rows());
    factor_lu(factors_, swaps, small, arena);
    is_complete_ = !small.are_too_many();
    if (is_complete_) swap_rows(Matrix<Index>(order_), swaps);
  }

  // False if elimination was given up. Nothing else may be called then.
  bool is_complete() const { return is_complete_; }

  // U is its upper triangle.
  Matrix<const T> factors() const { return factors_; }

  // The magnitudes of the pivots.
  Span<double> pivots(Arena& arena) const {
    const auto result = arena.vector<double>(order_.size());
    for (Index j = 0; j < result.size(); ++j) result[j] = magnitude(factors_(j, j));
    return result;
  }

  // Writes bases of G's right and left null spaces, if each of these pivots stands for one null
  // vector. With `size` in their places U is nonsingular, and the bases are those columns of U^-1
  // and those rows of A^-1. Nothing else may be called afterwards.
  void find_null_spaces(Matrix<T> right, Matrix<T> left, Span<const Index> places, double size,
                        Arena& arena) {
    const Arena::Frame frame(arena);
    if (transposed_) std::swap(right, left);
    fill(right, 0);
    for (Index k = 0; k < places.size(); ++k) {
      factors_(places[k], places[k]) = size;
      right(places[k], k) = size;
    }
    substitute(left, right, true, !transposed_, arena);
    solve_triangular(right, Operand<T>(factors_, transposed_, Zeros::below), arena);
  }

  // G^-1, as a new matrix. A^-1 = U^-1 L^-1 P.
  Matrix<T> invert(Arena& arena) const {
    const Index n = order_.size();
    const auto u_inverse = arena.matrix<T>(n, n);
    const Arena::Frame frame(arena);
    const auto l_inverse = arena.matrix<T>(n, n);
    invert_lower(u_inverse.t(), factors_.t(), arena);
    invert_lower(l_inverse, factors_, arena, Diagonal::unit);
    gather_cols(u_inverse, product<T>(upper(u_inverse), lower(l_inverse), arena),
                inverse_order(order_, arena));
    return transposed_ ? u_inverse.t() : u_inverse;  // A^-1 has taken its memory
  }

  // x = G^-1 b or G'^-1 b, without refinement.
  void substitute(Matrix<T> x, In<T> b, bool adjoint, Arena& arena) const {
    substitute(x, b, transposed_ != adjoint, adjoint, arena);
  }

 private:
  // Solves with A, transposed or conjugated as told.
  void substitute(Matrix<T> x, In<T> b, bool transpose, bool conjugated, Arena& arena) const {
    const Arena::Frame frame(arena);
    const Operand<T> l(factors_, conjugated, Zeros::above);
    const Operand<T> u(factors_, conjugated, Zeros::below);
    if (transpose) {
      const auto permuted = clone(b, arena);
      solve_triangular(permuted, u.t(), arena);
      solve_triangular(permuted, l.t(), arena, Diagonal::unit);
      scatter_rows(x, permuted, order_);
    } else {
      gather_rows(x, b, order_);
      solve_triangular(x, l, arena, Diagonal::unit);
      solve_triangular(x, u, arena);
    }
  }

  bool transposed_;
  Matrix<T> factors_;
  Span<Index> order_;  // row i of P A is row order_[i] of A
  bool is_complete_ = false;
};

}  // namespace geninv::detail
