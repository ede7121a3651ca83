// What the factorizations of a square G itself have in common: G = L L' and P G = L U. They apply
// G+ by substitution, in 2 n^2 flops a vector, and form G+ only when it is asked for.
#pragma once

#include "factorizations/factorization.hpp"
#include "factorizations/projector.hpp"
#include "factorizations/singular_values.hpp"

namespace geninv::detail {

template <class T>
class SquareFactorization : public Factorization<T> {
 public:
  SquareFactorization(In<T> g, const Projector<T>& of_rows, const Projector<T>& of_cols)
      : row_space(of_rows), range(of_cols), g_(g) {}

  // x = G+ b, or (G+)' b if `adjoint`, without refinement.
  virtual void substitute(Matrix<T> x, In<T> b, bool adjoint, Arena& arena) const = 0;

  // G+, as a new matrix.
  virtual Matrix<T> invert(Arena& arena) const = 0;

  // G+, which pseudoinverse() copies from here on.
  Matrix<const T> keep_inverse(Arena& arena) { return inverse_ = invert(arena); }

  void solve(Matrix<T> x, In<T> b, Arena& arena) const override {
    solve_and_refine(x, b, false, arena);
  }

  void solve_adjoint(Matrix<T> x, In<T> b, Arena& arena) const override {
    solve_and_refine(x, b, true, arena);
  }

  void pseudoinverse(Matrix<T> x, Arena& arena) const override {
    const Arena::Frame frame(arena);
    copy(x, inverse(arena));
  }

  Span<const double> singular_values(Arena& arena) const override {
    return singular_values_of<T>(g_, arena);
  }

  Projector<T> row_space;  // G+ G
  Projector<T> range;      // G G+

 protected:
  Matrix<T> inverse(Arena& arena) const { return inverse_.empty() ? invert(arena) : inverse_; }

 private:
  // x = G+ b, with one step of iterative refinement, x += G+ (b - G x). That takes out what a
  // moderate pivot growth adds to the residual (R. Skeel, 1980).
  //
  // At a deficient rank, the factors' range may differ from G's by an angle as large as the
  // contract's floor, which lets that fraction of a large residual into x. G' sees only G's true
  // range, so the residual r is first replaced by (G+)' G' r. See bounds::max_realigned_cond.
  void solve_and_refine(Matrix<T> x, In<T> b, bool adjoint, Arena& arena) const {
    const Arena::Frame frame(arena);
    substitute(x, b, adjoint, arena);
    const auto residual = clone(b, arena);
    const auto correction = arena.matrix<T>(x.rows(), x.cols());
    subtract_product(residual, adjoint ? adj(g_) : Operand<T>(g_), x, arena);
    if (this->outcome.rank < g_.cols() && this->outcome.cond <= bounds::max_realigned_cond) {
      multiply(correction, adjoint ? Operand<T>(g_) : adj(g_), residual, arena);
      substitute(residual, correction, !adjoint, arena);
    }
    substitute(correction, residual, adjoint, arena);
    add(x, correction);
  }

  Matrix<const T> g_;
  Matrix<T> inverse_;
};

}  // namespace geninv::detail
