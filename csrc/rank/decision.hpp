// The numerical rank is decided here, for every route. The rule is that of docs/accuracy.md:
//
//   1. A singular value at or under the cutoff is dropped.
//   2. With a cutoff of 1e-15 or more, so is rounding noise: a value that is tiny both in G and in
//   G
//      with its rows and columns equilibrated.
//   3. All others are kept.
//
// A route hands over evidence, which is either the singular values or bounds on them. A
// factorization's own rounding makes small values too, so the evidence may leave the answer open.
// The decision then says what would settle it.
#pragma once

#include "rank/equilibration.hpp"
#include "rank/evidence.hpp"
#include "rank/tiny_values.hpp"

namespace geninv::detail {

// Whether rule 1 or 2 drops all of the remainder. `norm` is a lower bound on |G|. Where all
// singular values are to be reported, those that are given as zero must be as small as noise.
template <class T>
bool is_negligible(const RankQuestion<T>& q, const Remainder& remainder, double norm) {
  const double most = q.wants_values ? bounds::dropped_noise * norm : HUGE_VAL;
  return remainder.norm == 0 ||
         is_covered(remainder.norm, std::min(q.cutoff.at(norm), most), norm) ||
         (q.cutoff.drops_noise(norm) && remainder.relative <= bounds::droppable);
}

// Whether the descending values come down to the noise without a gap. If so, the values that are
// kept reach down to the noise wherever they are cut, and the exact rank does not matter.
inline bool is_gapless(Span<const double> values, double noise) {
  for (Index j = values.size() - 1; j > 0 && values[j] <= square(bounds::spectral_gap) * noise;
       --j) {
    if (values[j - 1] > bounds::spectral_gap * values[j]) return false;
  }
  return values[values.size() - 1] <= bounds::spectral_gap * noise;
}

// Whether the bounds show that all values are kept. They are sharpened if that might show it.
template <class T>
bool keeps_all(const Cutoff& cutoff, ValueBounds<T>& b, double noise, Arena& arena) {
  Extremes& e = b.extremes;
  const auto is_over_cutoff = [&](double norm, double inverse_norm) {
    return cutoff.at(norm) * (1 + b.error) * inverse_norm < 1;
  };
  // Rounding errors are small column by column, so the scaled condition number can rule noise out.
  // Without a gap, it does not matter what is noise.
  const bool minds_noise =
      cutoff.drops_noise(e.matrix.lower) && !b.is_gapless && !(b.scaled_cond * noise < 1);
  const auto is_clear = [&](double norm, double inverse_norm) {
    return is_over_cutoff(norm, inverse_norm) && (!minds_noise || norm * inverse_norm * noise < 1);
  };
  if (is_clear(e.matrix.upper, e.inverse.upper)) return true;
  if (!is_clear(e.matrix.lower, e.inverse.lower) || b.matrix.empty()) return false;

  // Sharp estimates are as good as an SVD's values for telling noise. Only the cutoff needs a
  // margin.
  e = {sharpen(e.matrix, b.matrix, arena), sharpen(e.inverse, b.inverse, arena)};
  return is_clear(e.matrix.lower, e.inverse.lower) &&
         is_over_cutoff(b.is_gapless ? e.matrix.lower : e.matrix.upper, e.inverse.upper);
}

// How many of the evidence's values to keep. Nothing if that cannot be told without their singular
// vectors.
template <class T>
std::optional<Index> count_kept(const RankQuestion<T>& q, const Evidence<T>& evidence, double noise,
                                Arena& arena) {
  const Span<const double> s = evidence.values;
  const double cutoff = q.cutoff.at(s[0]);
  const auto above = [&](double level) { return count_above(s, std::max(cutoff, level)); };
  const Index certain = above(bounds::droppable * s[0]);
  if (certain == above(0) || !q.cutoff.drops_noise(s[0])) return above(0);

  // The values in doubt are tiny in G. Those that equilibration cannot raise are dropped.
  const double gain = equilibration_gain(q.g, q.cutoff, arena);
  Index most = above(droppable_level(cutoff, s[0], gain, q.cutoff.noise_cutoff));
  if (most <= above(noise * s[0]) || is_gapless(s.first(most), noise * s[0])) return most;

  // The others are kept as far as the equilibrated matrix has as many that are not tiny. That count
  // may include a value from under the cutoff, and the factorization's noise would then take its
  // place. So if equilibration can raise a value that far, the tiny ones are measured on G itself.
  Index over_default = most;
  if (gain * cutoff > bounds::droppable * s[0]) {
    if (evidence.vectors.empty()) return std::nullopt;
    const Span<const double> tiny = tiny_values(q.g, evidence.vectors, s.first(certain), arena);
    most = std::min(most, certain + count_above(tiny, cutoff));
    over_default = std::min(most, certain + count_above(tiny, bounds::default_cutoff * s[0]));
    if (most == certain) return most;
  }
  // Under the default cutoff, even that cannot tell a value from its neighbour below.
  const Index enough = over_default < most ? most + 1 : most;
  const Index counted = equilibrated_rank(q.g, cutoff, q.cutoff.equilibrates_rows(), enough, arena);
  return counted > most ? over_default : std::max(counted, certain);
}

// The rank and a lower bound on the condition number, or else what the evidence lacks.
template <class T>
Decision decide_rank(const RankQuestion<T>& q, Evidence<T> evidence, Arena& arena) {
  const Extremes& e = evidence.bounds.extremes;
  const Span<const double> s = evidence.values;
  const double noise = q.cutoff.noise(evidence.noise);
  if (!is_negligible(q, evidence.remainder, s.empty() ? e.matrix.lower : s[0])) {
    return {Need::remainder};
  }
  if constexpr (!is_single<T>) {  // no route finds values in single precision
    if (!s.empty()) {
      const std::optional<Index> rank = count_kept(q, evidence, noise, arena);
      if (!rank) return {Need::vectors};
      return {Need::nothing, *rank, *rank == 0 ? 0 : s[0] / s[*rank - 1]};
    }
  }
  if (!keeps_all(q.cutoff, evidence.bounds, noise, arena)) return {Need::values};
  return {Need::nothing, evidence.count, e.cond()};
}

// The decision for a route that has the values, and finds their vectors by find_vectors() if need
// be.
template <class T, class FindVectors>
Decision decide_rank(const RankQuestion<T>& q, Evidence<T> evidence, Arena& arena,
                     const FindVectors& find_vectors) {
  const Decision first = decide_rank(q, evidence, arena);
  if (first.need != Need::vectors) return first;
  const Arena::Frame frame(arena);
  evidence.vectors = find_vectors();
  return decide_rank(q, evidence, arena);
}

}  // namespace geninv::detail
