// A singular square G by way of a nonsingular neighbour.
//
// Let the orthonormal columns of N and M be near G's null spaces, on the right and on the left.
// Then B = G + |G| M N' is as well conditioned as G is at its rank, B^-1 M and B'^-1 N span the
// exact null spaces, and G+ is B^-1 between the projectors off those.
#pragma once

#include "factorizations/lu.hpp"
#include "factorizations/projector.hpp"

namespace geninv::detail {

template <class T>
class Deflation final : public Factorization<T> {
 public:
  Deflation(In<T> g, Lu<T>& b, const Projector<T>& rows, const Projector<T>& cols, Arena& arena)
      : row_space(rows), range(cols), g_(g), b_(b), inverse_(b.invert(arena)) {
    row_space.apply(inverse_, arena);
    subtract_product(inverse_, product<T>(inverse_, range.basis, arena), adj(range.basis), arena);
  }

  // The LU factors of B, from N and M.
  static Lu<T>* factor_neighbour(In<T> g, In<T> right, In<T> left, double norm, Arena& arena) {
    const auto b = arena.matrix_like<T>(g);
    copy(b, g);
    multiply(b, left, adj(right), arena, norm, 1);
    return arena.make<Lu<T>>(b, arena);
  }

  // Null if the exact null spaces cannot be made orthonormal.
  static Deflation* make(In<T> g, Lu<T>& b, In<T> right, In<T> left, Arena& arena) {
    const Projector<T> rows{arena.matrix<T>(g.rows(), right.cols())};
    const Projector<T> cols{arena.matrix<T>(g.rows(), right.cols())};
    b.substitute(rows.basis, left, false, arena);
    b.substitute(cols.basis, right, true, arena);
    if (!orthonormalize(rows.basis, 1, arena) || !orthonormalize(cols.basis, 1, arena))
      return nullptr;
    return arena.make<Deflation>(g, b, rows, cols, arena);
  }

  Matrix<T> inverse() const { return inverse_; }

  void solve(Matrix<T> x, In<T> b, Arena& arena) const override {
    const Arena::Frame frame(arena);
    const auto projected = clone(b, arena);
    range.apply(projected, arena);
    b_.solve(x, projected, arena);
    row_space.apply(x, arena);
  }

  void solve_adjoint(Matrix<T> x, In<T> b, Arena& arena) const override {
    const Arena::Frame frame(arena);
    const auto projected = clone(b, arena);
    row_space.apply(projected, arena);
    b_.solve_adjoint(x, projected, arena);
    range.apply(x, arena);
  }

  void pseudoinverse(Matrix<T> x, Arena& /*arena*/) const override { copy(x, inverse_); }

  Span<const double> singular_values(Arena& arena) const override {
    return singular_values_of<T>(g_, arena);
  }

  Projector<T> row_space;
  Projector<T> range;

 private:
  Matrix<const T> g_;
  const Lu<T>& b_;
  Matrix<T> inverse_;
};

}  // namespace geninv::detail
