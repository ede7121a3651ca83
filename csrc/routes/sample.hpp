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

struct SampleRanks {
  Index at_cutoff;
  Index at_noise;
};

// The ranks of a square sample of this order. They are both the order if the sample tells nothing:
// if it is zero, not finite or in need of scaling, or the cutoff is too low for the Krylov route.
template <class T>
SampleRanks sample_ranks(const Problem<T>& p, Index order, Arena& arena) {
  const Arena::Frame frame(arena);
  const Span<const Index> rows = sampled_places(p.g.rows(), order, arena);
  const Span<const Index> cols = sampled_places(p.g.cols(), order, arena);
  const auto sample = arena.matrix<T>(order, order);
  for (Index i = 0; i < order; ++i) {
    const Arena::Frame row(arena);
    const In<T> entries = p.g.read(rows[i], 1, arena);
    for (Index j = 0; j < order; ++j) sample(i, j) = entries(0, cols[j]);
  }
  if (!are_ordinary_squares<T>(col_squares(sample, arena))) return {order, order};

  const double ratio =
      std::sqrt(static_cast<double>(p.g.rows() * p.g.cols())) / static_cast<double>(order);
  const double norm = bracket_norm(sample, arena).lower;
  const double level = p.cutoff.at(norm * ratio) / ratio;
  if (level < bounds::krylov_cutoff * norm) return {order, order};
  const double noise = bounds::droppable * norm;
  const PivotFloors floors{arena.vector<double>(order, square(noise) / static_cast<double>(order))};
  const Cholesky<T> c = PivotedQr<T>(sample, floors, arena).factor();
  return {count_above(col_norms(c.l, arena), level), c.rank()};
}

// A sample's rank at the cutoff. Nothing unless G's seems low enough for the Krylov route.
template <class T>
std::optional<Index> few_values_kept(const Problem<T>& p, Arena& arena) {
  if (p.g.cols() < tuning::krylov_order || !allows(p.routes, Route::krylov) || p.wants_values ||
      !p.stores_q || !p.gram.empty() ||
      (p.cutoff.rtol < bounds::krylov_cutoff && p.cutoff.atol == 0)) {
    return std::nullopt;
  }
  const Index order = p.g.cols() / tuning::sample_share;
  const auto [rank, at_noise] = sample_ranks(p, order, arena);
  const auto exceeds = [count = rank](double factor, Index other) {
    return static_cast<double>(count) > factor * static_cast<double>(other);
  };
  if (exceeds(tuning::sample_rank, order)) return std::nullopt;
  // The other routes stop at the noise, which costs less if few values lie between it and the
  // cutoff.
  if (at_noise < order && at_noise <= tuning::noise_rank * rank) return std::nullopt;
  // Unlike units or sparsity give a sample a rank in proportion to its order, and so G keeps as
  // large a share of its values as the sample does.
  if (exceeds(tuning::krylov_rank, order) &&
      exceeds(tuning::rank_growth, sample_ranks(p, order / 2, arena).at_cutoff)) {
    return std::nullopt;
  }
  return rank;
}

}  // namespace geninv::detail
