// Tells a small singular value from what rounding makes of an exact dependence.
#pragma once

#include "factor/rank.hpp"
#include "factor/spectrum.hpp"

namespace geninv::detail {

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

// The ratio of the largest norm to the smallest that is above `least`.
inline double spread(Span<const double> norms, double least) {
  double smallest = largest(norms);
  for (const double norm : norms) {
    if (norm > least) smallest = std::min(smallest, norm);
  }
  return largest(norms) / smallest;
}

// A column under the cutoff holds no singular value that counts, nor do rows that are so together.
// `level` is the absolute cutoff.
template <class T>
double least_row(Matrix<T> g, double level) {
  return level / std::sqrt(static_cast<double>(g.rows()));
}

// The most by which scaling the rows and columns that count can lift a singular value.
template <class T>
double lift(Matrix<T> g, const Cutoff& cutoff, Arena& arena) {
  const Arena::Frame frame(arena);
  const Span<double> cols = col_norms(g, arena);
  const double level = cutoff.at(largest(cols));
  const double rows = cutoff.scale_rows ? spread(col_norms(g.t(), arena), least_row(g, level)) : 1;
  return rows * spread(cols, level);
}

// Whether scaling might lift a value from under the cutoff to above the noise. It would then count
// as rank, and an SVD of g itself could not tell it from the noise that took its place.
template <class T>
bool confounds_svd(Matrix<T> g, const Cutoff& cutoff, Arena& arena) {
  return cutoff.rtol < bounds::reflector_noise && cutoff.rtol >= bounds::default_cutoff &&
         lift(g, cutoff, arena) * bounds::default_cutoff > bounds::droppable;
}

// Scales to norm 1 the columns whose `original` norms are above `least`, and clears the others.
template <class T>
void normalize_cols(Matrix<T> a, Span<const double> original, double least, Arena& arena) {
  const Arena::Frame frame(arena);
  const Span<double> norms = col_norms(a, arena);
  for (Index j = 0; j < a.cols(); ++j) {
    scale(a.col(j), original[j] > least && norms[j] > 0 ? 1 / norms[j] : 0);
  }
}

// The rank of the tall g once its rows and columns are of like size. Which are scaled first can
// matter, so a value counts if it survives either way.
template <class T>
Index scaled_rank(Matrix<T> g, double level, bool scale_rows, Index enough, Arena& arena) {
  const Arena::Frame outer(arena);
  const Span<double> cols = col_norms(g, arena);
  const Span<double> rows = col_norms(g.t(), arena);
  Index rank = 0;
  for (const bool rows_first : {false, true}) {
    if (rank >= enough || (rows_first && !scale_rows)) break;
    const Arena::Frame frame(arena);
    const auto a = clone(g, arena);
    if (rows_first) normalize_cols(a.t(), rows, least_row(g, level), arena);
    normalize_cols(a, cols, level, arena);
    if (scale_rows && !rows_first) normalize_cols(a.t(), rows, least_row(g, level), arena);
    const Span<double> s = singular_values(a, arena);
    rank = std::max<Index>(rank, std::count_if(s.begin(), s.end(), [&](double value) {
                             return value > bounds::droppable * s[0];
                           }));
  }
  return rank;
}

// The number of singular values to keep is at least `least` and at most `most`.
struct RankRange {
  Index least = 0;
  Index most = 0;
};

// What the descending singular values s of g show by themselves. Those under `noise` times the
// largest may be the factorization's own work.
template <class T>
RankRange evident_rank(Span<const double> s, Matrix<T> g, const Cutoff& cutoff, double noise,
                       Arena& arena) {
  if (s.empty()) return {};
  const auto above = [&](double level) -> Index {
    const double least = std::max(cutoff.at(s[0]), level * s[0]);
    return std::count_if(s.begin(), s.end(), [=](double value) { return value > least; });
  };
  const Index certain = above(bounds::droppable);
  if (certain == above(0) || !cutoff.drops_noise(s[0])) return {above(0), above(0)};
  const Index most = above(bounds::droppable / lift(g, cutoff, arena));
  if (most <= above(noise)) return {most, most};

  // Without a gap, what is kept already reaches down to the noise, and more of it changes nothing.
  const Index start = above(square(bounds::gap) * noise);
  const Span<const double> tail = s.first(most).from(start);
  const auto is_gap = [](double a, double b) { return a > bounds::gap * b; };
  const bool gapless = above(noise) - start >= bounds::gapless_count &&
                       std::adjacent_find(tail.begin(), tail.end(), is_gap) == tail.end();
  return {gapless ? most : certain, most};
}

// How many of them to keep.
template <class T>
Index numerical_rank(Span<const double> s, Matrix<T> g, const Cutoff& cutoff, double noise,
                     Arena& arena) {
  const auto [least, most] = evident_rank(s, g, cutoff, noise, arena);
  if (least == most) return most;
  return std::clamp(scaled_rank(g, cutoff.at(s[0]), cutoff.scale_rows, most, arena), least, most);
}

}  // namespace geninv::detail
