// The singular values of a tall matrix, without its vectors: bidiagonalization, and then bisection
// or the QR iteration.
#pragma once

#include <functional>

#include "factorizations/bidiagonal.hpp"
#include "factorizations/bidiagonal_svd.hpp"

namespace geninv::detail {

// The singular values of a bidiagonal matrix, whose entries are destroyed. Those under
// bounds::invisible times the largest entry are given as zero.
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

// Whether all off the diagonal is rounding error, as in the factor of an orthogonal design. Most
// matrices show at their second entry that it is not.
template <class T>
bool is_diagonal(In<T> a) {
  double room = square(bounds::eps * magnitude(a(0, 0)));
  for (Index j = 0; j < a.cols(); ++j) {
    for (Index i = 0; i < a.rows(); ++i) {
      room -= i == j ? 0 : abs2(Double<T>(a(i, j)));
      if (room < 0) return false;
    }
  }
  return true;
}

// a's singular values, descending. The error of each is a few eps times the largest.
template <class T>
Span<const double> singular_values_of(In<T> a, Arena& arena) {
  if (is_diagonal<T>(a)) {
    const Span<double> s = arena.vector<double>(a.cols());
    for (Index j = 0; j < s.size(); ++j) s[j] = std::abs(a(j, j));
    std::sort(s.begin(), s.end(), std::greater<>());
    return s;
  }
  const auto work = arena.matrix<Double<T>>(a.rows(), a.cols());
  copy(work, a);
  const Bidiagonal<Double<T>> b(work, std::nullopt, arena);
  if (a.cols() >= tuning::bisection_order) return bisect(b.diagonal, b.superdiagonal, arena);
  return BidiagonalSvd<double>(b.diagonal, b.superdiagonal, 0, arena).s();
}

}  // namespace geninv::detail
