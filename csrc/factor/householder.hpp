// Householder QR of a tall matrix, as a tree: blocks of rows are factored alone, then their stacked
// triangles likewise. Blocks stay in the cache, and no sum grows with the number of rows.
#pragma once

#include <array>

#include "base/bounds.hpp"
#include "base/entrywise.hpp"
#include "base/tuning.hpp"
#include "lapack/lapack.hpp"

namespace geninv::detail {

template <class T>
class HouseholderQr {
 public:
  // Factors in place the column-major a, which has at least as many rows as columns.
  HouseholderQr(Matrix<T> a, Arena& arena) : n_(a.cols()), arena_(arena) {
    const Index height = std::max(bounds::reflector_rows, 4 * n_);
    const Index width = std::min(n_, n_ < 128 ? 8 : tuning::reflector_block);
    do {
      const Index blocks = std::max<Index>(a.rows() / height, 1);
      const Level level{a, arena.matrix<T>(width, blocks * n_), blocks};
      levels_.at(depth_++) = level;
      a = arena.matrix<T>(blocks * n_, n_);
      for (Index i = 0; i < blocks; ++i) {
        const auto block = level.part(level.v, i);
        lapack::geqrt(block, level.t.col_range(i * n_, n_), arena);
        const auto r = a.row_range(i * n_, n_);
        copy(r, block.top(n_));
        for (Index j = 0; j < n_; ++j) fill(r.col(j).rows_from(j + 1), 0);
      }
    } while (a.rows() > n_);
    r_ = a;
  }

  // The n x n upper triangle.
  Matrix<T> r() const { return r_; }

  // Q' c, with n rows. The column-major c is destroyed.
  Matrix<T> reduce(Matrix<T> c) const {
    for (std::size_t d = 0; d < depth_; ++d) {
      const Level& level = levels_[d];
      const auto tops = arena_.matrix<T>(level.blocks * n_, c.cols());
      for (Index i = 0; i < level.blocks; ++i) {
        reflect(level, i, level.part(c, i), true);
        copy(tops.row_range(i * n_, n_), level.part(c, i).top(n_));
      }
      c = tops;
    }
    return c;
  }

  // Q c, column-major, for a c with n rows.
  Matrix<T> expand(Matrix<T> c) const {
    for (std::size_t d = depth_; d-- > 0;) {
      const Level& level = levels_[d];
      const auto whole = arena_.matrix<T>(level.v.rows(), c.cols());
      for (Index i = 0; i < level.blocks; ++i) {
        const auto part = level.part(whole, i);
        copy(part.top(n_), c.row_range(i * n_, n_));
        fill(part.rows_from(n_), 0);
        reflect(level, i, part, false);
      }
      c = whole;
    }
    return c;
  }

 private:
  struct Level {
    Matrix<T> v;  // the reflectors
    Matrix<T> t;  // their triangular factors, block beside block
    Index blocks = 0;

    // The rows of c that belong to block i.
    Matrix<T> part(Matrix<T> c, Index i) const {
      const auto start = [&](Index k) {
        return k * (c.rows() / blocks) + std::min(k, c.rows() % blocks);
      };
      return c.row_range(start(i), start(i + 1) - start(i));
    }
  };

  void reflect(const Level& level, Index i, Matrix<T> c, bool adjoint) const {
    lapack::gemqrt(c, level.part(level.v, i), level.t.col_range(i * n_, n_), adjoint, arena_);
  }

  Index n_;
  Arena& arena_;
  std::array<Level, 32> levels_;  // each has at most a quarter of the rows of the one before
  std::size_t depth_ = 0;
  Matrix<T> r_;
};

}  // namespace geninv::detail
