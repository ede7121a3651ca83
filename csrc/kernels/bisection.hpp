// The singular values of a bidiagonal matrix B by bisection, one value in each lane.
//
// The number of them under sqrt(x) is the number of negative pivots of B'B - x I. The stationary qd
// transform finds those to high relative accuracy (K. V. Fernando, 1998): from t = -x, pivot i is
// q[i] + t, and then t becomes e[i] t / pivot - x, where q and e are the squares of B's entries.
// Holding t as a fraction saves the division.
#pragma once

#include "kernels/pack.hpp"
#include "kernels/table.hpp"

namespace geninv::detail::kernels::GENINV_NAMESPACE {

class Bisection {
 public:
  explicit Bisection(const Squares& p) : p_(p) {}

  // Positive numbers are in the order of their bits, so each step decides one bit of each value.
  void run() const {
    const Bits<Vector> least = to_bits(spread(0x1p-254));
    for (Index first = 0; first < p_.size; first += group * w) {
      Bits<Vector> found[group];
      for (Bits<Vector>& bits : found) bits = least;
      for (std::int64_t step = std::int64_t{1} << 59; step > 0; step /= 2) {
        Vector x[group];
        Bits<Vector> below[group] = {};
        for (Index g = 0; g < group; ++g) x[g] = from_bits<Vector>(found[g] + step);
        count_below(below, x);
        for (Index g = 0; g < group; ++g) {
          const Bits<Vector> smaller = p_.size - 1 - first - g * w - lane_numbers();
          found[g] = below[g] <= smaller ? found[g] + step : found[g];
        }
      }
      for (Index i = 0; i < min(group * w, p_.size - first); ++i) {
        p_.values[first + i] = lane(from_bits<Vector>(found[i / w]), i % w);
      }
    }
  }

 private:
  static constexpr Index w = width<Vector>;
  static constexpr Index group = 3;  // enough independent vectors to hide the latency

  static Bits<Vector> lane_numbers() {
    return to_bits(positions() + 0x1p52) - to_bits(spread(0x1p52));
  }

  // A pivot is the ratio of two consecutive denominators. A step may shrink the fraction's parts by
  // 2^-254, so after every four they are scaled back to 2^512, by at most 2^1023.
  void count_below(Bits<Vector> (&counts)[group], const Vector (&x)[group]) const {
    Vector numerators[group], denominators[group];
    for (Index g = 0; g < group; ++g) {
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
      }
    }
  }

  const Squares& p_;
};

inline void bisect(const Squares& p) { Bisection(p).run(); }

}  // namespace geninv::detail::kernels::GENINV_NAMESPACE
