// The singular values of a tall matrix, without its vectors.
#pragma once

#include "factorizations/bidiagonal.hpp"
#include "factorizations/bidiagonal_svd.hpp"
#include "factorizations/tridiagonal.hpp"

namespace geninv::detail {

// Of a bidiagonal matrix, whose entries are destroyed. Invisibly small values are given as zero.
inline Span<double> bisect(Span<double> diagonal, Span<double> superdiagonal, Arena& arena) {
  const auto s = arena.vector<double>(diagonal.size(), 0);
  const double top = std::max(largest_entry(Matrix<double>(diagonal)),
                              largest_entry(Matrix<double>(superdiagonal)));
  if (top == 0) return s;
  const double unit = std::ldexp(2.0, std::ilogb(top));
  for (const Span<double> entries : {diagonal, superdiagonal}) {
    for (double& entry : entries) entry = square(std::max(std::abs(entry) / unit, 0x1p-127));
  }
  kernels::active().bisect({diagonal.begin(), superdiagonal.begin(), s.size(), s.begin()});
  for (double& value : roots(s)) value = value > bounds::invisible ? value * unit : 0;
  return s;
}

// Descending, and each within a few eps of the largest.
template <class T>
Span<const double> singular_values_of(In<T> a, Arena& arena) {
  const auto work = arena.matrix<Double<T>>(a.rows(), a.cols());
  copy(work, a);
  const Bidiagonal<Double<T>> b(work, arena);
  if (a.cols() >= tuning::bisection_order) return bisect(b.diagonal, b.superdiagonal, arena);
  return BidiagonalSvd<double>(b.diagonal, b.superdiagonal, 0, arena).s();
}

// At large orders the eigenvalues of a' a cost less. Relative to the smallest, they err by the
// rounding of its sums times cond^2, so they serve while the condition number `cond` is small.
template <class T>
Span<const double> singular_values_of(In<T> a, double cond, Arena& arena) {
  const bool suits =
      a.cols() >= tuning::eigenvalue_order &&
      bounds::sum_error(a.rows()) * bounds::eps * square(cond) <= bounds::double_floor;
  const Span<double> s =
      suits ? eigenvalues(gram(converted<Double<T>>(a, arena), arena), arena) : Span<double>{};
  if (s.empty()) return singular_values_of<T>(a, arena);
  std::reverse(s.begin(), s.end());
  return roots(s);
}

}  // namespace geninv::detail
