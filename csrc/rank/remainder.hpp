// Tries a supposed null space on the matrix itself. A Gram matrix cannot see below 1e-8, so a rank
// deficiency is believed only after this.
#pragma once

#include "rank/equilibration.hpp"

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

// A lower bound on |g|, from a few steps of the power method.
template <class T>
double norm_from_below(const Panels<T>& g, Arena& arena) {
  const Arena::Frame frame(arena);
  auto v = random_matrix<T>(g.cols(), 1, arena);
  auto image = arena.matrix<T>(g.cols(), 1);
  for (int step = 0; step < 2; ++step) {
    scale(v, 1 / frobenius(v));
    normal_product(image, g, v, {}, arena);
    std::swap(v, image);
  }
  return std::sqrt(frobenius(v));
}

// Whether the part of g that a route leaves out may be dropped: because it is under the cutoff, or
// because it is noise, both as it is and with g's rows equilibrated. q z is that part applied to
// null probes. `norm` is a lower bound on |g|, and `rank` the rank of what is kept.
template <class T>
bool is_negligible(const Panels<T>& g, const Panels<T>& q, In<T> z, double norm, Index rank,
                   const Cutoff& cutoff, Arena& arena) {
  const Arena::Frame frame(arena);
  const double level = cutoff.at(norm);
  const auto plain = arena.vector<double>(z.cols(), 0);
  const auto scaled = arena.vector<double>(z.cols(), 0);
  Index rows_that_count = 0;
  q.for_each(arena, [&](In<T> panel, Index first) {
    for_each_panel(panel.rows(), cached_rows(panel), [&](Index start, Index count) {
      const Arena::Frame block(arena);
      const auto residual = thin_product<T>(panel.row_range(start, count), z, arena);
      add_col_squares(plain, residual, arena);
      if (!cutoff.equilibrates_rows() || !cutoff.drops_noise(norm)) return;
      const Span<double> weights =
          row_weights(g.read(first + start, count, arena), g, level, arena);
      rows_that_count += count_above(weights, 0);
      scale_rows(residual, weights);
      add_col_squares(scaled, residual, arena);
    });
  });

  const double size = std::sqrt(largest(plain));
  if (!std::isfinite(sum(plain))) return false;
  if (cutoff.covers(size / bounds::probe_margin, norm)) return true;
  if (!cutoff.drops_noise(norm) || size > bounds::residual_noise * norm) return false;
  // Rows of norm 1 give a matrix of this rank a norm of at least sqrt(rows / rank).
  const double least_norm = std::sqrt(largest(scaled)) / bounds::residual_noise;
  return square(least_norm) * static_cast<double>(rank) <= static_cast<double>(rows_that_count) ||
         least_norm <= norm_from_below(equilibrated(g, {}, true, level, arena), arena);
}

}  // namespace geninv::detail
