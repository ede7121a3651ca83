// The Gram matrix's factorization, which the Cholesky route uses and the second pass inherits.
#pragma once

#include "factor/inverse.hpp"
#include "routes/problem.hpp"

namespace geninv::detail {

template <class T>
struct FirstPass {
  Span<double> d;  // the norms of G's columns
  Cholesky<T> factor;
  Matrix<T> y1;  // the inverse of the factor's leading triangle
};

// The squared distance from the other columns' span under which any column is left out. A remainder
// E lifts a singular value s by E^2 / (2 s), which at the cutoff is to be a few eps of the largest.
template <class T>
double negligible_remainder(const Problem<T>& p, double norm) {
  const double cutoff = p.unseen(norm).at(norm);
  const double remainder = std::min(square(cutoff / 4), 4 * bounds::eps * norm * cutoff);
  return std::max(square(bounds::invisible * norm), remainder / static_cast<double>(p.g.cols()));
}

// The part of a diagonal entry of the Gram matrix that is rounding error.
template <class T>
double pivot_noise(Matrix<T> g) {
  return bounds::pivot_error(g.rows(), g.cols()) * epsilon<T>;
}

template <class T>
bool is_in_range(double magnitude) {
  const double safe = is_single<T> ? bounds::safe_single : bounds::safe_double;
  return 1 / safe <= magnitude && magnitude <= safe;
}

// Nothing if G is zero, not finite, or in need of scaling. All three show on the Gram matrix's
// diagonal, so ordinary input is never scanned for them.
template <class T>
std::optional<FirstPass<T>> first_pass(const Problem<T>& p, Arena& arena) {
  const auto a = gram(p.g, arena);
  const Span<double> d = diagonal(a, arena);
  if (!std::isfinite(sum(d))) return std::nullopt;
  for (double& entry : d) entry = std::sqrt(entry);
  const double top = largest(d);
  if (!is_in_range<T>(top)) return std::nullopt;

  const auto floors = arena.vector<double>(d.size());
  const double noise = pivot_noise(p.g);
  const double negligible = negligible_remainder(p, top);
  for (Index j = 0; j < d.size(); ++j) floors[j] = std::max(noise * square(d[j]), negligible);
  const Cholesky<T> factor = cholesky(a, floors, {}, arena);
  return FirstPass<T>{d, factor, leading_inverse(factor.l, arena)};
}

}  // namespace geninv::detail
