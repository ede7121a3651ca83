// The singular values of a bidiagonal matrix B by bisection, one value in each lane.
//
// The number of them under sqrt(x) is the number of negative pivots of B'B - x I. The stationary qd
// transform finds those to high relative accuracy (K. V. Fernando, 1998): from t = -x, pivot i is
// q[i] + t, and then t becomes e[i] t / pivot - x, where q and e are the squares of B's entries.
// Holding t as a fraction saves the division, and its last denominator is the determinant. Once a
// value is alone in its interval, secant steps on that determinant take over (T. J. Dekker, 1969).
#pragma once

#include "kernels/simd/pack.hpp"
#include "kernels/table.hpp"

namespace geninv::detail::kernels::GENINV_NAMESPACE {

// det(B'B - x I) = value 2^exponent, and the number of eigenvalues below x.
struct Sample {
  Vector x{};
  Vector value{};
  Bits<Vector> exponent{};
  Bits<Vector> below{};
};

// The search for the eigenvalues that have `smaller` others below them. Positive numbers are in the
// order of their bits, so the intervals are halved, and measured, as integers.
class Search {
 public:
  Search() = default;
  Search(Bits<Vector> smaller, Index size)
      : smaller_(smaller), straight_((std::int64_t{1} << 52) / size) {}

  Mask<Vector> is_open() const {
    return high_ - low_ > (is_alone() ? Bits<Vector>{} + 4 * nudge : Bits<Vector>{} + 1);
  }

  // Where to look next. Secant steps must keep shrinking, as in R. P. Brent's method.
  Vector next(bool tries_secant) const {
    const Bits<Vector> here = to_bits(last_.x);
    const Bits<Vector> step = magnitude(to_bits(root_) - here);
    const Bits<Vector> nudged =
        min(step, high_ - low_) + nudge;  // the last step must pass the root
    const Bits<Vector> secant = here == low_ ? here + nudged : here - nudged;
    const Bits<Vector> middle = low_ + ((high_ - low_) >> 1);
    if (!tries_secant) return from_bits<Vector>(middle);
    const Mask<Vector> suits = is_alone() && high_ - low_ <= straight_ && step < (old_step_ >> 1) &&
                               low_ < secant && secant < high_;
    return from_bits<Vector>(suits ? secant : middle);
  }

  void include(const Sample& sample) {
    const Mask<Vector> open = is_open();
    const Mask<Vector> raises = open && sample.below <= smaller_;
    const Mask<Vector> lowers = open && sample.below > smaller_;
    low_ = raises ? to_bits(sample.x) : low_;
    high_ = lowers ? to_bits(sample.x) : high_;
    below_low_ = raises ? sample.below : below_low_;
    below_high_ = lowers ? sample.below : below_high_;

    const Bits<Vector> limit = Bits<Vector>{} + 500;
    const Bits<Vector> shift = max(min(sample.exponent - last_.exponent, limit), -limit);
    const Vector value = sample.value * from_bits<Vector>((shift + 1023) << 52);
    const Vector root = sample.x + (sample.x - last_.x) * (value / (last_.value - value));
    root_ = open ? (root > 0.0 ? root : Vector{}) : root_;
    old_step_ = step_;
    step_ = magnitude(to_bits(sample.x) - to_bits(last_.x));
    last_ = sample;
  }

  Vector result() const {
    const Bits<Vector> root = max(min(to_bits(root_), high_), low_);
    return from_bits<Vector>(is_alone() ? root : low_);
  }

 private:
  static constexpr std::int64_t nudge = 4;

  Mask<Vector> is_alone() const { return below_high_ - below_low_ == 1; }

  Bits<Vector> smaller_{};
  std::int64_t straight_ = 0;  // the determinant is nearly linear on an interval this short
  Bits<Vector> low_ = to_bits(spread(0x1p-254));
  Bits<Vector> high_ = to_bits(spread(4));
  Bits<Vector> below_low_ = Bits<Vector>{} - 2;  // unknown at first
  Bits<Vector> below_high_ = Bits<Vector>{} - 4;
  Sample last_;
  Vector root_{};  // of the line through the last two samples
  Bits<Vector> step_{};
  Bits<Vector> old_step_{};
};

class Bisection {
 public:
  explicit Bisection(const Squares& p) : p_(p) {}

  void run() const {
    for (Index first = 0; first < p_.size; first += group * w) {
      Search searches[group];
      for (Index g = 0; g < group; ++g) {
        const Bits<Vector> smaller = p_.size - 1 - first - g * w - lane_numbers();
        searches[g] = Search(max(smaller, Bits<Vector>{}), p_.size);
      }
      bool is_open = true;
      for (int step = 0; is_open; ++step) {
        Sample samples[group];
        for (Index g = 0; g < group; ++g) samples[g].x = searches[g].next(step < secant_steps);
        evaluate(samples);
        is_open = false;
        for (Index g = 0; g < group; ++g) {
          searches[g].include(samples[g]);
          is_open = is_open || any(searches[g].is_open());
        }
      }
      for (Index i = 0; i < min(group * w, p_.size - first); ++i) {
        p_.values[first + i] = lane(searches[i / w].result(), i % w);
      }
    }
  }

 private:
  static constexpr Index w = width<Vector>;
  static constexpr Index group = 3;        // enough independent vectors to hide the latency
  static constexpr int secant_steps = 60;  // halving alone would have finished by then

  static Bits<Vector> lane_numbers() {
    return to_bits(positions() + 0x1p52) - to_bits(spread(0x1p52));
  }

  // A pivot is the ratio of two consecutive denominators. A step may shrink the fraction's parts by
  // 2^-254, so after every four they are scaled back to 2^512, by at most 2^1023.
  void evaluate(Sample (&samples)[group]) const {
    Vector x[group], numerators[group], denominators[group];
    Bits<Vector> counts[group] = {};
    for (Index g = 0; g < group; ++g) {
      x[g] = samples[g].x;
      denominators[g] = spread(0x1p512);
      numerators[g] = -x[g] * denominators[g];
    }
    for (Index start = 0; start < p_.size; start += 4) {
      for (Index i = start; i < min(start + 4, p_.size); ++i) {
        for (Index g = 0; g < group; ++g) {
          const Vector next = numerators[g] + denominators[g] * p_.diagonal[i];
          counts[g] -= (to_bits(next) ^ to_bits(denominators[g])) >> 63;  // -1 if signs differ
          numerators[g] = numerators[g] * p_.superdiagonal[i] - x[g] * next;
          denominators[g] = next;
        }
      }
      for (Index g = 0; g < group; ++g) {
        const Vector size = magnitude(numerators[g]) + magnitude(denominators[g]) + 0x1p-511;
        const Bits<Vector> excess =
            (to_bits(size) & to_bits(spread(HUGE_VAL))) - to_bits(spread(1));
        const Vector factor = from_bits<Vector>(to_bits(spread(0x1p512)) - excess);
        numerators[g] *= factor;
        denominators[g] *= factor;
        samples[g].exponent += (excess + to_bits(spread(1))) >> 52;
      }
    }
    for (Index g = 0; g < group; ++g) {
      samples[g].value = denominators[g] * 0x1p-512;
      samples[g].below = counts[g];
    }
  }

  const Squares& p_;
};

inline void bisect(const Squares& p) { Bisection(p).run(); }

}  // namespace geninv::detail::kernels::GENINV_NAMESPACE
