// G+ for a square G, from the LU factors of a nonsingular B. At full rank, B is G.
//
// Otherwise let the orthonormal columns of N and M be near G's null spaces, on the right and on the
// left. Then B = G + |G| M N' is as well conditioned as G is at its rank, B^-1 M and B'^-1 N span
// the exact null spaces, and G+ is B^-1 between the projectors off those.
#pragma once

#include "factorizations/lu.hpp"
#include "factorizations/square.hpp"

namespace geninv::detail {

template <class T>
class DeflatedLu final : public SquareFactorization<T> {
 public:
  DeflatedLu(In<T> g, const Lu<T>& b, const Projector<T>& of_rows, const Projector<T>& of_cols)
      : SquareFactorization<T>(g, of_rows, of_cols), b_(b) {}

  // `right` and `left` are N and M, which have no columns at full rank. Null if the exact null
  // spaces cannot be made orthonormal.
  static DeflatedLu* make(In<T> g, const Lu<T>& b, In<T> right, In<T> left, Arena& arena) {
    const Projector<T> rows{arena.matrix<T>(g.rows(), right.cols())};
    const Projector<T> cols{arena.matrix<T>(g.rows(), right.cols())};
    b.substitute(rows.basis, left, false, arena);
    b.substitute(cols.basis, right, true, arena);
    if (!orthonormalize(rows.basis, 1, arena) || !orthonormalize(cols.basis, 1, arena)) {
      return nullptr;
    }
    return arena.make<DeflatedLu>(g, b, rows, cols);
  }

  void substitute(Matrix<T> x, In<T> b, bool adjoint, Arena& arena) const override {
    const Arena::Frame frame(arena);
    const auto projected = clone(b, arena);
    (adjoint ? this->row_space : this->range).apply(projected, arena);
    b_.substitute(x, projected, adjoint, arena);
    (adjoint ? this->range : this->row_space).apply(x, arena);
  }

  Matrix<T> invert(Arena& arena) const override {
    const Matrix<T> x = b_.invert(arena);
    this->row_space.apply(x, arena);
    const In<T> m = this->range.basis;
    const Arena::Frame frame(arena);
    subtract_product(x, product<T>(x, m, arena), adj(m), arena);
    return x;
  }

 private:
  Lu<T> b_;
};

}  // namespace geninv::detail
