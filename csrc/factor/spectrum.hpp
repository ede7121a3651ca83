// Singular values and vectors of a tall matrix.
#pragma once

#include "factor/householder.hpp"
#include "factor/products.hpp"

namespace geninv::detail {

// a = u diag(s) vh, with s descending.
template <class T>
struct Svd {
  Matrix<T> u;
  Span<double> s;
  Matrix<T> vh;
};

// Without `vectors`, u and vh are empty. gesdd is the faster, and gesvd converges more often.
template <class T>
Svd<Plain<T>> svd(Matrix<T> a, bool vectors, Arena& arena) {
  using U = Plain<T>;
  const Index k = vectors ? a.cols() : 0;
  const Svd<U> result{arena.matrix<U>(a.rows(), k), arena.vector<double>(a.cols()),
                      arena.matrix<U>(k, k)};
  if (a.empty()) return result;
  for (const auto routine : {lapack::Routine::gesdd, lapack::Routine::gesvd}) {
    const Arena::Frame frame(arena);
    if (lapack::svd(routine, clone(a, arena), result.s, result.u, result.vh, arena)) return result;
  }
  throw FactorizationError("the SVD did not converge");
}

// The singular values of a tall column-major matrix, which is destroyed.
template <class T>
Span<double> singular_values(Matrix<T> a, Arena& arena) {
  return svd(HouseholderQr<T>(a, arena).r(), false, arena).s;
}

// The singular values of l, descending and padded with zeros. The eigenvalues of l' l cost a third
// as much, and err by eps cond^2 relative to each value, so they serve up to a small `cond`.
template <class T>
void write_singular_values(Span<double> s, Matrix<T> l, double cond, Arena& arena) {
  const Arena::Frame frame(arena);
  const Span<double> leading = s.first(l.cols());
  std::fill(s.begin(), s.end(), 0);
  if (l.empty()) return;
  if (cond <= bounds::growth_with_cond && lapack::heevd(gram(l, arena), leading, false, arena)) {
    std::reverse(leading.begin(), leading.end());
    for (double& value : leading) value = std::sqrt(std::max(value, 0.0));
  } else {
    copy(Matrix<double>(leading), Matrix<double>(svd(l, false, arena).s));
  }
}

}  // namespace geninv::detail
