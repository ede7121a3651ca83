// The two Cholesky factorizations on which several routes and forecasts build.
#pragma once

#include "routes/problem.hpp"

namespace geninv::detail {

// A test that costs nothing: the smallest singular value is at most the norm of the last column.
template <class T>
bool may_clear_cutoff(Matrix<T> l, Norm norm, const Cutoff& cutoff) {
  return l.cols() > 0 && frobenius(l.col(l.cols() - 1)) > cutoff.at(norm.lower);
}

// The squared distance from the other columns' span under which any column is left out. A remainder
// E raises a singular value s by E^2 / (2 s), which at the cutoff is to be a few eps of the
// largest.
template <class T>
double negligible_distance(const Problem<T>& p, double norm) {
  const double cutoff = p.remainder_cutoff(norm).at(norm);
  const double remainder = std::min(square(cutoff / 4), 4 * bounds::eps * norm * cutoff);
  return std::max(square(bounds::invisible * norm), remainder / static_cast<double>(p.g.cols()));
}

// Null if G is zero, not finite, or in need of scaling. All three show on the Gram matrix's
// diagonal, so ordinary input is never scanned for them.
template <class T>
const FirstPass<T>* first_pass(const Problem<T>& p, bool keeps_gram, Arena& arena) {
  const Matrix<T> a = p.gram.empty() ? gram(p.g, arena) : clone(p.gram, arena);
  for (Index j = 0; j < p.gram.cols(); ++j) a(j, j) += static_cast<Real<T>>(p.gram_shift);
  const Span<double> d = roots(diagonal(a, arena));
  const double top = largest(d);
  if (!std::isfinite(sum(d)) || !is_in_range<T>(top)) return nullptr;

  const Matrix<T> spare = keeps_gram ? clone(a, arena) : Matrix<T>();
  const auto floors = arena.vector<double>(d.size());
  const double noise = pivot_noise(p.g);
  const double negligible = negligible_distance(p, top);
  for (Index j = 0; j < d.size(); ++j) floors[j] = std::max(noise * square(d[j]), negligible);
  const Cholesky<T> factor = cholesky(a, floors, Pivoting::threshold, arena);
  FirstPass<T> pass{factor, {}, d, bracket_norm(factor.l, arena), spare};
  if (may_clear_cutoff(factor.l, pass.norm, p.cutoff)) pass.y1 = leading_inverse(factor.l, arena);
  return arena.make<FirstPass<T>>(pass);
}

// The pivoted Cholesky factor of G. Null unless G is positive semidefinite, to rounding.
template <class T>
const Cholesky<T>* semidefinite_factor(const Problem<T>& p, Arena& arena) {
  Arena::Frame frame(arena);
  const Matrix<const T> g = p.g.whole(arena);
  const Span<double> floors = diagonal(g, arena);
  const double top = largest(floors);
  if (!(top > 0) || *std::min_element(floors.begin(), floors.end()) < 0) return nullptr;
  const double noise = bounds::pivot_error(0, floors.size()) * bounds::eps;
  const double level = p.remainder_cutoff(top).at(top);
  const double least =
      std::max(level / static_cast<double>(4 * floors.size()), bounds::invisible * top);
  for (double& floor : floors) floor = std::max(noise * floor, least);
  const auto a = arena.matrix<T>(g.rows(), g.cols());
  for (Index j = 0; j < g.cols(); ++j) {
    const auto below = a.col(j).rows_from(j);
    g.is_col_major() ? copy(below, g.col(j).rows_from(j))
                     : copy_adjoint(below, g.row(j).cols_from(j));
  }
  const Cholesky<T> c = cholesky(a, floors, Pivoting::threshold, arena);
  const bool indefinite = std::any_of(c.remainder.begin(), c.remainder.end(), [&](double pivot) {
    return !(pivot >= -std::max(noise * top, level));
  });
  if (indefinite || c.rank() == 0) return nullptr;
  frame.keep();
  return arena.make<Cholesky<T>>(c);
}

}  // namespace geninv::detail
