// Whether a square matrix is Hermitian, and how one that should be is made so.
#pragma once

#include "products/estimates.hpp"

namespace geninv::detail {

// Calls visit(i, j) for each i >= j, in tiles that keep both a(i, j) and a(j, i) in the cache,
// until it returns false. Returns whether it never did.
template <class Visit>
bool all_of_lower_triangle(Index order, const Visit& visit) {
  constexpr Index tile = 16;
  for (Index first = 0; first < order; first += tile) {
    for (Index i = first; i < order; ++i) {
      const Index end = std::min(first + tile, i + 1);
      for (Index j = first; j < end; ++j) {
        if (!visit(i, j)) return false;
      }
    }
  }
  return true;
}

// Whether a - a' is only rounding error. Each entry is judged beside sqrt(a[i, i] a[j, j]), so that
// a block of small entries counts as much as a large one. The whole is judged beside `norm`, which
// is at most |a|. A general matrix is turned away at its first pair of entries.
template <class T>
bool is_hermitian_to_rounding(Matrix<const T> a, double norm, Arena& arena) {
  if (a.is_col_major()) a = a.t();
  double squares = 0;
  const bool entries_agree = all_of_lower_triangle(a.rows(), [&](Index i, Index j) {
    if (a(i, j) == conjugate(a(j, i))) return true;
    const double difference = abs2(a(i, j) - conjugate(a(j, i)));
    squares += difference;
    return difference <= square(bounds::entry_asymmetry) *
                             std::max(magnitude(a(i, i)) * magnitude(a(j, j)), abs2(a(i, j)));
  });
  const double limit = bounds::total_asymmetry * norm;
  if (!entries_agree || squares <= square(limit)) return entries_agree;

  // In a large matrix, the Frobenius norm of rounding errors is far above their spectral norm.
  const Arena::Frame frame(arena);
  const Matrix<T> difference = clone_adjoint(a, arena);
  subtract(difference, a);
  return estimate_norm(difference, limit, arena).upper <= limit;
}

// x = (x + x') / 2. If x is near the inverse of a Hermitian matrix from the left and from the
// right, so is that average; a mirrored triangle need not be.
template <class T>
void make_hermitian(Matrix<T> x) {
  if (x.is_col_major()) x = x.t();
  all_of_lower_triangle(x.rows(), [=](Index i, Index j) {
    if (x(i, j) == conjugate(x(j, i))) return true;
    constexpr Real<T> half = 0.5;  // first, for the sum might overflow
    x(i, j) = x(i, j) * half + conjugate(x(j, i)) * half;
    x(j, i) = i == j ? T(std::real(x(i, j))) : conjugate(x(i, j));
    return true;
  });
}

}  // namespace geninv::detail
