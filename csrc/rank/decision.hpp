// Tells a small singular value from what rounding makes of an exact dependence.
//
// `noise` is the largest singular value, relative to the largest of all, that the rounding errors
// of the factorization at hand can make.
#pragma once

#include "rank/equilibration.hpp"

namespace geninv::detail {

// Whether no singular value of a can be noise. Rounding errors are small column by column, so it is
// enough that this holds with the columns scaled to norm 1, when the condition number is at most
// `scaled_cond`. If neither bound shows it, sharp estimates decide, as an SVD's values would.
template <class T>
bool clears_noise(Extremes& e, Matrix<T> a, In<Plain<T>> inverse, double scaled_cond, double noise,
                  Arena& arena) {
  if (std::min(e.matrix.upper * e.inverse.upper, scaled_cond) * noise < 1) return true;
  if (!(e.cond() * noise < 1)) return false;
  e = {sharpen(e.matrix, a, arena), sharpen(e.inverse, inverse, arena)};
  return e.cond() * noise < 1;
}

// Whether equilibration, with this gain, might raise a value from under the cutoff to above the
// noise. It would then count as rank, and an SVD of G itself could not tell it from the noise that
// took its place.
inline bool svd_may_keep_noise(const Cutoff& cutoff, double gain) {
  return cutoff.rtol < bounds::reflector_noise && cutoff.rtol >= cutoff.noise_cutoff &&
         gain * bounds::default_cutoff > bounds::droppable;
}

// Whether the values, which fall, come down to their last without a gap. If so, what is kept
// reaches down to the noise in any case, and more of it changes nothing.
inline bool is_gapless(Span<const double> values, double noise) {
  for (Index j = values.size() - 1; j > 0 && values[j] <= square(bounds::gap) * noise; --j) {
    if (values[j - 1] > bounds::gap * values[j]) return false;
  }
  return values[values.size() - 1] <= bounds::gap * noise;
}

// The number of singular values to keep is at least `least` and at most `most`.
struct RankRange {
  Index least = 0;
  Index most = 0;
  double gain = 1;  // of equilibration; computed only if some value may be noise
};

// What the descending singular values s of g show by themselves.
template <class T>
RankRange rank_range(Span<const double> s, const Panels<T>& g, const Cutoff& cutoff, double noise,
                     Arena& arena) {
  const auto above = [&](double level) {
    return count_above(s, std::max(cutoff.at(s[0]), level * s[0]));
  };
  const Index certain = above(bounds::droppable);
  if (certain == above(0) || !cutoff.drops_noise(s[0])) return {above(0), above(0)};
  const double gain = equilibration_gain(g, cutoff, arena);
  const Index most = above(bounds::droppable / gain);
  if (most <= above(noise)) return {most, most, gain};
  return {is_gapless(s.first(most), noise * s[0]) ? most : certain, most, gain};
}

// How many to keep. Where the range leaves that open, the equilibrated matrix decides.
template <class T>
Index numerical_rank(const RankRange& range, double norm, const Panels<T>& g, const Cutoff& cutoff,
                     Arena& arena) {
  if (range.least == range.most) return range.most;
  const Index rank =
      equilibrated_rank(g, cutoff.at(norm), cutoff.equilibrates_rows(), range.most, arena);
  return std::clamp(rank, range.least, range.most);
}

}  // namespace geninv::detail
