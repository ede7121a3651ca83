// What a route hands over to have the rank decided, and what it gets back.
#pragma once

#include "base/outcome.hpp"
#include "products/estimates.hpp"
#include "rank/cutoff.hpp"

namespace geninv::detail {

// The matrix whose rank is asked for, and its cutoff. G is m x n with m >= n >= 1.
template <class T>
struct RankQuestion {
  Panels<T> g;
  Cutoff cutoff;
  bool wants_values = false;  // every singular value that is not noise, even under the cutoff

  // The cutoff for a part of G that a route leaves out without finding its singular values.
  Cutoff remainder_cutoff(double largest) const {
    if (!wants_values || !cutoff.drops_noise(largest)) return cutoff;
    return {cutoff.noise_cutoff, 0, cutoff.is_summary, cutoff.noise_cutoff};
  }
};

// Upper bounds on the part of G that a factorization leaves out.
struct Remainder {
  double norm = 0;
  // The larger of its sizes relative to G, as G is and with G equilibrated.
  double relative = HUGE_VAL;
};

// Bounds on the singular values that a factorization holds.
template <class T>
struct ValueBounds {
  Extremes extremes;
  // A matrix with those values, and its pseudoinverse, with which the bounds can be sharpened.
  Matrix<const T> matrix = {};
  Matrix<const T> inverse = {};
  double error = 0;               // of the values, relative to each
  double scaled_cond = HUGE_VAL;  // at least the condition number with G's columns of norm 1
  bool is_gapless = false;        // whether the values fall to the noise without a gap
};

template <class T>
struct Evidence {
  Index count = 0;            // of the singular values that the factorization holds
  ValueBounds<T> bounds;      // on those values; not needed if they are known
  Span<const double> values;  // descending, or empty
  Remainder remainder;
  double noise = 0;  // the largest value, relative to |G|, that the route's own rounding can make
  Matrix<const T> vectors = {};  // G's right singular vectors, one for each value, or empty
};

// What it would take to decide.
enum class Need : std::uint8_t {
  nothing,
  values,     // the singular values themselves, rather than bounds
  vectors,    // their right singular vectors too, with which tiny ones are measured on G itself
  remainder,  // a factorization that leaves nothing out
};

struct Decision {
  Need need = Need::nothing;
  Index rank = 0;
  double cond = 0;  // from below
};

}  // namespace geninv::detail
