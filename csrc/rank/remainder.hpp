// Measures what G does on a supposed null space, by probes. A Gram matrix cannot see below 1e-8, so
// a rank deficiency is believed only after this.
#pragma once

#include "rank/equilibration.hpp"
#include "rank/evidence.hpp"

namespace geninv::detail {

// Makes null probes of random vectors: column j of the matrix gets the weight max(d) / d[j], where
// d holds the columns' norms. What a matrix does to them bounds its norm both as it is and with its
// columns equilibrated. A column that the cutoff would drop anyway gets no extra weight.
template <class T>
void weigh_null_probes(Matrix<T> z, Span<const double> d, const Cutoff& cutoff, Arena& arena) {
  const Arena::Frame frame(arena);
  const double top = largest(d);
  const double least = std::max(cutoff.at(top), bounds::invisible * top);
  const auto weights = arena.vector<double>(d.size());
  for (Index j = 0; j < d.size(); ++j) weights[j] = d[j] > least ? top / d[j] : 1;
  scale_rows(z, weights);
}

// The remainder, from g z for null probes z. `norm` is a lower bound on |g|, and `rank` the rank of
// what is kept.
template <class T>
Remainder probed_remainder(const RankQuestion<T>& q, In<T> z, double norm, Index rank,
                           Arena& arena) {
  const Arena::Frame frame(arena);
  const Cutoff cutoff = q.remainder_cutoff(norm);
  const double level = cutoff.at(norm);
  const auto plain = arena.vector<double>(z.cols(), 0);
  const auto scaled = arena.vector<double>(z.cols(), 0);
  Index rows_that_count = 0;
  q.g.for_each(arena, [&](In<T> panel, Index /*first*/) {
    for_each_panel(panel.rows(), cached_rows(panel), [&](Index start, Index count) {
      const Arena::Frame block(arena);
      const In<T> rows = panel.row_range(start, count);
      const auto residual = product<T>(rows, z, arena);
      add_col_squares(plain, residual, arena);
      if (!cutoff.equilibrates_rows() || !cutoff.drops_noise(norm)) return;
      const Span<double> weights = row_weights(rows, q.g, level, arena);
      rows_that_count += count_above(weights, 0);
      scale_rows(residual, weights);
      add_col_squares(scaled, residual, arena);
    });
  });
  if (!std::isfinite(sum(plain))) return {HUGE_VAL};

  const double size = std::sqrt(largest(plain));
  // Rows of norm 1 give a matrix of this rank a norm of at least sqrt(rows / rank).
  const auto rows = static_cast<double>(std::max<Index>(rows_that_count, 1));
  const double equilibrated = std::sqrt(largest(scaled) * static_cast<double>(rank) / rows);
  return {size / bounds::probe_margin,
          std::max(size / norm, equilibrated) * (bounds::droppable / bounds::residual_noise)};
}

}  // namespace geninv::detail
