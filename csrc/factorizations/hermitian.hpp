// The two factorizations of a Hermitian matrix.
#pragma once

#include "factorizations/trapezoid.hpp"
#include "factorizations/tridiagonal.hpp"

namespace geninv::detail {

// G = L L' for a semidefinite G, so G+ = L+' L+.
template <class T>
class HermitianCholesky final : public Factorization<T> {
 public:
  HermitianCholesky(In<T> g, const Trapezoid<T>& l, Arena& arena)
      : g_(g), l_(l), inverse_(l.inverse_gram(arena)) {}

  Matrix<T> inverse() const { return inverse_; }

  void solve(Matrix<T> x, In<T> b, Arena& arena) const override {
    solve_and_refine(x, g_, b, arena, [&](Matrix<T> out, In<T> in) {
      const auto half = arena.matrix<T>(l_.rank(), in.cols());
      l_.solve(half, in, arena);
      l_.solve_adjoint(out, half, arena);
    });
  }

  void solve_adjoint(Matrix<T> x, In<T> b, Arena& arena) const override { solve(x, b, arena); }

  void pseudoinverse(Matrix<T> x, Arena& /*arena*/) const override {
    x.is_col_major() ? copy(x, inverse_) : copy_adjoint(x, inverse_);
  }

  Span<const double> singular_values(Arena& arena) const override {
    return singular_values_of<T>(g_, arena);
  }

 private:
  Matrix<const T> g_;
  const Trapezoid<T>& l_;
  Matrix<T> inverse_;
};

// G = V diag(values) V', so G+ = V diag(1 / values) V' over the values that are kept.
template <class T>
class Eigendecomposition final : public Factorization<T> {
 public:
  // `s` holds the magnitudes of all the values.
  Eigendecomposition(const Eigensystem<T>& system, Span<const double> s, Index rank, Arena& arena)
      : v_(system.vectors(rank, arena)), s_(s), reciprocals_(arena.vector<double>(rank)) {
    for (Index j = 0; j < rank; ++j) reciprocals_[j] = 1 / system.values()[j];
  }

  void solve(Matrix<T> x, In<T> b, Arena& arena) const override {
    const Arena::Frame frame(arena);
    const auto coordinates = product<T>(adj(v_), b, arena);
    scale_rows(coordinates, reciprocals_);
    multiply(x, v_, coordinates, arena);
  }

  void solve_adjoint(Matrix<T> x, In<T> b, Arena& arena) const override { solve(x, b, arena); }

  void pseudoinverse(Matrix<T> x, Arena& arena) const override {
    const Arena::Frame frame(arena);
    const auto divided = clone(v_, arena);
    scale_cols(divided, reciprocals_);
    multiply(x, divided, adj(v_), arena);
  }

  Span<const double> singular_values(Arena& /*arena*/) const override { return s_; }

 private:
  Matrix<T> v_;
  Span<const double> s_;
  Span<double> reciprocals_;
};

}  // namespace geninv::detail
