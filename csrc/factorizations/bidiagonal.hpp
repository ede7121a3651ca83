// Golub-Kahan bidiagonalization of a tall matrix by Householder reflectors, a = Q B P', which is
// the first stage of an SVD. A large matrix goes by way of a band, a small one to our own kernel,
// and the rest to LAPACK's gebrd.
#pragma once

#include <optional>

#include "factorizations/band.hpp"
#include "products/estimates.hpp"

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
      : Bidiagonal(a, vectors.value_or(0), 0, arena) {
    if (!has_band_) return;
    if (vectors) {
      const auto logs = arena.matrix<T>(a.cols(), a.cols());
      left_log_ = SweepLog<T>::below_diagonal(logs);
      right_log_ = SweepLog<T>::above_diagonal(logs);
    }
    reduce_band<T>(a.top(a.cols()), diagonal, superdiagonal, left_log_, right_log_, {}, arena);
  }

  // The same within a's own memory: `carried` is replaced by Q' carried, and only P is kept.
  //
  // This stops once the rows that are left have a norm under `negligible`. In exact arithmetic the
  // reduction is the Golub-Kahan iteration, so that happens soon after a's numerical rank. B is
  // then of a lower order, and stands for itself padded with zeros.
  Bidiagonal(Matrix<T> a, Matrix<T> carried, double negligible, Arena& arena)
      : Bidiagonal(a, carried.cols(), negligible, arena) {
    reflect_by_first_stage(carried, Side::left, true, arena);
    if (!has_band_) return;
    const Index order = diagonal.size();
    const Matrix<T> band = a.top(order).left(order);
    fill(band.rows_from(reduced_), 0);
    right_log_ = SweepLog<T>::below_diagonal(band);  // in the place of Q1
    reduce_band<T>(band, diagonal, superdiagonal, {}, right_log_, carried.top(order), arena);
  }

  // c = Q c or Q' c for the left side, and the same with P for the right.
  void reflect(Matrix<T> c, Side side, bool adjoint, Arena& arena) const {
    const SweepLog<T>& log = side == Side::left ? left_log_ : right_log_;
    if (adjoint) reflect_by_first_stage(c, side, true, arena);
    if (has_band_) log.reflect(c.top(diagonal.size()), adjoint, arena);
    if (!adjoint) reflect_by_first_stage(c, side, false, arena);
  }

  Index length(Side side) const { return side == Side::left ? a_.rows() : a_.cols(); }

  Span<double> diagonal;
  Span<double> superdiagonal;
  double left_out = 0;  // at least the norm of the rows that are not reduced

 private:
  // The first stage, or the only one.
  Bidiagonal(Matrix<T> a, Index vectors, double negligible, Arena& arena)
      : diagonal(arena.vector<double>(a.cols(), 0)),
        superdiagonal(arena.vector<double>(a.cols(), 0)),
        a_(a),
        q_scalars_(arena.vector<T>(a.cols())),
        p_scalars_(arena.vector<T>(a.cols())),
        has_band_(a.cols() >= tuning::band_order && tuning::are_few(vectors, a.cols())) {
    dither(a, false, arena);
    do {
      reduced_ += reduce_some(negligible, arena);
    } while (reduced_ < a.cols() && !leaves_out_rest(negligible, arena));
    const Index order = std::min(reduced_ + width(), a.cols());
    diagonal = diagonal.first(order);
    superdiagonal = superdiagonal.first(order);
  }

  // How many diagonals the first stage leaves above the main one. P leaves as many columns alone.
  Index width() const { return has_band_ ? kernels::band_width : 1; }
  Matrix<T> rest() const { return a_.rows_from(reduced_).cols_from(reduced_); }

  // Reduces some or all of the rows that are left, and returns their number.
  Index reduce_some(double negligible, Arena& arena) const {
    const Arena::Frame frame(arena);
    const Span<T> q = q_scalars_.from(reduced_);
    const Span<T> p = p_scalars_.from(reduced_);
    if (has_band_) return reduce_to_band(rest(), q, p, arena);
    if (suits_bidiagonal_kernel<T>(a_.rows(), a_.cols())) {
      return kernels::active().bidiagonalize({for_reflecting(rest(), q, arena), p.begin(),
                                              &diagonal[reduced_], &superdiagonal[reduced_],
                                              negligible});
    }
    lapack::gebrd(a_, diagonal, superdiagonal, q, p, arena);
    return a_.cols();
  }

  // Whether the rows that are left are negligible. If so, sets left_out.
  bool leaves_out_rest(double negligible, Arena& arena) {
    if (!(frobenius(rest().col(0)) < negligible)) return false;
    const double norm = estimate_norm(rest(), negligible, arena).upper;
    if (norm < negligible) left_out = norm;
    return norm < negligible;
  }

  // reflect(), by the reflectors that are stored in a.
  void reflect_by_first_stage(Matrix<T> c, Side side, bool adjoint, Arena& arena) const {
    if (side == Side::left) {
      if (adjoint) dither(c, false, arena);
      Reflectors<T>{a_.left(reduced_), q_scalars_}.apply(c, adjoint, arena);
      if (!adjoint) dither(c, true, arena);
      return;
    }
    const Index length = a_.cols() - width();
    const Reflectors<T> p{adj(a_.block(0, width(), std::min(reduced_, length), length)),
                          p_scalars_};
    p.apply(c.rows_from(width()), adjoint, arena);
  }

  Matrix<T> a_;
  Span<T> q_scalars_;
  Span<T> p_scalars_;
  bool has_band_;      // whether there are two stages
  Index reduced_ = 0;  // rows
  SweepLog<T> left_log_;
  SweepLog<T> right_log_;
};

}  // namespace geninv::detail
