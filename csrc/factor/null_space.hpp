// Tries a supposed null space on the matrix itself. A Gram matrix cannot see below 1e-8, so a rank
// deficiency is believed only after this.
#pragma once

#include "factor/products.hpp"
#include "factor/rank.hpp"

namespace geninv::detail {

// Makes null probes of random vectors: column j of the matrix gets the weight max(d) / d[j], where
// d holds the columns' norms. What a matrix does to them bounds its norm both as it is and with its
// columns scaled. A column that the cutoff would drop anyway gets no extra weight.
template <class T>
void weigh_null_probes(Matrix<T> z, Span<const double> d, const Cutoff& cutoff) {
  const double top = largest(d);
  const double least = std::max(cutoff.at(top), bounds::invisible * top);
  for (Index j = 0; j < z.rows(); ++j) {
    const auto weight = static_cast<Real<T>>(d[j] > least ? top / d[j] : 1);
    for (Index k = 0; k < z.cols(); ++k) z(j, k) *= weight;
  }
}

template <class T>
void scale_rows(Matrix<T> a, Span<const double> weights) {
  for (Index j = 0; j < a.cols(); ++j) {
    for (Index i = 0; i < a.rows(); ++i) a(i, j) *= static_cast<Real<T>>(weights[i]);
  }
}

// A lower bound on |W g| for the diagonal matrix W, from a power step that starts at the heaviest
// row of g.
template <class T>
double weighted_norm(In<T> g, Span<const double> weights, Index heaviest, Arena& arena) {
  const Arena::Frame frame(arena);
  const auto v = clone_adjoint(g.row(heaviest), arena);
  const auto u = product<T>(g, v, arena);
  scale_rows(u, weights);
  const double first = frobenius(u);
  scale_rows(u, weights);
  multiply(v, adj(g), u);
  return frobenius(v) / first;
}

// Whether a residual of this size stays noise once the rows of g are scaled to norm 1. Rows that
// together stay under the cutoff cannot hold a singular value that counts.
template <class T>
bool is_noise_in_each_row(In<T> g, Matrix<T> residual, double size, Index rank, double cutoff,
                          Arena& arena) {
  const auto rows = static_cast<double>(g.rows());
  const double least = square(cutoff) / rows;
  const Span<double> weights = col_squares(g.t(), arena);
  const auto [lightest, heaviest] = std::minmax_element(weights.begin(), weights.end());
  // Rows of norm 1 give a matrix of this rank a norm of at least sqrt(rows / rank).
  const double allowed = square(bounds::residual_noise) * rows / static_cast<double>(rank);
  if (*lightest > least && square(size) <= *lightest * allowed) return true;

  double counted = 0;
  for (double& weight : weights) {
    counted += weight > least ? 1 : 0;
    weight = weight > least ? 1 / std::sqrt(weight) : 0;
  }
  scale_rows(residual, weights);
  const double scaled = largest(col_norms(residual, arena));
  return square(scaled) <= allowed * counted / rows ||
         scaled <= bounds::residual_noise *
                       weighted_norm<T>(g, weights, heaviest - weights.begin(), arena);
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
  return cutoff.drops_noise(norm) && size <= bounds::residual_noise * norm &&
         (!cutoff.scale_rows ||
          is_noise_in_each_row(g, residual, size, rank, cutoff.at(norm), arena));
}

}  // namespace geninv::detail
