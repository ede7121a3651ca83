// A forecast of how many singular values lie over the cutoff, from a small sample of G's rows and
// columns. The leading singular values of a kernel or of snapshots are those of such a sample,
// times the ratio of the sizes.
#pragma once

#include "factorizations/pivoted_qr.hpp"
#include "routes/problem.hpp"

namespace geninv::detail {

// One place from each of `count` equal parts of [0, total). A square G gets the same for its rows
// and its columns, so that the sample has its share of the diagonal.
inline Span<const Index> sampled_places(Index total, Index count, Arena& arena) {
  const Span<Index> places = arena.vector<Index>(count);
  for (Index k = 0; k < count; ++k) {
    const Index first = k * total / count;
    places[k] = first + k * 7919 % 1009 % ((k + 1) * total / count - first);
  }
  return places;
}

// The sample's rank at the cutoff. Nothing unless that rank is low enough for the Krylov route, or
// if the sample is zero, not finite or in need of scaling.
template <class T>
std::optional<Index> few_values_kept(const Problem<T>& p, Arena& arena) {
  if (p.g.cols() < tuning::krylov_order || !allows(p.routes, Route::krylov) || p.wants_values ||
      !p.stores_q || !p.gram.empty() ||
      (p.cutoff.rtol < bounds::krylov_cutoff && p.cutoff.atol == 0)) {
    return std::nullopt;
  }
  const Arena::Frame frame(arena);
  const Index n = p.g.cols();
  const Index size = n / tuning::sample_share;
  const Span<const Index> rows = sampled_places(p.g.rows(), size, arena);
  const Span<const Index> cols = sampled_places(n, size, arena);
  const auto sample = arena.matrix<T>(size, size);
  for (Index i = 0; i < size; ++i) {
    const Arena::Frame row(arena);
    const In<T> entries = p.g.read(rows[i], 1, arena);
    for (Index j = 0; j < size; ++j) sample(i, j) = entries(0, cols[j]);
  }
  if (!are_ordinary_squares<T>(col_squares(sample, arena))) return std::nullopt;

  const double ratio = std::sqrt(static_cast<double>(p.g.rows() * n)) / static_cast<double>(size);
  const double norm = bracket_norm(sample, arena).lower;
  const double level = p.cutoff.at(norm * ratio) / ratio;
  if (level < bounds::krylov_cutoff * norm) return std::nullopt;
  const double noise = bounds::droppable * norm;
  const PivotFloors floors{arena.vector<double>(size, square(noise) / static_cast<double>(size))};
  const Cholesky<T> c = PivotedQr<T>(sample, floors, arena).factor();
  const Index rank = count_above(col_norms(c.l, arena), level);
  // The other routes stop at the noise, which costs less if few values lie between it and the
  // cutoff.
  if (c.rank() < size && c.rank() <= tuning::noise_rank * rank) return std::nullopt;
  return static_cast<double>(rank) <= tuning::sample_rank * static_cast<double>(size)
             ? std::optional(rank)
             : std::nullopt;
}

}  // namespace geninv::detail
