// The data's own rounding is not rank. Column j of a design is known only to rounding[j], which is
// the precision of its type times its norm before centring. A direction v is noise if |A v| is
// within the rounding of the columns that take part in v, and stays so once the rows are scaled
// too.
#pragma once

#include "factorizations/echelon.hpp"
#include "fit/design.hpp"
#include "rank/equilibration.hpp"
#include "routes/plan.hpp"

namespace geninv::detail {

// A bound on |rounding * v| / |A v| over the directions v that f keeps. Under 1, none is noise. f
// factors g, which is G 2^-exponent with any rows for a ridge, and y is its inverse root.
template <class T>
double rounding_share(const Design<T>& design, const Panels<Double<T>>& g, In<Double<T>> y,
                      Span<const double> norms, int exponent, Arena& arena) {
  const Arena::Frame frame(arena);
  const Span<const double> sizes =
      design.is_wide() || norms.empty() ? column_norms(design, g, arena) : norms;
  const Span<double> rounding = arena.vector<double>(sizes.size());
  for (Index j = 0; j < sizes.size(); ++j) {
    rounding[j] = design.rounding(exponent, j, sizes[j]);
    if (rounding[j] <= bounds::reflector_noise * sizes[j]) rounding[j] = 0;  // the routes drop that
  }
  return design.is_wide() ? frobenius(y) * largest(rounding)
                          : scaled_frobenius(col_squares(y, arena), rounding);
}

// Pivoted QR of t, with each column's rounding as its unit, so that a pivot of at most 1 is noise.
template <class T>
Cholesky<T> pivoted_by_rounding(In<T> t, Span<const double> rounding, Arena& arena) {
  // Our pivoted QR needs a tall matrix, so a wide t is first cut down to the columns that LU
  // chooses.
  const Span<double> weights = unit_weights(clone(Matrix(rounding), arena).entries(0), 0);
  const Matrix<T> scaled = clone(t, arena);
  scale_cols(scaled, weights);
  const Span<Index> order = identity_order(t.cols(), arena);
  unit_trapezoid(clone_adjoint(scaled, arena), order, {}, arena);
  const auto chosen = arena.matrix<T>(t.rows(), t.rows());
  gather_cols(chosen, scaled, order);
  const Cholesky<T> c = PivotedQr<T>(chosen, {arena.vector<double>(t.rows(), 0)}, arena).factor();
  for (Index& j : c.order) j = order[j];
  return c;
}

template <class T>
Index count_over_rounding(const Cholesky<T>& c) {
  Index rank = 0;
  while (rank < c.rank() && magnitude(c.l(rank, rank)) > 1) ++rank;
  return rank;
}

// The rank over the rounding of [u, A before centring] with its rows scaled to like size, where u
// stands for an intercept and is not counted. `a` is A 2^-exponent.
template <class T>
Index rank_with_rows_scaled(const Design<T>& design, const Panels<Double<T>>& a, int exponent,
                            Arena& arena) {
  using D = Double<T>;
  const Arena::Frame frame(arena);
  const Index ones = design.has_intercept() ? 1 : 0;
  const Index n = ones + a.cols();
  const Panels<D> centred = design.unreflected(a, arena);
  const auto scaled = [=, &design](Index start, Index count, Arena& scratch) {
    const auto rows = scratch.matrix<D>(count, n);
    copy(rows.cols_from(ones), centred.read(start, count, scratch));
    for (Index j = 0; j < n && ones > 0; ++j) {
      const D mean = j == 0 ? D(1) : design.weighted_mean(exponent, j - 1);
      for (Index i = 0; i < count; ++i) {
        rows(i, j) = (j == 0 ? D{} : rows(i, j)) + mean * design.counted().unit_root(start + i);
      }
    }
    scale_rows(rows, unit_weights(col_norms(rows.t(), scratch), 0));
    return rows;
  };
  const Panels<D> e(centred.rows(), n, arena, scaled);
  const Matrix<D> t = e.rows() < n ? clone(e, arena) : clone_adjoint(condensed(e, arena), arena);
  const Span<double> rounding = col_norms(t, arena);
  for (Index j = 0; j < n; ++j) {
    rounding[j] *= std::max(j < ones ? 0 : design.precision(j - ones), bounds::column_noise);
  }
  return count_over_rounding(pivoted_by_rounding<D>(t, rounding, arena)) - ones;
}

// The reduction A = Q t without the directions that are noise: A_F = A_B K for some basic columns,
// where an entry of K that is within the rounding is zero. Otherwise it would tie a large column to
// a tiny one. `a` is A 2^-exponent.
template <class T>
Reduction<Double<T>> without_rounding(const Reduction<Double<T>>& whole, const Design<T>& design,
                                      const Panels<Double<T>>& a, int exponent, Arena& arena) {
  using D = Double<T>;
  const In<D> t = whole.t;
  const Span<const double> norms = col_norms(t, arena);
  const Span<double> rounding = arena.vector<double>(t.cols());
  for (Index j = 0; j < t.cols(); ++j) {
    rounding[j] =
        std::max(design.rounding(exponent, j, norms[j]), bounds::reflector_noise * norms[j]);
  }
  const Cholesky<D> pivoted = pivoted_by_rounding<D>(t, rounding, arena);
  Index rank = count_over_rounding(pivoted);
  if (rank < t.rows() && !design.is_summary()) {
    rank = std::max(rank, rank_with_rows_scaled(design, a, exponent, arena));
  }
  if (rank >= pivoted.rank()) return whole;
  if (rank == 0) return {whole.q, t.top(0)};

  const auto basic = arena.matrix<D>(t.rows(), rank);
  gather_cols(basic, t, pivoted.order);
  Problem<D> p;
  p.g = Panels<D>(basic);
  p.cutoff.rtol = 0;
  p.vectors = t.cols();
  p.keeps_blocks = true;
  const Factorization<D>& f = *follow_plan(p, lay_groundwork(p, arena), arena);
  const auto inverse = arena.matrix<D>(rank, t.rows());
  const auto k = arena.matrix<D>(rank, t.cols());
  f.pseudoinverse(inverse, arena);
  f.solve(k, t, arena);

  // Rounding of this norm, spread over the rows, moves entry i of K by |row i of A_B+| times it.
  const Span<const double> reach = col_norms(inverse.t(), arena);
  for (Index j = 0; j < t.cols(); ++j) {
    double noise = square(rounding[j]);
    for (Index i = 0; i < rank; ++i) noise += abs2(k(i, j) * rounding[pivoted.order[i]]);
    const double level = std::sqrt(noise / static_cast<double>(a.rows()));
    const double top = largest_entry(k.col(j));
    const Arena::Frame frame(arena);
    const Matrix<D> minor = clone(k.col(j), arena);
    for (Index i = 0; i < rank && norms[j] > rounding[j]; ++i) {
      const double most =
          std::min(bounds::rounding_margin * level * reach[i], top * bounds::minor_coefficient);
      if (magnitude(minor(i, 0)) >= most) minor(i, 0) = 0;
    }
    if (square(frobenius(product<D>(basic, minor, arena))) <= noise) subtract(k.col(j), minor);
  }
  return rotated<D>({whole.q, product<D>(basic, k, arena)},
                    orthonormal_basis(clone(basic, arena), arena), arena);
}

}  // namespace geninv::detail
