// The singular values of a tall matrix, without its vectors.
#pragma once

#include "factorizations/bidiagonal.hpp"
#include "factorizations/bidiagonal_svd.hpp"
#include "factorizations/tridiagonal.hpp"

namespace geninv::detail {

// Descending, and each within a few eps of the largest.
template <class T>
Span<const double> singular_values_of(In<T> a, Arena& arena) {
  const auto work = arena.matrix<Double<T>>(a.rows(), a.cols());
  copy(work, a);
  const Bidiagonal<Double<T>> b(work, arena);
  if (a.cols() < tuning::dqds_order) {
    return BidiagonalSvd<double>(b.diagonal, b.superdiagonal, 0, arena).s();
  }
  lapack::bdsqr(b.diagonal, b.superdiagonal, {}, {}, arena);
  return b.diagonal;
}

// At large orders the eigenvalues of a' a cost less. They err by eps cond^2 relative to each value,
// so they serve while the condition number `cond` is small.
template <class T>
Span<const double> singular_values_of(In<T> a, double cond, Arena& arena) {
  const bool suits = a.cols() >= tuning::eigenvalue_order && cond <= bounds::growth_with_cond;
  const Span<double> s =
      suits ? eigenvalues(gram(converted<Double<T>>(a, arena), arena), arena) : Span<double>{};
  if (s.empty()) return singular_values_of<T>(a, arena);
  std::reverse(s.begin(), s.end());
  return roots(s);
}

}  // namespace geninv::detail
