// Golub-Kahan bidiagonalization of a tall matrix by Householder reflectors, a = Q B P', which is
// the first stage of an SVD. A large matrix goes by way of a band, a small one to our own kernel,
// and the rest to LAPACK's gebrd.
#pragma once

#include <optional>

#include "factorizations/band.hpp"

namespace geninv::detail {

// Whether our kernel suits a matrix of this size. It beats LAPACK's only while its working copy
// stays in the cache. And the sum in each lane must be no longer than those in a block of the QR
// tree, for which bounds::reflector_noise holds.
template <class T>
bool suits_bidiagonal_kernel(Index rows, Index cols) {
  const double bytes = bytes_of<T>(rows, cols);
  return bytes <= tuning::reflector_kernel_bytes &&
         (bytes <= tuning::threaded_reflector_bytes || !lapack::is_threaded()) &&
         rows <= 2 * bounds::reflector_rows * kernels::active().width;
}

// Whether bidiagonalizing a tall matrix as it is costs less than first reducing it to a triangle.
template <class T>
bool suits_direct_svd(const Panels<T>& g) {
  return tuning::is_nearly_square(g.rows(), g.cols()) ||
         (bytes_of<T>(g.rows(), g.cols()) <= tuning::direct_svd_bytes &&
          suits_bidiagonal_kernel<T>(g.rows(), g.cols()));
}

// a = Q B P', where B is real and upper bidiagonal.
template <class T>
class Bidiagonal {
 public:
  // The column-major a is tall and not empty. It is replaced by the reflectors, as in LAPACK.
  // `vectors` is about how many vectors they will be applied to. If it is nothing, reflect() must
  // not be called.
  Bidiagonal(Matrix<T> a, std::optional<Index> vectors, Arena& arena)
      : diagonal(arena.vector<double>(a.cols())),
        superdiagonal(arena.vector<double>(a.cols(), 0)),
        a_(a),
        q_scalars_(arena.vector<T>(a.cols())),
        p_scalars_(arena.vector<T>(a.cols())) {
    dither(a, false, arena);
    if (a.cols() >= tuning::band_order && tuning::are_few(vectors.value_or(0), a.cols())) {
      reduce_to_band(a, q_scalars_, p_scalars_, arena);
      band_.emplace(a.top(a.cols()), diagonal, superdiagonal, vectors.has_value(), arena);
      return;
    }
    const Arena::Frame frame(arena);
    if (suits_bidiagonal_kernel<T>(a.rows(), a.cols())) {
      kernels::active().bidiagonalize({for_reflecting(a, q_scalars_, arena), p_scalars_.begin(),
                                       diagonal.begin(), superdiagonal.begin()});
    } else {
      lapack::gebrd(a, diagonal, superdiagonal, q_scalars_, p_scalars_, arena);
    }
  }

  // c = Q c or Q' c for the left side, and the same with P for the right.
  void reflect(Matrix<T> c, Side side, bool adjoint, Arena& arena) const {
    const Index skipped = band_ ? kernels::band_width : 1;  // the columns that P leaves alone
    const Index rest = a_.cols() - skipped;
    if (band_ && !adjoint) band_->reflect(c.top(a_.cols()), side, adjoint, arena);
    if (side == Side::left) {
      if (adjoint) dither(c, false, arena);
      Reflectors<T>{a_, q_scalars_}.apply(c, adjoint, arena);
      if (!adjoint) dither(c, true, arena);
    } else {
      const Reflectors<T> p{adj(a_.block(0, skipped, rest, rest)), p_scalars_};
      p.apply(c.rows_from(skipped), adjoint, arena);
    }
    if (band_ && adjoint) band_->reflect(c.top(a_.cols()), side, adjoint, arena);
  }

  Index length(Side side) const { return side == Side::left ? a_.rows() : a_.cols(); }

  Span<double> diagonal;
  Span<double> superdiagonal;

 private:
  Matrix<T> a_;
  Span<T> q_scalars_;
  Span<T> p_scalars_;
  std::optional<BandReduction<T>> band_;  // if there are two stages
};

}  // namespace geninv::detail
