// Householder QR with column pivoting, which takes one sweep at any condition number where the
// Cholesky passes may need five: directly while G stays in the cache, and otherwise in two stages.
#pragma once

#include "factorizations/two_stage_qr.hpp"
#include "routes/first_pass.hpp"
#include "routes/qr.hpp"

namespace geninv::detail {

// Nothing corrects for the remainder here, so each of its columns must be as small as rounding
// errors usually are: beside the column's norm d, or else beside the whole matrix and under the
// cutoff too. Together they must be small enough to drop.
inline PivotFloors noise_floors(Span<const double> d, double norm, const Cutoff& cutoff,
                                Arena& arena) {
  const double top = largest(d);
  const double level = std::min(cutoff.at(top), bounds::pass_noise * top);
  const double least = std::max(level / 4 / std::sqrt(d.size()), bounds::invisible * top);
  const auto floors = arena.vector<double>(d.size());
  for (Index j = 0; j < d.size(); ++j)
    floors[j] = square(std::max(bounds::pass_noise * d[j], least));
  return {floors, square(bounds::unpivoted_noise * norm)};
}

// Whether a pivot may be noise after all, for the bound on that is above the floors. d holds the
// norms of G's columns. Pivots up to `least` are too far under the cutoff to count as rank.
template <class T>
bool has_doubtful_pivot(const Cholesky<T>& c, Span<const double> d, double noise, double least) {
  for (Index j = 0; j < c.rank(); ++j) {
    const double pivot = std::abs(c.l(j, j));
    if (least < pivot && pivot <= noise * d[c.order[j]]) return true;
  }
  return false;
}

// Whether an SVD may have kept noise, below a gap, in place of a value that equilibration raises.
template <class T>
bool may_have_kept_noise(const Problem<T>& p, const Factorization<T>& f, double noise,
                         Arena& arena) {
  if (f.outcome.route != Route::svd || f.outcome.cond * noise < 1) return false;
  const Span<const double> s = f.singular_values(arena);
  return !is_gapless(s.first(f.outcome.rank), noise * s[0]) &&
         svd_may_keep_noise(p.cutoff, equilibration_gain(p.g, p.cutoff, arena));
}

// Checks either form of the factorization, which has this `noise`. svd() gives the SVD of G.
template <class T, class Qr, class Fallback>
Attempt<T> check_pivoted(const Problem<T>& p, Qr& qr, Span<const double> d, double noise,
                         const Fallback& svd, Arena& arena) {
  const Cholesky<T>& c = qr.factor();
  SmallFactor<T> l(p, c, noise, Route::qr, arena);
  if (const auto cut = l.cut_at_noise()) {
    qr.truncate(cut->width);
    return arena.make<Orthogonal<T>>(qr, *cut);
  }
  // Below a gap, the passes may show that the remainder is noise. Without one, it is the data's.
  const bool drops_remainder = l.has_negligible_remainder();
  const double last = frobenius(c.l.col(c.rank() - 1));
  if (!drops_remainder && last > square(bounds::gap) * bounds::cut_level * l.norm()) return nullptr;
  const Attempt<T> f = drops_remainder ? arena.make<Orthogonal<T>>(qr, l.whole()) : svd();
  const bool is_doubtful = has_doubtful_pivot(c, d, noise, p.cutoff.at(l.norm()) / 4);
  return is_doubtful && may_have_kept_noise(p, *f, noise, arena) ? nullptr : f;
}

template <class T>
Attempt<T> pivoted_qr_route(const Problem<T>& p, const FirstPass<T>& pass, Arena& arena) {
  const double noise = reflector_noise<T>(p.g.rows(), p.g.cols());
  const PivotFloors floors = noise_floors(pass.d, pass.norm.lower, p.cutoff, arena);
  auto& qr = *arena.make<PivotedQr<T>>(clone(p.g, arena), floors, arena);
  return check_pivoted(p, qr, pass.d, noise, [&] { return svd_route(p, arena); }, arena);
}

// The number of the first pass's leading pivots that exceed any which its rounding could have
// hidden. The last column is never counted, as the second stage needs one.
template <class T>
Index trusted_pivots(const Problem<T>& p, const FirstPass<T>& pass) {
  const Matrix<T> l = pass.factor.l;
  const double hidden = pivot_noise(p.g) * square(largest(pass.d));
  Index count = 0;
  while (count < std::min(l.cols(), l.rows() - 1) && abs2(l(count, count)) > hidden) ++count;
  return count;
}

template <class T>
Attempt<T> two_stage_qr_route(const Problem<T>& p, const FirstPass<T>& pass, Arena& arena) {
  const Span<Index> order = pass.factor.order;
  const auto& first =
      *arena.make<HouseholderQr<T>>(permuted(p.g, order, arena), p.stores_q, arena, p.b);

  const auto d = arena.vector<double>(order.size());
  gather_rows(Matrix<double>(d), Matrix<double>(pass.d), order);
  const PivotFloors floors = noise_floors(d, pass.norm.lower, p.cutoff, arena);
  auto& qr = *arena.make<TwoStageQr<T>>(first, order, trusted_pivots(p, pass), floors, arena);
  const auto svd = [&] { return factor_triangle(p, first, order, Route::svd, arena); };
  return check_pivoted(p, qr, pass.d, bounds::reflector_noise, svd, arena);
}

}  // namespace geninv::detail
