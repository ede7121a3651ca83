// G = L L' for a positive semidefinite G, by pivoted Cholesky on the equilibrated S = D^-1 G D^-1,
// where D is near sqrt(diag(G)).
//
// Rounding changes entry (i, j) of G by a few eps of sqrt(G[i, i] G[j, j]) (J. Demmel, 1989). So on
// S, noise has one size for all variables, whatever their units. D holds powers of two, so scaling
// is exact. The factorization runs on into the noise, and the rank is read off afterwards. That
// rank is only a proposal, which routes/semidefinite.hpp checks on G.
#pragma once

#include "routes/groundwork.hpp"

namespace geninv::detail {

template <class T>
struct SemidefiniteFactor {
  Cholesky<T> all;     // in G's units, with the columns that are noise
  Index rank;          // the number of columns before the noise
  bool is_gapless;     // whether the columns shrink to the noise without a gap
  double scaled_norm;  // at most |S|
  double scaled_cond;  // at least S's condition number at that rank

  Cholesky<T> kept() const { return {all.l.left(rank), all.order, {}}; }
};

// The lower triangle of diag(weights) g diag(weights), column-major, for a Hermitian g.
template <class T>
Matrix<T> scaled_lower_triangle(In<T> g, Span<const double> weights, Arena& arena) {
  const auto s = arena.matrix<T>(g.rows(), g.cols());
  const bool by_rows = !g.is_col_major();
  for (Index j = 0; j < g.cols(); ++j) {
    const Span<const T> from = (by_rows ? g.t() : g).entries(j);
    const Span<T> to = s.entries(j);
    const double weight = weights[j];
    for (Index i = j; i < to.size(); ++i) {
      to[i] = (by_rows ? conjugate(from[i]) : from[i]) * (weights[i] * weight);
    }
  }
  return s;
}

// The factor, with its proposed rank. Nothing if a diagonal entry or a pivot shows that G is not
// semidefinite.
template <class T>
std::optional<SemidefiniteFactor<T>> semidefinite_factor(const Problem<T>& p,
                                                         const SquareMatrix<T>& matrix,
                                                         Arena& arena) {
  const In<T> g = matrix.g;
  const double level = p.remainder_cutoff(matrix.norm.lower).at(matrix.norm.lower);
  const double negligible = std::clamp(level, bounds::invisible * matrix.norm.lower,
                                       bounds::dropped_noise * matrix.norm.lower);
  const auto n = static_cast<double>(g.cols());
  const Span<double> scales = diagonal(g, arena);
  const double top = largest(scales);
  const double least = *std::min_element(scales.begin(), scales.end());
  if (!(top > 0) || least < -std::max(level, negligible)) return std::nullopt;

  // A variable is scaled up only so far that all which is tiny in S, whose norm is under n, is
  // negligible in G.
  const double least_variance = std::min(negligible / (bounds::droppable * n), top);
  const Span<double> weights = arena.vector<double>(g.cols());
  double top_scaled = 0;
  for (Index j = 0; j < g.cols(); ++j) {
    const double variance = scales[j];
    scales[j] = std::ldexp(1.0, (std::ilogb(std::max(variance, least_variance)) + 1) >> 1);
    weights[j] = 1 / scales[j];
    top_scaled = std::max(top_scaled, variance * square(weights[j]));
  }
  const Cholesky<T> c = cholesky(scaled_lower_triangle<T>(g, weights, arena),
                                 arena.vector<double>(g.cols(), bounds::least_scaled_pivot),
                                 Pivoting::threshold, arena);
  const auto is_negative = [](double pivot) { return !(pivot >= -bounds::indefinite_pivot); };
  if (c.rank() == 0 || std::any_of(c.remainder.begin(), c.remainder.end(), is_negative))
    return std::nullopt;

  const Arena::Frame frame(arena);
  const Span<const double> squares = col_squares(c.l, arena);
  const double norm = square(bracket_norm(c.l, squares, arena).lower);
  const double noise = bounds::semidefinite_cut * norm;
  Index rank = c.rank();
  while (rank > 1 && squares[rank - 1] <= noise) --rank;
  const bool gapless = is_gapless(squares.first(rank), noise);

  // A pivot may be far above the noise and still be noise, if it belongs to a long combination z of
  // the variables. Each of these is |z|^2 / z'S z, the reciprocal of a Rayleigh quotient.
  const Span<const double> reciprocals =
      pivot_magnification<T>(c.l.left(rank), arena.vector<double>(rank, 1), arena);
  const auto is_noise = [=](double r) { return !(r * bounds::cut_level * norm < 1); };
  if (!gapless) {
    rank = std::find_if(reciprocals.begin() + 1, reciprocals.end(), is_noise) - reciprocals.begin();
  }
  const double inverse_norm = squared_inverse_bound(reciprocals.first(rank));

  for (Index i = 0; i < c.size(); ++i) weights[i] = scales[c.order[i]];
  for (Index j = 0; j < c.rank(); ++j) scale_rows(c.l.col(j).rows_from(j), weights.from(j));
  return {{c, rank, gapless, norm / top_scaled, n * top_scaled * inverse_norm}};
}

}  // namespace geninv::detail
