// The pseudoinverse of P = [G; sqrt(alpha) I], where the ridge outweighs G.
//
// The columns of P+ that meet G are small beside the others, so an orthogonal factorization, whose
// errors are relative to the whole, loses their digits. P+ = W P' with W = (P'P)+ keeps them, and
// squaring costs nothing, for the condition number is under sqrt(2).
#pragma once

#include "factorizations/factorization.hpp"
#include "products/tall.hpp"

namespace geninv::detail {

template <class T>
class HeavyRidge final : public Factorization<T> {
 public:
  // `f` factors p, and y' y = W.
  HeavyRidge(const Panels<T>& p, const Factorization<T>& f, In<T> y, Arena& arena)
      : p_(p), f_(f), w_(product<T>(adj(y), y, arena)) {
    this->outcome = f.outcome;
  }

  void solve(Matrix<T> x, In<T> b, Arena& arena) const override {
    const Arena::Frame frame(arena);
    multiply(x, w_, adjoint_product(p_, b, arena), arena);
  }

  void solve_adjoint(Matrix<T> x, In<T> b, Arena& arena) const override {
    const Arena::Frame frame(arena);
    multiply(x, p_, product<T>(w_, b, arena), arena);
  }

  void pseudoinverse(Matrix<T> x, Arena& arena) const override {
    multiply_by_adjoint(x, w_, p_, arena);
  }

  Span<const double> singular_values(Arena& arena) const override {
    return f_.singular_values(arena);
  }

 private:
  Panels<T> p_;
  const Factorization<T>& f_;
  Matrix<const T> w_;
};

}  // namespace geninv::detail
