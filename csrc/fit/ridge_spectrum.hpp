// Ridge solutions from the SVD A = U diag(s) V', for any alpha: x = V diag(s / (s^2 + alpha)) U' b.
#pragma once

#include "factorizations/householder.hpp"
#include "factorizations/svd.hpp"

namespace geninv::detail {

template <class T>
struct RidgeSpectrum {
  // A is the tall g, or if `adjoint`, g'.
  RidgeSpectrum(const Panels<T>& g, bool adjoint, Arena& arena) {
    const Index n = g.cols();
    const auto* const qr =
        suits_direct_svd(g) ? nullptr : arena.make<HouseholderQr<T>>(g, true, arena);
    Svd<T> svd(qr != nullptr ? clone(qr->r(), arena) : clone(g, arena), n, arena);
    s = svd.singular_values(arena);
    u = svd.vectors(Side::left, n, arena);
    v = svd.vectors(Side::right, n, arena);
    if (qr != nullptr) {
      const Matrix<T> small = std::exchange(u, arena.matrix<T>(g.rows(), n));
      qr->expand(u, small, arena);
    }
    if (adjoint) std::swap(u, v);
  }

  // s / (s^2 + alpha), where alpha is the square of `damping`.
  Span<double> filter(double damping, Index rank, Arena& arena) const {
    const Span<double> factors = arena.vector<double>(rank);
    for (Index k = 0; k < rank; ++k) factors[k] = s[k] / (square(s[k]) + square(damping));
    return factors;
  }

  // From the `rank` largest values.
  void solve(Matrix<T> x, In<T> b, double damping, Index rank, Arena& arena) const {
    const Arena::Frame frame(arena);
    const auto coordinates = product<T>(adj(u.left(rank)), b, arena);
    scale_rows(coordinates, filter(damping, rank, arena));
    multiply(x, v.left(rank), coordinates, arena);
  }

  Matrix<T> u;
  Span<const double> s;
  Matrix<T> v;
};

}  // namespace geninv::detail
