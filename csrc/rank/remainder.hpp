// Measures the remainder, which is |G Z| on a supposed null space Z, by random probes. A Gram
// matrix cannot tell a singular value under 1e-8 of the largest from zero, so its rank is believed
// only after this measurement on G itself.
#pragma once

#include "factorizations/projector.hpp"
#include "rank/equilibration.hpp"
#include "rank/evidence.hpp"

namespace geninv::detail {

// Multiplies row j of the random z by max(d) / d[j], where d holds the norms of G's columns. G z
// then bounds the remainder both for G as it is and for G with its columns equilibrated. A column
// that the cutoff would drop anyway gets no extra weight.
template <class T>
void weigh_null_probes(Matrix<T> z, Span<const double> d, const Cutoff& cutoff, Arena& arena) {
  const Arena::Frame frame(arena);
  const double top = largest(d);
  const double least = std::max(cutoff.at(top), bounds::invisible * top);
  const auto weights = arena.vector<double>(d.size());
  for (Index j = 0; j < d.size(); ++j) weights[j] = d[j] > least ? top / d[j] : 1;
  scale_rows(z, weights);
}

// Upper bounds on a remainder, from the length `size` of its longest image of a probe, and that
// length `relative` to G.
inline Remainder from_probes(double size, double relative) {
  return {size / bounds::probe_margin, relative * (bounds::droppable / bounds::residual_noise)};
}

// The squared norms of the columns of g z, as they are and with g's rows equilibrated.
struct ImageSquares {
  Span<double> unscaled;
  Span<double> scaled;  // zeros if the cutoff does not ask for equilibrated rows
  Index rows_that_count = 0;
};

// The ImageSquares of g z, in one pass over g. `norm` is a lower bound on |g|.
template <class T>
ImageSquares image_squares(const RankQuestion<T>& q, In<T> z, double norm, Arena& arena) {
  const Cutoff cutoff = q.remainder_cutoff(norm);
  ImageSquares found{arena.vector<double>(z.cols(), 0), arena.vector<double>(z.cols(), 0)};
  q.g.for_each(arena, [&](In<T> panel, Index /*first*/) {
    for_each_panel(panel.rows(), cached_rows(panel), [&](Index start, Index count) {
      const Arena::Frame block(arena);
      const In<T> rows = panel.row_range(start, count);
      const auto residual = product<T>(rows, z, arena);
      add_col_squares(found.unscaled, residual, arena);
      if (!cutoff.equilibrates_rows() || !cutoff.drops_noise(norm)) return;
      const Span<double> weights = row_weights(rows, q.g, cutoff.at(norm), arena);
      found.rows_that_count += count_above(weights, 0);
      scale_rows(residual, weights);
      add_col_squares(found.scaled, residual, arena);
    });
  });
  return found;
}

// The remainder, from g z for null probes z. `rank` is the rank of what is kept.
template <class T>
Remainder probed_remainder(const RankQuestion<T>& q, In<T> z, double norm, Index rank,
                           Arena& arena) {
  const Arena::Frame frame(arena);
  const auto [unscaled, scaled, rows_that_count] = image_squares<T>(q, z, norm, arena);
  if (!std::isfinite(sum(unscaled))) return {HUGE_VAL};

  const double size = std::sqrt(largest(unscaled));
  // Rows of norm 1 give a matrix of this rank a norm of at least sqrt(rows / rank).
  const auto rows = static_cast<double>(std::max<Index>(rows_that_count, 1));
  const double equilibrated = std::sqrt(largest(scaled) * static_cast<double>(rank) / rows);
  return from_probes(size, std::max(size / norm, equilibrated));
}

// The size of g on the whole of a small null space, relative to g, once that is equilibrated. z is
// a basis of that space. d holds the norms of g's columns, and g is about as large along the unit
// vector v as along any.
template <class T>
double equilibrated_size_on(const RankQuestion<T>& q, In<T> z, In<T> v, Span<const double> d,
                            double norm, Arena& arena) {
  const Arena::Frame frame(arena);
  // With W the weights of weigh_null_probes(), the null vectors of g W are W^-1 z.
  const auto vectors = arena.matrix<T>(z.rows(), z.cols() + 1);
  const auto basis = vectors.left(z.cols());
  const Span<double> weights = arena.vector<double>(d.size(), 1);
  weigh_null_probes(Matrix<double>(weights), d, q.cutoff, arena);
  copy(basis, z);
  scale_rows(basis, unit_weights(clone(Matrix<double>(weights), arena).entries(0), 0));
  if (!orthonormalize(basis, 2, arena)) return HUGE_VAL;
  scale_rows(basis, weights);
  copy(vectors.col(z.cols()), v);

  const auto [unscaled, scaled, rows_that_count] = image_squares<T>(q, vectors, norm, arena);
  const double equilibrated =
      rows_that_count > 0 ? std::sqrt(sum(scaled.first(z.cols())) / scaled[z.cols()]) : 0;
  return std::max(std::sqrt(sum(unscaled.first(z.cols()))) / norm, equilibrated);
}

}  // namespace geninv::detail
