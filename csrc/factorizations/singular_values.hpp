// The singular values of a tall matrix, without its vectors.
#pragma once

#include "lapack/lapack.hpp"
#include "products/tall.hpp"

namespace geninv::detail {

// Descending, and each within a few eps of the largest.
template <class T>
Span<double> singular_values_of(In<T> a, Arena& arena) {
  const lapack::Bidiagonal<Double<T>> b = [&] {
    const auto work = arena.matrix<Double<T>>(a.rows(), a.cols());
    copy(work, a);
    return lapack::gebrd(work, arena);
  }();
  lapack::bdsqr(b.diagonal, b.superdiagonal, {}, {}, arena);
  return b.diagonal;
}

// The eigenvalues of a' a cost a third as much, and err by eps cond^2 relative to each value. So
// they serve while the condition number `cond` is small.
template <class T>
Span<double> singular_values_of(In<T> a, double cond, Arena& arena) {
  const auto s = arena.vector<double>(a.cols());
  if (cond > bounds::growth_with_cond ||
      !lapack::heevd(gram(converted<Double<T>>(a, arena), arena), s, false, arena)) {
    return singular_values_of<T>(a, arena);
  }
  std::reverse(s.begin(), s.end());
  return roots(s);
}

}  // namespace geninv::detail
