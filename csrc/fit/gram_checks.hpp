// Whether a design's normal equations, (G'G + alpha I) x = G'b, are as accurate as the four steps
// of fit/pipeline.hpp would be.
//
// The Cholesky route has checked the solution of P = [G; sqrt(alpha) I], which leaves three risks.
// A direction in which the ridge outweighs the data may be an exact dependence. A wide design's
// columns may be in unlike units. And a small singular value may be the data's own rounding.
#pragma once

#include "fit/rounding.hpp"

namespace geninv::detail {

// G'G = L L' with no ridge, for a tall design.
template <class T>
struct UndampedGram {
  UndampedGram(const Design<T>& design, const Panels<T>& g, In<T> gram, Arena& arena) {
    const Span<double> floors = diagonal(gram, arena);
    scale(Matrix(floors), bounds::least_scaled_pivot);
    factor = cholesky(clone_lower(gram, arena), floors, Pivoting::threshold, arena);
    if (factor.rank() < factor.size()) return;

    // G'G cannot tell |G v| from zero if it is under |diag(errors) v|.
    const Arena::Frame frame(arena);
    const double gram_error = std::sqrt(pivot_noise(g));
    const Span<double> errors = arena.vector<double>(gram.cols());
    for (Index k = 0; k < errors.size(); ++k) {
      const Index j = factor.order[k];
      const double norm = std::sqrt(std::real(gram(j, j)));
      errors[k] = gram_error * norm + design.rounding(0, j, norm);
    }
    is_regular = squared_inverse_bound(pivot_magnification<T>(factor.l, errors, arena)) < 1;
  }

  Cholesky<T> factor;
  bool is_regular = false;  // whether probes show no dependence, exact or to G's rounding
};

// Whether none of the three risks is run. (P'P)^-1 = y'y, and d holds the norms of P's columns.
// The data's rounding counts only if the rank is `free_of_units`.
template <class T>
bool is_gram_accurate(const Design<T>& design, const Panels<T>& p, In<T> y, Span<const double> d,
                      bool minds_units, bool free_of_units, Arena& arena) {
  const Arena::Frame frame(arena);
  const double cond = scaled_frobenius(col_squares(y, arena), d);
  // Unless alpha trace((P'P)^-1) >= 1 / 2, the data outweigh the ridge in every direction.
  const bool leans_on_ridge = 2 * square(design.damping(0) * frobenius(y)) >= 1;
  if ((leans_on_ridge || minds_units) && cond > bounds::ridge_cond) return false;
  if (!free_of_units) return true;
  const double share = rounding_share(design, p, y, d, 0, arena);
  return leans_on_ridge ? share * cond <= bounds::ridge_noise : share < 1;
}

}  // namespace geninv::detail
