// Wraps the factorization of a scaled, rank-deficient design. The wrapped solutions have minimum
// norm for the scaled columns, and the wrapper's have minimum norm in the caller's units. The two
// differ by a null vector, so the fitted values are the same.
#pragma once

#include "factorizations/factorization.hpp"
#include "fit/dependence.hpp"

namespace geninv::detail {

template <class T>
class InCallersUnits final : public Factorization<T> {
 public:
  // f factors the tall g and knows its row space. Column j has been divided by 2^exponents[j].
  InCallersUnits(const Panels<T>& g, const Factorization<T>& f, Span<const int> exponents,
                 Arena& arena)
      : g_(g), f_(f), dependence_(*f.row_space_projector(), f.outcome, exponents, arena) {
    this->outcome = f.outcome;
  }

  void solve(Matrix<T> x, In<T> b, Arena& arena) const override {
    f_.solve(x, b, arena);
    dependence_.to_minimum_norm(x, arena);
  }

  // X' = Q inverse_root(), where Q = g y' for f's own inverse root y.
  void solve_adjoint(Matrix<T> x, In<T> b, Arena& arena) const override {
    const Arena::Frame frame(arena);
    ProductBasis<T>(g_, f_.inverse_root(arena))
        .expand(x, product<T>(inverse_root(arena), b, arena), arena);
  }

  void pseudoinverse(Matrix<T> x, Arena& arena) const override {
    f_.pseudoinverse(x, arena);
    dependence_.to_minimum_norm(x, arena);
  }

  Matrix<const T> inverse_root(Arena& arena) const override {
    const Matrix<T> adjoint = clone_adjoint(f_.inverse_root(arena), arena);
    dependence_.to_minimum_norm(adjoint, arena);
    conjugate_in_place(adjoint);
    return adjoint.t();
  }

  const Projector<T>* row_space_projector() const override { return f_.row_space_projector(); }

  Span<const double> singular_values(Arena& arena) const override {
    return f_.singular_values(arena);
  }

 private:
  Panels<T> g_;
  const Factorization<T>& f_;
  Dependence<T> dependence_;
};

}  // namespace geninv::detail
