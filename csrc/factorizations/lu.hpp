// The LU factorization of a square matrix, with partial pivoting, and the inverse that it gives.
#pragma once

#include "factorizations/factorization.hpp"
#include "factorizations/singular_values.hpp"
#include "products/triangular.hpp"

namespace geninv::detail {

// P A = L U, where A is G if that is column-major, and otherwise its transpose.
template <class T>
class Lu final : public Factorization<T> {
 public:
  Lu(In<T> g, Arena& arena)
      : g_(g),
        transposed_(!g.is_col_major()),
        factors_(clone(transposed_ ? g.t() : g, arena)),
        order_(identity_order(g.rows(), arena)) {
    const auto swaps = arena.vector<Index>(g.rows());
    is_singular_ = !lapack::getrf(factors_, swaps, arena);
    for (Index i = 0; i < g.rows() && !is_singular_; ++i) std::swap(order_[i], order_[swaps[i]]);
  }

  // Whether a pivot is exactly zero. If so, nothing else may be called.
  bool is_singular() const { return is_singular_; }

  // U is its upper triangle.
  Matrix<const T> factors() const { return factors_; }

  // G^-1, which pseudoinverse() gives from here on. A^-1 = U^-1 L^-1 P.
  Matrix<T> invert(Arena& arena) {
    const Index n = g_.rows();
    const auto u_inverse = arena.matrix<T>(n, n);
    inverse_ = transposed_ ? u_inverse.t() : u_inverse;  // it ends up in the same memory
    const Arena::Frame frame(arena);
    const auto work = arena.matrix<T>(n, n);
    invert_lower(u_inverse.t(), factors_.t(), arena);
    invert_lower(work, factors_, arena, Diagonal::unit);
    for_each_panel(n, 4 * tuning::gemm_order, [&](Index j, Index count) {
      const auto nonzero = work.block(j, j, n - j, count);
      multiply(work.block(0, j, j, count), u_inverse.block(0, j, j, n - j), nonzero, arena);
      multiply_triangular(nonzero, Side::left, upper(u_inverse.block(j, j, n - j, n - j)), arena);
    });
    gather_cols(u_inverse, work, inverse_order(order_, arena));
    return inverse_;
  }

  void solve(Matrix<T> x, In<T> b, Arena& arena) const override {
    solve_and_refine(x, g_, b, arena, [&](Matrix<T> out, In<T> in) {
      substitute(out, in, transposed_, false, arena);
    });
  }

  void solve_adjoint(Matrix<T> x, In<T> b, Arena& arena) const override {
    solve_and_refine(x, adj(g_), b, arena, [&](Matrix<T> out, In<T> in) {
      substitute(out, in, !transposed_, true, arena);
    });
  }

  void pseudoinverse(Matrix<T> x, Arena& /*arena*/) const override { copy(x, inverse_); }

  Span<const double> singular_values(Arena& arena) const override {
    return singular_values_of<T>(g_, this->outcome.cond, arena);
  }

 private:
  // Solves with A, transposed or conjugated as told.
  void substitute(Matrix<T> x, In<T> b, bool transpose, bool conjugated, Arena& arena) const {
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

  Matrix<const T> g_;
  bool transposed_;
  Matrix<T> factors_;
  Span<Index> order_;  // row i of P A is row order_[i] of A
  bool is_singular_ = false;
  Matrix<T> inverse_;
};

}  // namespace geninv::detail
