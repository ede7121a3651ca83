// The first pass: the Gram matrix of G, and its pivoted, rank-revealing Cholesky factor
//
//   G'G = L L',   where L is n x r, and its leading triangle L1 has the inverse y1.
//
// These are the first two steps of the paper's method, with pivoting added. Several routes build on
// the factor, and the forecasts read the spectrum's shape from it.
#pragma once

#include "routes/problem.hpp"

namespace geninv::detail {

template <class T>
struct FirstPass {
  Cholesky<T> factor;
  Matrix<T> y1;    // the inverse of its leading triangle
  Span<double> d;  // the norms of G's columns
  Norm norm;       // |G|, as the factor shows it

  // Where a few columns seem to depend on the others: their places in the factor's order.
  Span<const Index> dependent = {};
  Matrix<T> gram = {};  // G'G, if there are such columns or it was asked for
};

// |y1 D| in the Frobenius norm, where D = diag(d) in the order of the pivots.
template <class T>
double scaled_inverse_norm(const FirstPass<T>& pass, Arena& arena) {
  const Arena::Frame frame(arena);
  const Span<const double> squares = col_squares(pass.y1, arena);
  double total = 0;
  for (Index k = 0; k < squares.size(); ++k)
    total += squares[k] * square(pass.d[pass.factor.order[k]]);
  return std::sqrt(total);
}

// False if the smallest singular value of l is certainly under the cutoff. It is at most the norm
// of l's last column, so the test costs nothing.
template <class T>
bool may_clear_cutoff(Matrix<T> l, Norm norm, const Cutoff& cutoff) {
  return l.cols() > 0 && frobenius(l.col(l.cols() - 1)) > cutoff.at(norm.lower);
}

// The pivot under which a column is left out however small the column is. A pivot is a column's
// squared distance from the span of those before it. A remainder E moves a singular value s by E^2
// / (2 s), and for an s at the cutoff that must stay within a few eps of |G|.
template <class T>
double negligible_distance(const Problem<T>& p, double norm) {
  const double cutoff = p.remainder_cutoff(norm).at(norm);
  const double remainder = std::min(square(cutoff / 4), 4 * bounds::eps * norm * cutoff);
  return std::max(square(bounds::invisible * norm), remainder / static_cast<double>(p.g.cols()));
}

// The places of the columns that the first pass has skipped, or whose pivots are noise. None if
// they are many. A pivot is |G z|^2 for a combination z of the columns up to its own, and rounding
// G'G changes that by up to sum_error(m) eps |D z|^2, where D holds the norms d.
template <class T>
Span<const Index> dependent_places(const Cholesky<T>& c, Span<const double> d, const Panels<T>& g,
                                   Arena& arena) {
  if (!tuning::are_few_dependent(c.size() - c.rank(), c.size())) return {};
  const Span<Index> places = identity_order(c.size(), arena);
  const Arena::Frame frame(arena);
  const Span<double> norms = arena.vector<double>(c.rank());
  double least_pivot = HUGE_VAL;
  for (Index k = 0; k < c.rank(); ++k) {
    norms[k] = d[c.order[k]];
    least_pivot = std::min(least_pivot, abs2(c.l(k, k)));
  }
  // Pivoting keeps the entries of z small, so most matrices need no probes.
  if (least_pivot > pivot_noise(g) * sum_of_squares(norms)) return places.from(c.rank());
  const Span<const double> growth = pivot_magnification<T>(c.l, norms, arena);
  const double noise = bounds::sum_error(g.rows()) * bounds::eps;
  const auto is_clear = [&](Index k) { return k < c.rank() && growth[k] * noise < 1; };
  const Index count = std::remove_if(places.begin(), places.end(), is_clear) - places.begin();
  return places.first(tuning::are_few_dependent(count, c.size()) ? count : 0);
}

// The first pass from the lower triangle of a = G'G, which is destroyed. Null if G is zero, not
// finite, or in need of scaling.
template <class T>
const FirstPass<T>* factor_gram(const Problem<T>& p, Matrix<T> a, bool keeps_gram, Arena& arena) {
  const Index n = a.cols();
  const Span<double> d = diagonal(a, arena);
  if (!are_ordinary_squares<T>(d)) return nullptr;

  const auto floors = arena.vector<double>(n);
  const double noise = pivot_noise(p.g);
  const double negligible = negligible_distance(p, std::sqrt(largest(d)));
  for (Index j = 0; j < n; ++j) floors[j] = std::max(noise * d[j], negligible);
  const Matrix<T> spare = clone_lower(a, arena);
  const Cholesky<T> c = cholesky(a, floors, Pivoting::threshold, arena);
  FirstPass<T> pass{c, {}, roots(d), bracket_norm(c.l, arena)};
  if constexpr (!is_single<T>) pass.dependent = dependent_places(c, d, p.g, arena);

  // Unless the copy of the Gram matrix is needed, y1 takes its memory.
  if (keeps_gram || !pass.dependent.empty()) pass.gram = spare;
  pass.y1 = pass.gram.empty() ? spare.block(0, 0, c.rank(), c.rank())
                              : arena.matrix<T>(c.rank(), c.rank());
  invert_lower(pass.y1, c.l.top(c.rank()), arena);
  return arena.make<FirstPass<T>>(pass);
}

// The first pass, from p's Gram matrix if it has one. Null if G is zero, not finite, or in need of
// scaling.
template <class T>
const FirstPass<T>* first_pass(const Problem<T>& p, bool keeps_gram, Arena& arena) {
  const Matrix<T> a = p.gram.empty() ? gram(p.g, arena) : clone_lower(p.gram, arena);
  for (Index j = 0; j < p.gram.cols(); ++j) a(j, j) += static_cast<Real<T>>(p.gram_shift);
  return factor_gram(p, a, keeps_gram, arena);
}

}  // namespace geninv::detail
