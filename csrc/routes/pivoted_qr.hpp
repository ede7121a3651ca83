// Householder QR with column pivoting. While G stays in the cache, it takes one pass at any
// condition number, where the Cholesky passes may need five.
#pragma once

#include "factorizations/pivoted_qr.hpp"
#include "routes/qr.hpp"

namespace geninv::detail {

template <class T>
Attempt<T> pivoted_qr_route(const Problem<T>& p, Arena& arena) {
  const auto a = clone(p.g, arena);
  const Span<double> d = col_norms(a, arena);
  const double noise = reflector_noise<T>(a.rows(), a.cols());

  // Nothing corrects for the remainder here, so it must be as small as rounding errors are: beside
  // each column, or else beside the whole matrix and under the cutoff too.
  const double top = largest(d);
  const double level = std::min(p.cutoff.at(top), bounds::pass_noise * top);
  const double least = std::max(level / 4 / std::sqrt(d.size()), bounds::invisible * top);
  const auto squares = arena.vector<double>(d.size());
  const auto floors = arena.vector<double>(d.size());
  for (Index j = 0; j < d.size(); ++j) {
    squares[j] = square(d[j]);
    floors[j] = square(std::max(noise * d[j], least));
  }
  auto* const qr = arena.make<PivotedQr<T>>(a, squares, floors, arena);

  SmallFactor<T> l(p, qr->factor(), noise, Route::qr, arena);
  if (const auto cut = l.cut_at_noise()) {
    qr->truncate(cut->width);
    return arena.make<Orthogonal<T>>(*qr, *cut);
  }
  if (!l.has_negligible_remainder() || l.remainder() > bounds::dropped_noise * l.norm()) {
    // Below a gap, the passes may show that the remainder is noise. Without one, it is the data's.
    const Matrix<T> kept = qr->factor().l;
    const double last = frobenius(kept.col(kept.cols() - 1));
    return last <= square(bounds::gap) * bounds::cut_levels[0] * l.norm() ? svd_route(p, arena)
                                                                          : nullptr;
  }
  return arena.make<Orthogonal<T>>(*qr, l.whole());
}

}  // namespace geninv::detail
