// What every route is given. The drivers transpose a wide matrix, as pinv(G^T) = pinv(G)^T.
#pragma once

#include <optional>

#include "base/outcome.hpp"
#include "factor/noise.hpp"

namespace geninv::detail {

// G is m x n with m >= n >= 1. All views are row- or column-major; b is finite and of norm near 1.
// A route that declines may have written to x.
template <class T>
struct Problem {
  Matrix<const T> g;
  Goal goal = Goal::inverse;
  Matrix<const T> b;
  Matrix<T> x;
  Cutoff cutoff;
  double floor = bounds::double_floor;
  Span<double> singular_values;  // where to write G's, unless empty

  // The error that the contract allows, given a lower bound on the condition number.
  double tolerance(double cond) const {
    return std::max(floor, bounds::growth_with_cond * bounds::eps * cond);
  }

  // The cutoff for what a route leaves out unseen. Where singular values are to be reported, only
  // noise may go that way.
  Cutoff unseen(double largest) const {
    if (singular_values.empty() || !cutoff.drops_noise(largest)) return cutoff;
    return {bounds::default_cutoff, 0, cutoff.scale_rows};
  }
};

// Nothing if the route cannot show that its answer meets the contract.
using Attempt = std::optional<Outcome>;

// Writes the answer, given G+ = f' q'.
template <class T>
void deliver(const Problem<T>& p, In<T> f, In<T> q, Arena& arena) {
  const Arena::Frame frame(arena);
  switch (p.goal) {
    case Goal::inverse:
      return multiply_by_adjoint(p.x, adj(f), q);
    case Goal::solve_tall:
      return multiply(p.x, adj(f), moments<T>(q, p.b, arena));
    case Goal::solve_wide:
      return multiply(p.x, q, product<T>(f, p.b, arena));
  }
}

}  // namespace geninv::detail
