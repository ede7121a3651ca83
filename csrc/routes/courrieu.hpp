// The algorithm of P. Courrieu, "Fast Computation of Moore-Penrose Inverse Matrices" (2005), as
// printed: G'G = L L' in natural order, M = (L'L)^-1 and G+ = L M M L' G'. Nothing is checked.
#pragma once

#include "factor/inverse.hpp"
#include "routes/problem.hpp"

namespace geninv::detail {

// (l' l)^-1. Rounding can leave the product indefinite, which the paper's general inverse survives.
template <class T>
Matrix<T> invert_gram(Matrix<T> l, Arena& arena) {
  const auto a = gram(l, arena);
  mirror_lower(a);
  if (const auto y = inverse_root(clone(a, arena), arena)) {
    gram(a, *y, arena);
    mirror_lower(a);
    return a;
  }
  const auto factors = lu(a, arena);
  if (!factors)
    throw FactorizationError("the paper's method met a singular L'L; use the default method");
  invert(a, *factors, arena);
  return a;
}

template <class T>
Outcome courrieu_route(const Problem<T>& p, Arena& arena) {
  const Arena::Frame frame(arena);
  const auto a = gram(p.g, arena);
  double least = HUGE_VAL;
  for (const double entry : diagonal(a, arena)) {
    if (entry > 0) least = std::min(least, entry);
  }
  const auto l = unpermuted_factor(natural_cholesky(a, 1e-9 * least, arena), arena);
  const auto lm = product<T>(l, invert_gram(l, arena), arena);
  deliver(p, product<T>(lm, adj(lm), arena), p.g, arena);
  return {l.cols(), bracket_extremes(l, lm, arena).cond(), Route::courrieu};
}

}  // namespace geninv::detail
