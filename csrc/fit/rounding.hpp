// The data's own rounding is not rank. Column j of a design is known only to within rounding[j],
// which is the precision of its type times its norm before centring. A direction v is noise if
//
//   |A v| <= |diag(rounding) v|,
//
// and if that stays so once the rows are scaled to like size, so that a huge row cannot hide the
// others.
#pragma once

#include "factorizations/echelon.hpp"
#include "fit/design.hpp"
#include "rank/equilibration.hpp"
#include "routes/plan.hpp"

namespace geninv::detail {

// An upper bound on |diag(rounding) v| / |A v| over the directions v that a factorization keeps. If
// it is under 1, none of them is noise. The factorization is of g = P 2^-exponent, and (g'g)+ =
// y'y. `norms` holds the norms of A's columns, or is empty.
template <class T>
double rounding_share(const Design<T>& design, const Panels<T>& g, In<T> y,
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

// The number of singular values above the data's rounding, once the rows of [u, A before centring]
// are scaled to norm 1. u is the intercept's column, if there is one, and is not counted. `a` is A
// 2^-exponent.
template <class T>
Index rank_with_rows_scaled(const Design<T>& design, const Panels<T>& a, int exponent,
                            Arena& arena) {
  const Arena::Frame frame(arena);
  const Index ones = design.has_intercept() ? 1 : 0;
  const Index n = ones + a.cols();
  const Panels<T> centred = design.unreflected(a, arena);
  const auto scaled = [=, &design](Index start, Index count, Arena& scratch) {
    const auto rows = scratch.matrix<T>(count, n);
    copy(rows.cols_from(ones), centred.read(start, count, scratch));
    for (Index j = 0; j < n && ones > 0; ++j) {
      const T mean = j == 0 ? T(1) : design.weighted_mean(exponent, j - 1);
      for (Index i = 0; i < count; ++i) {
        rows(i, j) = (j == 0 ? T{} : rows(i, j)) + mean * design.counted().unit_root(start + i);
      }
    }
    scale_rows(rows, unit_weights(col_norms(rows.t(), scratch), 0));
    return rows;
  };
  const Panels<T> e(centred.rows(), n, arena, scaled);
  const Matrix<T> t = e.rows() < n ? clone(e, arena) : clone_adjoint(condensed(e, arena), arena);
  const Span<double> rounding = col_norms(t, arena);
  for (Index j = 0; j < n; ++j) {
    rounding[j] *= std::max(j < ones ? 0 : design.precision(j - ones), bounds::column_noise);
  }
  return count_over_rounding(pivoted_by_rounding<T>(t, rounding, arena)) - ones;
}

// The reduction A = Q t without the directions that are noise. The basic columns are those above
// their rounding, and each other column is replaced by its least-squares fit A_B K. An entry of K
// that is within its own standard error is set to zero, for it would tie a large column to a tiny
// one. `a` is A 2^-exponent.
template <class T>
Reduction<T> without_rounding(const Reduction<T>& whole, const Design<T>& design,
                              const Panels<T>& a, int exponent, Arena& arena) {
  const In<T> t = whole.t;
  const Span<const double> norms = col_norms(t, arena);
  const Span<double> rounding = arena.vector<double>(t.cols());
  for (Index j = 0; j < t.cols(); ++j) {
    rounding[j] =
        std::max(design.rounding(exponent, j, norms[j]), bounds::reflector_noise * norms[j]);
  }
  const Cholesky<T> pivoted = pivoted_by_rounding<T>(t, rounding, arena);
  Index rank = count_over_rounding(pivoted);
  if (rank < t.rows() && !design.is_summary()) {
    rank = std::max(rank, rank_with_rows_scaled(design, a, exponent, arena));
  }
  if (rank >= pivoted.rank()) return whole;
  if (rank == 0) return {whole.q, t.top(0)};

  const auto basic = arena.matrix<T>(t.rows(), rank);
  gather_cols(basic, t, pivoted.order);
  const Factorization<T>& f = *factor_at_full_rank<T>(basic, Accuracy::inverse, t.cols(), arena);
  const auto inverse = arena.matrix<T>(rank, t.rows());
  const auto k = arena.matrix<T>(rank, t.cols());
  f.pseudoinverse(inverse, arena);
  f.solve(k, t, arena);

  // Rounding errors of norm e, spread over m rows, move entry i of K by about e |row i of A_B+| /
  // sqrt(m).
  const Span<const double> reach = col_norms(inverse.t(), arena);
  for (Index j = 0; j < t.cols(); ++j) {
    double noise = square(rounding[j]);
    for (Index i = 0; i < rank; ++i) noise += abs2(k(i, j) * rounding[pivoted.order[i]]);
    const double level = std::sqrt(noise / static_cast<double>(a.rows()));
    const double top = largest_entry(k.col(j));
    const Arena::Frame frame(arena);
    const Matrix<T> minor = clone(k.col(j), arena);
    for (Index i = 0; i < rank && norms[j] > rounding[j]; ++i) {
      const double most =
          std::min(bounds::rounding_margin * level * reach[i], top * bounds::minor_coefficient);
      if (magnitude(minor(i, 0)) >= most) minor(i, 0) = 0;
    }
    if (square(frobenius(product<T>(basic, minor, arena))) <= noise) subtract(k.col(j), minor);
  }
  return rotated<T>({whole.q, product<T>(basic, k, arena)},
                    orthonormal_basis(clone(basic, arena), arena), arena);
}

}  // namespace geninv::detail
