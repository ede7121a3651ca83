// The random vectors of the checks and estimates. The seed is fixed, so the same input always gives
// the same output.
#pragma once

#include <array>
#include <cstdint>

#include "base/arena.hpp"

namespace geninv::detail {

// Uniform numbers of variance 1, from the upper half of Knuth's MMIX generator.
class Uniform {
 public:
  constexpr explicit Uniform(std::uint64_t seed = 1) : state_(seed) {}

  constexpr double next() {
    state_ = state_ * 6364136223846793005U + 1442695040888963407U;
    const auto centred = static_cast<std::int64_t>(state_ >> 32) - 0x80000000LL;
    return static_cast<double>(centred) * (0x1p-31 * 1.7320508075688772);
  }

 private:
  std::uint64_t state_;
};

// The first numbers are drawn at compile time: drawing them is 4% of the work at order 32.
struct FirstDraws {
  std::array<double, 1024> values{};
  Uniform rest{1};

  constexpr FirstDraws() {
    for (double& value : values) value = rest.next();
  }
};
inline constexpr FirstDraws first_draws;

// A column-major matrix of independent entries with mean 0 and variance 1. For each column v, |E v|
// estimates the Frobenius norm of any matrix E.
template <class T>
Matrix<T> random_matrix(Index rows, Index cols, Arena& arena) {
  const auto v = arena.matrix<T>(rows, cols);
  Span<const double> ready(first_draws.values.data(), first_draws.values.size());
  Uniform rest = first_draws.rest;
  for (Index j = 0; j < cols; ++j) {
    const Span<T> column = v.entries(j);
    const Index count = std::min(rows, ready.size());
    for (Index i = 0; i < count; ++i) column[i] = static_cast<Real<T>>(ready[i]);
    for (Index i = count; i < rows; ++i) column[i] = static_cast<Real<T>>(rest.next());
    ready = ready.from(count);
  }
  return v;
}

}  // namespace geninv::detail
