// The algorithm of P. Courrieu, "Fast Computation of Moore-Penrose Inverse Matrices" (2005), as
// printed: G'G = L L' in natural order, M = (L'L)^-1 and G+ = L M M L' G'. Nothing is checked.
#pragma once

#include "factorizations/cholesky.hpp"
#include "factorizations/lu.hpp"
#include "routes/groundwork.hpp"

namespace geninv::detail {

// G+ = W G', with the explicit W = L M M L'. This is outside the contract.
template <class T>
class Courrieu final : public Factorization<T> {
 public:
  Courrieu(const Panels<T>& g, In<T> l, In<T> w) : g_(g), l_(l), w_(w) {}

  void solve(Matrix<T> x, In<T> b, Arena& arena) const override {
    multiply(x, w_, adjoint_product(g_, b, arena), arena);
  }
  void solve_adjoint(Matrix<T> x, In<T> b, Arena& arena) const override {
    multiply(x, g_, product<T>(w_, b, arena), arena);
  }
  void pseudoinverse(Matrix<T> x, Arena& arena) const override {
    multiply_by_adjoint(x, adj(w_), g_, arena);
  }
  Span<const double> singular_values(Arena& arena) const override {
    return singular_values_of<T>(l_, arena);
  }

 private:
  Panels<T> g_;
  Matrix<const T> l_;
  Matrix<const T> w_;
};

// (l' l)^-1. Rounding can leave the product indefinite, which the paper's general inverse survives.
template <class T>
Matrix<T> invert_gram(Matrix<T> l, Arena& arena) {
  const auto a = gram(l, arena);
  mirror_lower(a);
  if (const auto y = inverse_root(clone(a, arena), arena)) {
    gram(a, Panels<T>(*y), arena);
    mirror_lower(a);
    return a;
  }
  const Lu<T> lu(a, {}, arena);
  if (count_above(lu.pivots(arena), 0) < a.rows()) {
    throw FactorizationError("the paper's method met a singular L'L; use the default method");
  }
  return lu.invert(arena);
}

template <class T>
Attempt<T> courrieu_route(const Problem<T>& p, const Groundwork<T>& /*work*/, Arena& arena) {
  const auto a = gram(p.g, arena);
  double least = HUGE_VAL;
  for (const double entry : diagonal(a, arena)) {
    if (entry > 0) least = std::min(least, entry);
  }
  const auto l = unpermuted_factor(natural_cholesky(a, 1e-9 * least, arena), arena);
  const auto lm = product<T>(l, invert_gram(l, arena), arena);
  const Extremes e{bracket_norm(l, arena), bracket_norm(lm, arena)};
  return conclude<T>(arena.make<Courrieu<T>>(p.g, l, product<T>(lm, adj(lm), arena)),
                     {Need::nothing, l.cols(), e.cond()}, Route::courrieu);
}

}  // namespace geninv::detail
