// The Gram matrix's factorization, which the Cholesky route uses and the further passes inherit.
#pragma once

#include "factorizations/cholesky_qr.hpp"
#include "routes/problem.hpp"

namespace geninv::detail {

// y1 is left empty if the factor plainly has a singular value under the cutoff.
template <class T>
struct FirstPass : Pass<T> {
  Span<double> d;  // the norms of G's columns
  Norm norm;       // |G|, as the factor shows it
};

// The squared distance from the other columns' span under which any column is left out. A remainder
// E raises a singular value s by E^2 / (2 s), which at the cutoff is to be a few eps of the
// largest.
template <class T>
double negligible_remainder(const Problem<T>& p, double norm) {
  const double cutoff = p.remainder_cutoff(norm).at(norm);
  const double remainder = std::min(square(cutoff / 4), 4 * bounds::eps * norm * cutoff);
  return std::max(square(bounds::invisible * norm), remainder / static_cast<double>(p.g.cols()));
}

// The part of a diagonal entry of the Gram matrix that is rounding error.
template <class T>
double pivot_noise(const Panels<T>& g) {
  return bounds::pivot_error(g.rows(), g.cols()) * epsilon<T>;
}

// Factors the Gram matrix a in place. Nothing if G is zero, not finite, or in need of scaling. All
// three show on a's diagonal, so ordinary input is never scanned for them.
template <class T>
std::optional<FirstPass<T>> first_pass(const Problem<T>& p, Matrix<T> a, Arena& arena) {
  const Span<double> d = roots(diagonal(a, arena));
  const double top = largest(d);
  if (!std::isfinite(sum(d)) || !is_in_range<T>(top)) return std::nullopt;

  const auto floors = arena.vector<double>(d.size());
  const double noise = pivot_noise(p.g);
  const double negligible = negligible_remainder(p, top);
  for (Index j = 0; j < d.size(); ++j) floors[j] = std::max(noise * square(d[j]), negligible);
  const Cholesky<T> factor = cholesky(a, floors, {}, arena);
  FirstPass<T> pass{{factor, {}}, d, bracket_norm(factor.l, arena)};
  if (factor.rank() > 0 && may_clear_cutoff(factor.l, pass.norm, p.cutoff)) {
    pass.y1 = leading_inverse(factor.l, arena);
  }
  return pass;
}

}  // namespace geninv::detail
