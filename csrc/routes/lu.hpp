// LU for a nonsingular square matrix, which squares nothing. Pivot growth can spoil it, and an
// inverse that is good from the left need not be so from the right, so all three are measured.
#pragma once

#include "checks/probes.hpp"
#include "factorizations/lu.hpp"
#include "routes/problem.hpp"

namespace geninv::detail {

// Whether x g is the identity to within the tolerance.
template <class T>
bool is_left_inverse(Matrix<T> x, In<T> g, double tolerance, Arena& arena) {
  const Arena::Frame frame(arena);
  const Probes<T> probes(x, {}, x.rows(), {}, {}, arena);
  return probes.confirm(product<T>(x, product<T>(g, probes.vectors(), arena), arena), tolerance);
}

// A tiny pivot is the early sign of a singular matrix, and saves two thirds of the work. A U much
// larger than G is pivot growth, beyond what a step of refinement makes up for.
template <class T>
bool has_sound_pivots(In<T> factors, Norm norm, const Cutoff& cutoff) {
  const double least = cutoff.above_noise().at(norm.lower);
  double squares = 0;
  for (Index j = 0; j < factors.cols(); ++j) {
    if (!(magnitude(factors(j, j)) > least)) return false;
    squares += sum_of_squares(factors.entries(j).first(j + 1));
  }
  return squares <= square(bounds::max_growth * norm.upper) * static_cast<double>(factors.cols());
}

// x = (x + x') / 2.
template <class T>
void make_hermitian(Matrix<T> x) {
  for (Index j = 0; j < x.cols(); ++j) {
    zip(x.col(j).rows_from(j), x.t().col(j).rows_from(j), [](T& below, T& above) {
      below = (below + conjugate(above)) * 0.5;
      above = conjugate(below);
    });
  }
}

template <class T>
Attempt<T> lu_route(const Problem<T>& p, Arena& arena) {
  const Matrix<const T> g = p.g.whole(arena);
  auto* const lu = arena.make<Lu<T>>(g, arena);
  const Norm norm = bracket_norm(g, arena);
  if (lu->is_singular() || !has_sound_pivots<T>(lu->factors(), norm, p.cutoff)) return nullptr;

  const Matrix<T> x = lu->invert(arena);
  if (p.hermitian) make_hermitian(x);
  Extremes e{norm, bracket_norm(x, arena)};
  if (!clears_cutoff(e, g, x, p.cutoff.above_noise(), arena)) return nullptr;
  const double tolerance = p.tolerance(e.cond());
  if (!is_left_inverse(x, g, tolerance, arena) ||
      !(p.hermitian || is_left_inverse(x.t(), g.t(), tolerance, arena))) {
    return nullptr;
  }
  return accept<T>(lu, {g.cols(), e.cond(), Route::lu});
}

}  // namespace geninv::detail
