// The minimum-norm solution from a summary [R Z] in O(n^2) flops, where R has full rank but for a
// few dependent columns. Substitution is backward stable, so only the rank needs a check.
#pragma once

#include "base/rank_levels.hpp"
#include "fit/dependence.hpp"
#include "online/summary.hpp"
#include "products/estimates.hpp"

namespace geninv::detail {

// A lower bound on the smallest singular value of the upper triangular r, from r^-1 times random
// probes. It is 0 if the diagonal already shows that the value is not above `level`.
template <class T>
double least_singular_value(In<T> r, double level, Arena& arena) {
  for (Index j = 0; j < r.rows(); ++j) {
    if (!(std::real(r(j, j)) > level)) return 0;
  }
  const Arena::Frame frame(arena);
  const auto probes = random_matrix<T>(r.rows(), bounds::probes, arena);
  solve_triangular(probes, upper(r), arena);
  const Span<const double> norms = col_norms(probes, arena);
  return sum(norms) < HUGE_VAL ? 1 / (bounds::inverse_margin * largest(norms)) : 0;
}

// A lower bound on the condition number of a nonsingular triangle, by a step of the power method on
// its inverse.
template <class T>
double triangle_cond(In<T> r, Arena& arena) {
  const Arena::Frame frame(arena);
  const auto v = random_matrix<T>(r.rows(), bounds::probes, arena);
  solve_triangular(v, upper(r), arena);
  const Span<double> before = col_norms(v, arena);
  for (Index j = 0; j < v.cols(); ++j) scale(v.col(j), 1 / before[j]);
  solve_triangular(v, Operand<T>(r.t(), true, Zeros::above), arena);
  return bracket_norm(r, arena).lower * largest(col_norms(v, arena));
}

// Deflates the summary: for each column that depends on earlier ones, rotates the rest of its row
// into the rows below, which leaves that row out. Lists the independent columns first in `order`,
// and returns their number. Returns 0 if too much would be dropped, or too many rows rotated.
//
// A column whose input has been zero for long under forgetting is silent: independent, but tiny.
// Silent columns are deflated too, while their pivots together are under the relative cutoff
// `silence`.
template <class T>
Index deflate(Matrix<T> summary, Span<Index> order, double rtol, double silence, Arena& arena) {
  const Arena::Frame frame(arena);
  const Index n = summary.rows();
  const Span<const double> squares = col_squares(summary.left(n), arena);
  const bool drops_noise = rtol >= bounds::default_cutoff;
  const auto errors = arena.matrix<T>(summary.cols(), n).t();
  fill(errors, 0);
  Index rank = 0;
  Index rotated = 0;
  double dropped = 0;
  double room = square(std::min(silence, bounds::dropped_noise / 2)) * largest(squares);
  for (Index j = 0; j < n; ++j) {
    const double pivot = std::real(summary(j, j));
    const bool is_dependent =
        drops_noise ? square(pivot) <= column_noise_level(squares[j]) : pivot <= 0;
    if (!is_dependent && !(drops_noise && square(pivot) < room)) {
      order[rank++] = j;
      continue;
    }
    order[n - 1 - (j - rank)] = j;
    dropped += square(pivot);
    room -= is_dependent ? 0 : square(pivot);
    if (largest_entry(summary.row(j).left(n)) == 0) continue;
    if (++rotated > 1 + n / tuning::deflated_nullity) return 0;
    const auto below = [=](Matrix<T> a) { return a.rows_from(j + 1).cols_from(j + 1); };
    absorb_row<T>({below(summary), below(errors), {}}, summary.t().entries(j).from(j + 1), 1);
  }
  return dropped <= square(bounds::dropped_noise) * largest(squares) ? rank : 0;
}

// Writes the minimum-norm solution, or returns nothing if the rank is not clear. The summary is in
// range, and R has the Frobenius norm `norm` and a diagonal that is not negative.
//
// With the dependent columns last, R = R1 [I K]. fit/dependence.hpp takes c = R1^-1 Z to the
// solution.
template <class T>
std::optional<Outcome> solve_deflated(Matrix<T> x, In<T> summary, double norm, double rtol,
                                      double silence, bool estimates_cond, Arena& arena) {
  const Arena::Frame frame(arena);
  const Index n = x.rows();
  const auto work = clone_by_rows(summary, arena);
  const Span<Index> order = arena.vector<Index>(n);
  const Index rank = deflate(work, order, rtol, silence, arena);
  if (rank == 0 || rank == n) return std::nullopt;

  const auto kept = arena.matrix<T>(summary.cols(), rank).t();  // [R1 R2 Z]
  for (Index i = 0; i < rank; ++i) {
    gather_cols(kept.row(i).left(n), work.row(order[i]).left(n), order);
    copy(kept.row(i).cols_from(n), work.row(order[i]).cols_from(n));
  }
  const Matrix<const T> r = kept.left(rank);
  const double level = clear_level(rtol, 0.0, norm);
  if (!(least_singular_value<T>(r, level, arena) > level)) return std::nullopt;
  solve_triangular(kept.cols_from(rank), upper(r), arena);
  const Matrix<T> coefficients = kept.col_range(rank, n - rank);
  if (!(frobenius(coefficients) <= bounds::max_dependence)) return std::nullopt;

  copy(x.top(rank), kept.cols_from(n));
  Dependence<T>(coefficients, order, arena).expand(x, arena);
  return Outcome{rank, estimates_cond ? triangle_cond<T>(r, arena) : 0, Route::qr, false};
}

}  // namespace geninv::detail
