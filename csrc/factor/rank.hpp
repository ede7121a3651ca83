// The contract's rule for the rank: what is kept, what is dropped, and what is rounding noise.
#pragma once

#include "factor/norms.hpp"
#include "factor/spectrum.hpp"

namespace geninv::detail {

// Singular values at or below atol + rtol s[0] are dropped.
struct Cutoff {
  double rtol = bounds::default_cutoff;
  double atol = 0;
  // False for the triangular factor of a larger matrix. Its rows are not the data's, and scaling
  // them would blow up those that hold only noise.
  bool scale_rows = true;

  double at(double largest) const { return atol + rtol * largest; }
  bool drops_noise(double largest) const { return at(largest) >= bounds::default_cutoff * largest; }
  // For a route that leaves doubtful singular values to the others.
  Cutoff above_noise() const { return {std::max(rtol, bounds::droppable), atol, scale_rows}; }
  // Whether a computed norm is certainly within the cutoff.
  bool covers(double norm, double largest) const {
    return norm + bounds::invisible * largest <= at(largest);
  }
};

// The extreme singular values of a matrix, as the norms of it and of its pseudoinverse.
struct Extremes {
  Norm matrix;
  Norm inverse;

  double cond() const { return matrix.lower * inverse.lower; }
};

template <class T>
Extremes bracket_extremes(Matrix<T> a, In<Plain<T>> inverse, Arena& arena) {
  const Arena::Frame frame(arena);
  return {bracket_norm(a, col_squares(a, arena), arena),
          bracket_norm(inverse, col_squares(inverse, arena), arena)};
}

// Whether all singular values of a are certainly above the cutoff. May sharpen `e` to find out.
template <class T>
bool clears_cutoff(Extremes& e, Matrix<T> a, In<Plain<T>> inverse, const Cutoff& cutoff,
                   Arena& arena) {
  const auto clear = [&] { return cutoff.at(e.matrix.upper) * e.inverse.upper < 1; };
  if (!clear() && cutoff.at(e.matrix.lower) * e.inverse.lower < 1) {
    e = {sharpen(e.matrix, a, arena), sharpen(e.inverse, inverse, arena)};
  }
  return clear();
}

// Whether no singular value can be `noise` from an exact dependence. Rounding errors are small
// column by column, so it is enough that this holds with the columns' norms, d, scaled to 1.
// The columns of y go with those of the matrix: y is the adjoint of its pseudoinverse's small
// factor.
template <class T>
bool clears_noise(const Extremes& e, Matrix<T> y, Span<const double> d, double noise,
                  Arena& arena) {
  if (e.matrix.upper * e.inverse.upper * noise < 1) return true;
  const Arena::Frame frame(arena);
  const double scaled_norm = std::sqrt(static_cast<double>(d.size()));
  return scaled_norm * scaled_frobenius(col_squares(y, arena), d) * noise < 1;
}

// The ratio of the largest norm to the smallest that is not zero.
inline double spread(Span<const double> norms) {
  double least = HUGE_VAL;
  for (const double norm : norms) {
    if (norm > 0) least = std::min(least, norm);
  }
  return largest(norms) / least;
}

// Scales each column to norm 1, but for those too small to hold a singular value that matters.
template <class T>
void normalize_cols(Matrix<T> a, Arena& arena) {
  const Arena::Frame frame(arena);
  const Span<double> norms = col_norms(a, arena);
  const double least = bounds::invisible * largest(norms);
  for (Index j = 0; j < a.cols(); ++j) {
    if (norms[j] > least) scale(a.col(j), 1 / norms[j]);
  }
}

// The rank of the tall g once its rows and columns are of like size. Which are scaled first can
// matter, so a value counts if it survives either way.
template <class T>
Index scaled_rank(Matrix<T> g, bool scale_rows, Index enough, Arena& arena) {
  Index rank = 0;
  for (const bool rows_first : {false, true}) {
    if (rank >= enough || (rows_first && !scale_rows)) break;
    const Arena::Frame frame(arena);
    const auto a = clone(g, arena);
    if (rows_first) normalize_cols(a.t(), arena);
    normalize_cols(a, arena);
    if (scale_rows && !rows_first) normalize_cols(a.t(), arena);
    const Span<double> s = singular_values(a, arena);
    rank = std::max<Index>(rank, std::count_if(s.begin(), s.end(), [&](double value) {
                             return value > bounds::droppable * s[0];
                           }));
  }
  return rank;
}

// How many of the descending singular values s of g to keep. Those under `noise` times the largest
// may be the factorization's own work.
template <class T>
Index numerical_rank(Span<const double> s, Matrix<T> g, const Cutoff& cutoff, double noise,
                     Arena& arena) {
  if (s.empty()) return 0;
  const auto above = [&](double level) -> Index {
    const double least = std::max(cutoff.at(s[0]), level * s[0]);
    return std::count_if(s.begin(), s.end(), [=](double value) { return value > least; });
  };
  const Index certain = above(bounds::droppable);
  if (certain == above(0) || !cutoff.drops_noise(s[0])) return above(0);

  // Scaling lifts a singular value by no more than the spread of the norms.
  const Arena::Frame frame(arena);
  const double lift =
      spread(col_norms(g, arena)) * (cutoff.scale_rows ? spread(col_norms(g.t(), arena)) : 1);
  const Index most = above(bounds::droppable / lift);
  if (most <= above(noise)) return most;

  // Without a gap, what is kept already reaches down to the noise, and more of it changes nothing.
  const Span<const double> tail = s.first(most).from(above(10 * noise));
  const auto gap = std::adjacent_find(tail.begin(), tail.end(),
                                      [](double a, double b) { return a > bounds::gap * b; });
  if (gap == tail.end() && above(noise) - above(10 * noise) >= bounds::gapless_count) return most;
  return std::clamp(scaled_rank(g, cutoff.scale_rows, most, arena), certain, most);
}

}  // namespace geninv::detail
