// The inverse of a nonsingular square matrix by LU, which squares nothing. Pivot growth can spoil
// it, and one small residual does not give the other, so both are measured.
#pragma once

#include "factor/probes.hpp"
#include "routes/problem.hpp"

namespace geninv::detail {

// Whether x g is the identity to within the tolerance.
template <class T>
bool is_left_inverse(Matrix<T> x, In<T> g, double tolerance, Arena& arena) {
  const Arena::Frame frame(arena);
  const Probes<T> probes(x, {}, x.rows(), {}, {}, arena);
  return probes.confirm(product<T>(x, product<T>(g, probes.vectors(), arena), arena), tolerance);
}

template <class T>
Attempt lu_route(const Problem<T>& p, bool hermitian, Arena& arena) {
  const Arena::Frame frame(arena);
  const bool flipped = !p.g.is_col_major();
  const auto g = flipped ? p.g.t() : p.g;
  const auto factors = lu(g, arena);
  if (!factors) return std::nullopt;

  // A tiny pivot is the early sign of a singular matrix, and saves two thirds of the work.
  const Span<double> squares = col_squares(g, arena);
  const double least = p.cutoff.above_noise().at(std::sqrt(largest(squares)));
  for (Index j = 0; j < g.cols(); ++j) {
    if (!(magnitude(factors->factors(j, j)) > least)) return std::nullopt;
  }

  const Matrix<T> x = flipped ? p.x.t() : p.x;
  invert(x, *factors, arena);
  if (hermitian) {
    for (Index j = 0; j < x.cols(); ++j) {
      zip(x.col(j).rows_from(j), x.t().col(j).rows_from(j), [](T& below, T& above) {
        below = (below + conjugate(above)) * 0.5;
        above = conjugate(below);
      });
    }
  }
  Extremes e{bracket_norm(g, squares, arena), bracket_norm(x, col_squares(x, arena), arena)};
  if (!clears_cutoff(e, g, x, p.cutoff.above_noise(), arena)) return std::nullopt;
  const double tolerance = p.tolerance(e.cond());
  if (!is_left_inverse(x, g, tolerance, arena) ||
      !(hermitian || is_left_inverse(x.t(), g.t(), tolerance, arena))) {
    return std::nullopt;
  }
  return Outcome{g.cols(), e.cond(), Route::lu};
}

}  // namespace geninv::detail
