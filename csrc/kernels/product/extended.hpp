// The gradient of a least-squares problem, in double-double arithmetic.
#pragma once

#include "kernels/simd/shuffle.hpp"
#include "kernels/table.hpp"

namespace geninv::detail::kernels::GENINV_NAMESPACE {

// The unevaluated sum high + low.
template <class V>
struct Pair {
  V high{};
  V low{};

  // Knuth's two-sum, which loses nothing of `term` that `low` can hold.
  void add(V term, V tail) {
    const V total = high + term;
    const V part = total - high;
    low += ((high - (total - part)) + (term - part)) + tail;
    high = total;
  }

  // Adds a b to some 78 bits, where b comes from split(). The leading product is exact, so it does
  // not matter whether the compiler fuses it with a sum.
  void add_product(V a, const Pair& b) {
    const Pair parts = split(a);
    add(parts.high * b.high, parts.low * b.high + a * b.low);
  }

  // The leading 26 bits, and the rest.
  static Pair split(V value) {
    const V high = from_bits<V>(to_bits(value) & -(std::int64_t{1} << 27));
    return {high, value - high};
  }
};

inline double extended_gradient(const Gradient& p) {
  constexpr Index w = width<Vector>;
  using Sum = Pair<Vector>;
  Vector squares{};
  for (Index i = 0; i < p.rows; i += w) {
    Sum residual{-load(p.b + i), {}};
    for (Index j = 0; j < p.cols; ++j) {
      residual.add_product(load(p.g + i + j * p.stride), Sum::split(splat<Vector>(p.x[j])));
    }
    Sum normalized{residual.high, {}};
    normalized.add(residual.low, Vector{});
    squares += abs2(normalized.high);
    if (p.work == nullptr) continue;
    const Sum parts = Sum::split(normalized.high);
    store(p.b + i, parts.high);
    store(p.work + i, parts.low + normalized.low);
  }
  for (Index j = 0; j < p.cols && p.work != nullptr; ++j) {
    Sum sums;
    for (Index i = 0; i < p.rows; i += w) {
      sums.add_product(load(p.g + i + j * p.stride), {load(p.b + i), load(p.work + i)});
    }
    Pair<double> sum;
    for (Index i = 0; i < w; ++i) sum.add(lane(sums.high, i), lane(sums.low, i));
    p.x[j] = sum.high + sum.low;
  }
  return total(squares);
}

}  // namespace geninv::detail::kernels::GENINV_NAMESPACE
