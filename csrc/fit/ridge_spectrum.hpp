// Ridge solutions from the SVD A = U diag(s) V', for any alpha: x = V diag(s / (s^2 + alpha)) U' b.
#pragma once

#include "factorizations/householder.hpp"
#include "factorizations/svd.hpp"
#include "products/separate_blocks.hpp"

namespace geninv::detail {

template <class T>
struct RidgeSpectrum {
  RidgeSpectrum() = default;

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

// The spectrum of A = G', where G is the top of P = [G; sqrt(alpha) I], and P has separate blocks.
// Each singular vector is exactly zero outside its block.
template <class T>
RidgeSpectrum<T> spectrum_by_blocks(const Panels<T>& p, Index rows, Span<const Block> blocks,
                                    Arena& arena) {
  const Index n = p.cols();
  const Span<double> s = arena.vector<double>(n, 0);
  RidgeSpectrum<T> sorted;
  sorted.u = arena.matrix<T>(n, n);
  sorted.v = arena.matrix<T>(rows, n);
  sorted.s = s;
  const Arena::Frame frame(arena);
  const Span<double> values = arena.vector<double>(n, 0);
  const auto u = arena.matrix<T>(n, n);
  const auto v = arena.matrix<T>(rows, n);
  set_identity(u);
  fill(v, 0);
  for (Block block : blocks) {
    const Arena::Frame inner(arena);
    block.rows = block.rows.first(std::lower_bound(block.rows.begin(), block.rows.end(), rows) -
                                  block.rows.begin());
    // Rows of zeros make a wide block square, so that U is whole.
    const Index height = block.rows.size();
    const auto g = arena.matrix<T>(std::max(height, block.cols.size()), block.cols.size());
    copy(g.top(height), submatrix(p, block, arena).whole(arena));
    fill(g.rows_from(height), 0);
    const RidgeSpectrum<T> own(Panels<T>(g), true, arena);
    for (Index k = 0; k < g.cols(); ++k) {
      const Index place = block.cols[k];
      values[place] = k < height ? own.s[k] : 0;
      scatter_rows(u.col(place), own.u.col(k), block.cols);
      scatter_rows(v.col(place), own.v.col(k).top(height), block.rows);
    }
  }
  const Span<const Index> order = order_by_magnitude(values, arena);
  for (Index k = 0; k < n; ++k) s[k] = values[order[k]];
  gather_cols(sorted.u, u, order);
  gather_cols(sorted.v, v, order);
  return sorted;
}

}  // namespace geninv::detail
