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
  // not be called, but for one case: a `carried` c is replaced by Q'c, and then P is kept within a.
  Bidiagonal(Matrix<T> a, std::optional<Index> vectors, Arena& arena, Matrix<T> carried = {})
      : diagonal(arena.vector<double>(a.cols())),
        superdiagonal(arena.vector<double>(a.cols(), 0)),
        a_(a),
        q_scalars_(arena.vector<T>(a.cols())),
        p_scalars_(arena.vector<T>(a.cols())),
        has_band_(a.cols() >= tuning::band_order &&
                  tuning::are_few(vectors.value_or(0), a.cols())) {
    dither(a, false, arena);
    has_band_ ? reduce_to_band(a, q_scalars_, p_scalars_, arena) : reduce_in_one_stage(arena);
    if (!carried.empty()) reflect_by_first_stage(carried, Side::left, true, arena);
    if (!has_band_) return;
    const Index n = a.cols();
    if (!carried.empty()) {
      right_log_ = SweepLog<T>::below_diagonal(a.top(n));  // in the place of Q1
      carried = carried.top(n);
    } else if (vectors) {
      const auto logs = arena.matrix<T>(n, n);
      left_log_ = SweepLog<T>::below_diagonal(logs);
      right_log_ = SweepLog<T>::above_diagonal(logs);
    }
    reduce_band<T>(a.top(n), diagonal, superdiagonal, left_log_, right_log_, carried, arena);
  }

  // c = Q c or Q' c for the left side, and the same with P for the right.
  void reflect(Matrix<T> c, Side side, bool adjoint, Arena& arena) const {
    const SweepLog<T>& log = side == Side::left ? left_log_ : right_log_;
    if (adjoint) reflect_by_first_stage(c, side, true, arena);
    if (has_band_) log.reflect(c.top(a_.cols()), adjoint, arena);
    if (!adjoint) reflect_by_first_stage(c, side, false, arena);
  }

  Index length(Side side) const { return side == Side::left ? a_.rows() : a_.cols(); }

  Span<double> diagonal;
  Span<double> superdiagonal;

 private:
  void reduce_in_one_stage(Arena& arena) const {
    const Arena::Frame frame(arena);
    if (suits_bidiagonal_kernel<T>(a_.rows(), a_.cols())) {
      kernels::active().bidiagonalize({for_reflecting(a_, q_scalars_, arena), p_scalars_.begin(),
                                       diagonal.begin(), superdiagonal.begin()});
    } else {
      lapack::gebrd(a_, diagonal, superdiagonal, q_scalars_, p_scalars_, arena);
    }
  }

  // reflect(), by the reflectors that are stored in a.
  void reflect_by_first_stage(Matrix<T> c, Side side, bool adjoint, Arena& arena) const {
    if (side == Side::left) {
      if (adjoint) dither(c, false, arena);
      Reflectors<T>{a_, q_scalars_}.apply(c, adjoint, arena);
      if (!adjoint) dither(c, true, arena);
      return;
    }
    const Index skipped = has_band_ ? kernels::band_width : 1;  // the columns that P leaves alone
    const Index rest = a_.cols() - skipped;
    const Reflectors<T> p{adj(a_.block(0, skipped, rest, rest)), p_scalars_};
    p.apply(c.rows_from(skipped), adjoint, arena);
  }

  Matrix<T> a_;
  Span<T> q_scalars_;
  Span<T> p_scalars_;
  bool has_band_;  // whether there are two stages
  SweepLog<T> left_log_;
  SweepLog<T> right_log_;
};

}  // namespace geninv::detail
