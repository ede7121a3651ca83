// The reduction of a large matrix to bidiagonal form in two stages, a = (Q1 Q2) B (P1 P2)'.
//
// In one stage, half of the flops are products with a vector, which wait for memory. Here block
// reflectors Q1 and P1 first take a to a band, by matrix products alone. The band stays in the
// cache while Q2 and P2 take it to B, as kernels/reflectors/band.hpp tells.
#pragma once

#include "factorizations/reflectors.hpp"
#include "lapack/lapack.hpp"

namespace geninv::detail {

// Replaces the column-major, tall a by an upper band, with the reflectors of Q1 below it and those
// of P1 to its right, as in LAPACK's gebrd. P1 leaves the first band_width columns alone.
template <class T>
void reduce_to_band(Matrix<T> a, Span<T> q_scalars, Span<T> p_scalars, Arena& arena) {
  // Factors the first columns of x, and reflects its others.
  const auto eliminate = [&](Matrix<T> x, Index count, Span<T> scalars) {
    const Arena::Frame frame(arena);
    const Matrix<T> panel = clone(x.left(count), arena);
    const Index reflectors = std::min(count, x.rows());
    const auto t = arena.matrix<T>(reflectors, reflectors);
    lapack::geqrt(panel, t, arena);
    copy(x.left(count), panel);
    for (Index j = 0; j < reflectors; ++j) scalars[j] = t(j, j);
    Reflectors<T>{panel.left(reflectors), scalars}.apply(x.cols_from(count), true, arena);
    return reflectors;
  };
  for_each_panel(a.cols(), kernels::band_width, [&](Index k, Index count) {
    eliminate(a.rows_from(k).cols_from(k), count, q_scalars.from(k));
    if (k + count == a.cols()) return;
    // The QR factorization of the transpose has the conjugates of P1's reflectors.
    const Index found =
        eliminate(a.rows_from(k).cols_from(k + count).t(), count, p_scalars.from(k));
    conjugate_in_place(Matrix<T>(p_scalars.from(k).first(found)));
  });
}

// The second stage, with the log of its reflectors.
template <class T>
class BandReduction {
 public:
  // Writes B, from the band of the square a. The reflectors are logged only if it `keeps` them, and
  // otherwise reflect() must not be called.
  BandReduction(In<T> a, Span<double> diagonal, Span<double> superdiagonal, bool keeps,
                Arena& arena)
      : order_(a.cols()), left_(new_log(keeps, arena)), right_(new_log(keeps, arena)) {
    const Arena::Frame frame(arena);
    const Index plane = kernels::band_entries(order_);
    const Span<double> band = arena.vector<double>(parts * plane, 0);
    for (Index j = 0; j < order_; ++j) {
      for (Index i = std::max<Index>(j - kernels::band_width, 0); i <= j; ++i) {
        band[kernels::band_place(i, j)] = std::real(a(i, j));
        if constexpr (is_complex<T>) band[plane + kernels::band_place(i, j)] = std::imag(a(i, j));
      }
    }
    kernels::active().chase_bulges({band.begin(), order_, is_complex<T>, left_, right_});
    for (Index j = 0; j < order_; ++j) {
      diagonal[j] = band[kernels::band_place(j, j)];
      superdiagonal[j] = band[kernels::band_place(j, j + 1)];
    }
  }

  // c = Q2 c or Q2' c for the left side, and the same with P2 for the right.
  void reflect(Matrix<T> c, Side side, bool adjoint, Arena& arena) const {
    const Arena::Frame frame(arena);
    const Index lanes = kernels::active().width;
    const Index step = parts * lanes;  // a pack holds its real parts, and then its imaginary parts
    const Span<double> rows = arena.vector<double>(step * (order_ + kernels::band_width));
    for_each_panel(c.cols(), lanes, [&](Index start, Index count) {
      std::fill(rows.begin(), rows.end(), 0);
      for (Index j = 0; j < count; ++j) {
        for (Index i = 0; i < order_; ++i) {
          rows[i * step + j] = std::real(c(i, start + j));
          if constexpr (is_complex<T>) rows[i * step + lanes + j] = std::imag(c(i, start + j));
        }
      }
      kernels::active().reflect_by_band_log(
          {side == Side::left ? left_ : right_, order_, is_complex<T>, adjoint, rows.begin()});
      for (Index j = 0; j < count; ++j) {
        for (Index i = 0; i < order_; ++i) {
          c(i, start + j) = rows[i * step + j];
          if constexpr (is_complex<T>) c(i, start + j).imag(rows[i * step + lanes + j]);
        }
      }
    });
  }

 private:
  static constexpr Index parts = is_complex<T> ? 2 : 1;

  T* new_log(bool keeps, Arena& arena) const {
    return keeps ? arena.vector<T>(kernels::band_steps(order_) * kernels::band_width).begin()
                 : nullptr;
  }

  Index order_;
  T* left_;
  T* right_;
};

}  // namespace geninv::detail
