// Extends an orthonormal basis Q by new columns W of any rank, and finds their coordinates T. Then
// W = Q T, to within the rounding of each column.
//
// This is classical Gram-Schmidt done twice. A block is projected by matrix products, made
// orthonormal in itself, and projected again (J. Barlow and A. Smoktunowicz, 2013).
#pragma once

#include "factorizations/cholesky.hpp"
#include "products/tall.hpp"

namespace geninv::detail {

template <class T>
class GramSchmidt {
 public:
  // The first `rank` columns of q are the basis, and the others room for it.
  GramSchmidt(Matrix<T> q, Index rank, Arena& arena) : q_(q), rank_(rank), arena_(arena) {}

  Index rank() const { return rank_; }

  // Adds the columns of w, which is column-major and of moderate size, and writes their coordinates
  // to t. t has a row for each column of q. heights[j] becomes the rank after column j, so column j
  // of t is zero from that row down.
  void add(In<T> w, Matrix<T> t, Span<Index> heights) {
    const Index before = rank_;
    if (w.cols() > 1 && add_block(w, t, heights)) return;
    rank_ = before;
    fill(t, 0);
    for (Index j = 0; j < w.cols(); ++j) {
      const Arena::Frame frame(arena_);
      add_column(clone(w.col(j), arena_), frobenius(w.col(j)), 0, t.col(j));
      heights[j] = rank_;
    }
  }

 private:
  // Takes from w its parts along the basis from column `first` up to `end`, and adds them to t.
  void project(Matrix<T> w, Index first, Index end, Matrix<T> t) const {
    if (first == end) return;
    const Arena::Frame frame(arena_);
    const In<T> basis = q_.col_range(first, end - first);
    const In<T> along = adjoint_product(Panels<T>(basis), w, arena_);
    subtract_product(w, basis, along, arena_);
    detail::add(t.row_range(first, end - first), along);
  }

  // Projects w off the basis from column `first` on. What is left extends the basis, unless it is
  // only the rounding of a column of this `norm`. It is also only rounding if a second projection
  // still halves it (W. Kahan's "twice is enough").
  void add_column(Matrix<T> w, double norm, Index first, Matrix<T> t) {
    double size = frobenius(w);
    for (int pass = 0; pass < 2 && rank_ < q_.cols(); ++pass) {
      project(w, first, rank_, t);
      const double before = std::exchange(size, frobenius(w));
      if (size <= bounds::projection_noise * norm) return;
      if (size < before * (pass == 0 ? bounds::once_is_enough : 0.5)) continue;
      copy(q_.col(rank_), w);
      scale(q_.col(rank_), 1 / size);
      t(rank_++, 0) = size;
      return;
    }
    for (int pass = 0; pass < 2 && rank_ == q_.cols(); ++pass) project(w, first, rank_, t);
  }

  // add() by matrix products. False if the new vectors are too far from orthogonal to the old ones,
  // as vectors of noise are.
  bool add_block(In<T> w, Matrix<T> t, Span<Index> heights) {
    const Arena::Frame frame(arena_);
    const Index old = rank_;
    if (old + w.cols() > q_.cols()) return false;
    const Matrix<T> rest = clone(w, arena_);
    fill(t, 0);
    project(rest, 0, old, t);
    for (Index j = 0; j < w.cols(); ++j) {
      add_column(rest.col(j), frobenius(w.col(j)), old, t.col(j));
      heights[j] = rank_;
    }
    if (old == 0 || rank_ == old) return true;

    // The new vectors are Q_old S + Q_new L', where L L' is the Gram matrix of what is left of
    // them.
    const Matrix<T> fresh = q_.col_range(old, rank_ - old);
    const auto s = arena_.matrix<T>(old, fresh.cols());
    fill(s, 0);
    project(fresh, 0, old, s);
    if (!(frobenius(s) <= bounds::near_orthonormal)) return false;
    const In<T> l = natural_cholesky(gram(fresh, arena_), 0, arena_).l;
    const In<T> steps = clone(t.row_range(old, fresh.cols()), arena_);
    solve_triangular(fresh.t(), lower(l).conj(), arena_);
    multiply(t.top(old), s, steps, arena_, 1, 1);
    multiply(t.row_range(old, fresh.cols()), adj(lower(l)), steps, arena_);
    return true;
  }

  Matrix<T> q_;
  Index rank_;
  Arena& arena_;
};

}  // namespace geninv::detail
