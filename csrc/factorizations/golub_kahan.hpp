// Block Golub-Kahan bidiagonalization, with full reorthogonalization (G. Golub, F. Luk and M.
// Overton, 1981). It needs only products with G, and finds the largest singular values first.
//
// After each step, U and V have k orthonormal columns, and V's next block V+ is orthogonal to them:
//
//   G V = U B,   G'U = V B' + V+ [0 C]',
//
// where B is block upper bidiagonal, and C, which is square, couples U's last block to V+.
#pragma once

#include "base/random.hpp"
#include "factorizations/cholesky.hpp"
#include "products/tall.hpp"

namespace geninv::detail {

template <class T>
class GolubKahan {
 public:
  static constexpr Index block = 16;

  // There is room for `most` columns. `norm` is about |G|.
  GolubKahan(const Panels<T>& g, Index most, double norm, Arena& arena)
      : g_(g),
        u_(arena.matrix<T>(g.rows(), most)),
        v_(arena.matrix<T>(g.cols(), most + block)),
        b_(arena.matrix<T>(most, most + block)),
        norm_(norm),
        arena_(arena) {}

  Index size() const { return size_; }
  In<T> u() const { return u_.left(size_); }
  In<T> v() const { return v_.left(size_); }
  In<T> b() const { return b_.block(0, 0, size_, size_); }

  // C, as it is or was at this size.
  In<T> coupling(Index size) const { return b_.block(size - block, size, block, block); }

  // Adds a block to U and V. False if there is no room, or the block cannot be made orthonormal.
  [[nodiscard]] bool step() {
    const Index k = size_;
    if (k + block > u_.cols() || (k == 0 && !start())) return false;
    const Arena::Frame frame(arena_);
    const auto image = arena_.matrix<T>(g_.rows(), block);
    multiply(image, g_, v_.col_range(k, block), arena_);
    const Matrix<T> newest = u_.col_range(k, block);
    if (!extend(u_, k, image)) return false;
    const In<T> back = adjoint_product(g_, newest, arena_);
    if (!extend(v_, k + block, back)) return false;
    fill(b_.block(k, 0, block, k), 0);
    fill(b_.block(0, k + block, k, block), 0);
    copy(b_.block(k, k, block, 2 * block),
         adjoint_product(Panels<T>(back), v_.col_range(k, 2 * block), arena_));
    size_ += block;
    return true;
  }

 private:
  // V starts in G's row space.
  bool start() {
    const Arena::Frame frame(arena_);
    const auto random = arena_.matrix<T>(g_.rows(), block);
    for_each_entry(random, [&](T& entry) { entry = random_.next(); });
    return extend(v_, 0, adjoint_product(g_, random, arena_));
  }

  // Makes the block of `basis` from column k on an orthonormal basis of what w adds to the columns
  // before. Each round projects, and then takes a step of Cholesky QR whose shift keeps it from
  // failing (T. Fukaya and others, 2020). Where w adds too little, noise of the size of its own
  // rounding supplies random directions.
  bool extend(Matrix<T> basis, Index k, In<T> w) {
    const Matrix<T> x = basis.col_range(k, block);
    const Panels<T> old(basis.left(k));
    const double noise = bounds::eps * norm_ / std::sqrt(static_cast<double>(x.rows() * block));
    zip(x, w, [&](T& out, T in) { out = in + noise * random_.next(); });
    for (int round = 0; round < bounds::max_projections; ++round) {
      const Arena::Frame frame(arena_);
      if (k > 0) subtract_product(x, basis.left(k), adjoint_product(old, x, arena_), arena_);
      const Matrix<T> a = gram(x, arena_);
      const Matrix<T> defect = clone(a, arena_);
      mirror_lower(defect);
      for (Index j = 0; j < block; ++j) defect(j, j) -= 1;
      const bool is_last = round > 0 && frobenius(defect) <= bounds::near_orthonormal;
      const double shift = is_last ? 0 : bounds::pivot_error(x.rows(), block) * bounds::eps;
      for (Index j = 0; j < block; ++j) a(j, j) *= 1 + shift;
      const Cholesky<T> c = natural_cholesky(a, 0, arena_);
      if (c.rank() < block) return false;
      solve_triangular(x.t(), lower(c.l).conj(), arena_);
      if (is_last) return true;
    }
    return false;
  }

  Panels<T> g_;
  Matrix<T> u_;
  Matrix<T> v_;
  Matrix<T> b_;  // [B, [0; C]]
  Index size_ = 0;
  double norm_;
  Uniform random_{2};  // not the probes' numbers, which must be independent of the basis
  Arena& arena_;
};

}  // namespace geninv::detail
