// Tries a supposed null space on the matrix itself. A Gram matrix cannot see below 1e-8, so a rank
// deficiency is believed only after this.
#pragma once

#include "factor/rank.hpp"

namespace geninv::detail {

// Makes null probes of random vectors: column j of the matrix gets the weight max(d) / d[j], where d
// holds the columns' norms. What a matrix does to them bounds its norm both as it is and with its columns
// scaled. A column that the cutoff would drop anyway gets no extra weight.
template <class T>
void weigh_null_probes(Matrix<T> z, Span<const double> d, const Cutoff& cutoff) {
  const double top = largest(d);
  const double least = std::max(cutoff.at(top), bounds::invisible * top);
  for (Index j = 0; j < z.rows(); ++j) {
    const auto weight = static_cast<Real<T>>(d[j] > least ? top / d[j] : 1);
    for (Index k = 0; k < z.cols(); ++k) z(j, k) *= weight;
  }
}

// Whether the part of g that a route leaves out may be dropped. q z is that part applied to null
// probes. `norm` is a lower bound on |g|, and `rank` the rank of what is kept.
template <class T>
bool is_negligible(In<T> g, In<T> q, Matrix<T> z, double norm, Index rank, const Cutoff& cutoff,
                   Arena& arena) {
  const Arena::Frame frame(arena);
  const auto residual = arena.matrix<T>(q.rows(), z.cols());
  for_each_panel(q.rows(), cached_rows(q), [&](Index start, Index count) {
    multiply(residual.row_range(start, count), q.row_range(start, count), z);
  });
  const double size = largest(col_norms(residual, arena));
  if (cutoff.covers(size / bounds::probe_margin, norm)) return true;
  if (!cutoff.drops_noise(norm) || !(size <= bounds::residual_noise * norm)) return false;
  if (!cutoff.scale_rows) return true;

  // With k rows scaled to norm 1, a matrix of this rank has a norm of at least sqrt(k / rank).
  // Rows that together stay under the cutoff cannot hold a singular value that counts.
  const auto allowed = [=](double rows) {
    return bounds::residual_noise * std::sqrt(rows / static_cast<double>(rank));
  };
  const Span<double> weights = col_squares(g.t(), arena);
  const double least = square(cutoff.at(norm)) / static_cast<double>(g.rows());
  const double lightest = *std::min_element(weights.begin(), weights.end());
  if (lightest > least && size <= std::sqrt(lightest) * allowed(static_cast<double>(g.rows()))) {
    return true;
  }
  double counted = 0;
  for (double& weight : weights) {
    counted += weight > least ? 1 : 0;
    weight = weight > least ? 1 / std::sqrt(weight) : 0;
  }
  for (Index j = 0; j < residual.cols(); ++j) {
    for (Index i = 0; i < residual.rows(); ++i) residual(i, j) *= static_cast<Real<T>>(weights[i]);
  }
  return largest(col_norms(residual, arena)) <= allowed(counted);
}

}  // namespace geninv::detail
