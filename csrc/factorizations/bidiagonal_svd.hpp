// The SVD of a real upper bidiagonal matrix, B = U diag(s) V', with s descending.
#pragma once

#include "factorizations/bidiagonal_qr.hpp"
#include "factorizations/checked_vectors.hpp"
#include "lapack/lapack.hpp"
#include "products/multiply.hpp"

namespace geninv::detail {

// U and V are kept as the QR iteration's rotations. Where they will be applied to many long
// vectors, or that iteration is slow to converge, they come as matrices from LAPACK's divide and
// conquer, or should that fail, from its QR iteration.
template <class T>
class BidiagonalSvd {
 public:
  BidiagonalSvd(Span<const double> d, Span<const double> e, Index vectors, Arena& arena)
      : s_(arena.vector<double>(d.size())) {
    const auto spare = arena.vector<double>(d.size());
    const auto restart = [&] {
      std::copy(d.begin(), d.end(), s_.begin());
      std::copy(e.begin(), e.end(), spare.begin());
    };
    restart();
    if (std::min(vectors, d.size()) * (is_complex<T> ? 2 : 1) <= tuning::rotated_cols) {
      if (iterate(spare, arena)) return;
      restart();
    }
    const auto u = arena.matrix<double>(d.size(), d.size());
    const auto vt = arena.matrix<double>(d.size(), d.size());
    if (!lapack::bdsdc(s_, spare, u, vt, arena) ||
        !are_sound_vectors(d, e, {}, u, s_, vt.t(), arena)) {
      restart();
      set_identity(u);
      set_identity(vt);
      lapack::bdsqr(s_, spare, u, vt, arena);
    }
    u_ = converted<T>(u, arena);
    v_ = converted<T>(vt.t(), arena);
  }

  Span<const double> s() const { return s_; }

  // The side is left for U and right for V. Only as many of their leading columns take part as the
  // coordinates have rows.

  // coordinates = U' c.
  void analyze(Matrix<T> coordinates, Side side, In<T> c, Arena& arena) const {
    if (!u_.empty()) return multiply(coordinates, adj(matrix(side, coordinates.rows())), c, arena);
    const Arena::Frame frame(arena);
    const RotatedRows<T> rows(s_.size(), c.cols(), arena);
    copy(rows.view(), c);
    rows.rotate(log_.sweeps, rotations(side), false);
    gather_rows(coordinates, rows.view(), order_);
    if (side == Side::right) scale_rows(coordinates, signs_);
  }

  // c = U coordinates, which are destroyed.
  void synthesize(Matrix<T> c, Side side, Matrix<T> coordinates, Arena& arena) const {
    if (!u_.empty()) return multiply(c, matrix(side, coordinates.rows()), coordinates, arena);
    const Arena::Frame frame(arena);
    const RotatedRows<T> rows(s_.size(), c.cols(), arena);
    if (side == Side::right) scale_rows(coordinates, signs_);
    scatter_rows(rows.view(), coordinates, order_);
    rows.rotate(log_.sweeps, rotations(side), true);
    copy(c, rows.view());
  }

  // Writes U's leading columns.
  void vectors(Matrix<T> c, Side side, Arena& arena) const {
    if (!u_.empty()) return copy(c, matrix(side, c.cols()));
    const Arena::Frame frame(arena);
    const auto identity = arena.matrix<T>(c.cols(), c.cols());
    set_identity(identity);
    synthesize(c, side, identity, arena);
  }

 private:
  bool iterate(Span<double> e, Arena& arena) {
    Arena::Frame frame(arena);
    const std::optional<RotationLog> log = diagonalize(s_, e, arena);
    if (!log) return false;
    frame.keep();
    log_ = *log;
    const Span<double> values = std::exchange(s_, e);
    order_ = order_by_magnitude(values, arena);
    signs_ = arena.vector<double>(values.size());
    for (Index j = 0; j < values.size(); ++j) {
      s_[j] = std::abs(values[order_[j]]);
      signs_[j] = values[order_[j]] < 0 ? -1 : 1;
    }
    return true;
  }

  Matrix<const T> matrix(Side side, Index cols) const {
    return (side == Side::left ? u_ : v_).left(cols);
  }

  Span<const kernels::Rotation> rotations(Side side) const {
    return side == Side::left ? log_.left : log_.right;
  }

  Span<double> s_;
  RotationLog log_;
  Span<Index> order_;   // s[j] is at this place on the rotated diagonal
  Span<double> signs_;  // which go to V
  Matrix<const T> u_;   // empty if the rotations are kept
  Matrix<const T> v_;
};

}  // namespace geninv::detail
