// What every route is given, and what it returns. A route factors the matrix and checks the
// factors. It is told how accurate they must be, but not what they are for.
#pragma once

#include "factorizations/factorization.hpp"
#include "rank/cutoff.hpp"

namespace geninv::detail {

// G is m x n with m >= n >= 1. The drivers transpose a wide matrix, as pinv(G^T) = pinv(G)^T.
template <class T>
struct Problem {
  Panels<T> g;
  bool hermitian = false;  // if so, both triangles are stored
  Cutoff cutoff;
  Accuracy accuracy = Accuracy::inverse;
  double floor = bounds::double_floor;

  // The rest bears on cost alone.
  Index vectors = 0;     // how many G+ will be applied to; m for G+ itself
  bool stores_q = true;  // whether there is room for a factor as large as G
  Matrix<const T> b;     // what G+ is likely to be applied to, if that is known
  Matrix<const T> gram;  // unless it is empty, G'G is this lower triangle plus gram_shift I
  double gram_shift = 0;

  // The error that the contract allows, given a lower bound on the condition number.
  double tolerance(double cond) const {
    return std::max(floor, bounds::growth_with_cond * bounds::eps * cond);
  }

  // The cutoff for a part of G that a route leaves out without finding its singular values.
  Cutoff remainder_cutoff(double largest) const {
    if (accuracy != Accuracy::spectrum || !cutoff.drops_noise(largest)) return cutoff;
    return {cutoff.noise_cutoff, 0, cutoff.is_summary, cutoff.noise_cutoff};
  }
};

// Null if the route cannot show that its factorization meets the contract.
template <class T>
using Attempt = const Factorization<T>*;

template <class T>
Attempt<T> accept(Factorization<T>* factorization, const Outcome& outcome) {
  factorization->outcome = outcome;
  return factorization;
}

}  // namespace geninv::detail
