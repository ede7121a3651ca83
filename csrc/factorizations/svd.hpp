// The singular value decomposition of a tall matrix, G = (Q U) diag(s) (P V)'.
//
// Reflectors Q and P take G to bidiagonal form, whose SVD is U diag(s) V'. The factors are kept
// apart. A solve applies them one after another, and the pseudoinverse multiplies out only the
// vectors of the values that it keeps.
#pragma once

#include "factorizations/bidiagonal.hpp"
#include "factorizations/bidiagonal_svd.hpp"
#include "factorizations/factorization.hpp"

namespace geninv::detail {

template <class T>
class Svd final : public Factorization<T> {
 public:
  // The column-major a is not empty, and is destroyed. The factors will be applied to about this
  // many `vectors`. The caller decides the rank, and writes it to `outcome`.
  Svd(Matrix<T> a, Index vectors, Arena& arena)
      : b_(a, vectors, arena), svd_(b_.diagonal, b_.superdiagonal, vectors, arena) {}

  void solve(Matrix<T> x, In<T> b, Arena& arena) const override {
    apply_inverse(x, Side::right, Side::left, b, arena);
  }

  void solve_adjoint(Matrix<T> x, In<T> b, Arena& arena) const override {
    apply_inverse(x, Side::left, Side::right, b, arena);
  }

  void pseudoinverse(Matrix<T> x, Arena& arena) const override {
    const Arena::Frame frame(arena);
    const auto v = vectors(Side::right, rank(), arena);
    divide_rows(v.t());
    multiply(x, v, adj(vectors(Side::left, rank(), arena)), arena);
  }

  Matrix<const T> inverse_root(Arena& arena) const override {
    const auto v = vectors(Side::right, rank(), arena);
    divide_rows(v.t());
    conjugate_in_place(v);
    return v.t();
  }

  Reduction<T> reduction(Arena& arena) const override {
    const auto v = vectors(Side::right, rank(), arena);
    scale_cols(v, svd_.s());
    return {arena.make<ProductBasis<T>>(Panels<T>(vectors(Side::left, rank(), arena))),
            clone_adjoint(v, arena)};
  }

  Span<const double> singular_values(Arena& /*arena*/) const override { return svd_.s(); }

  // The first `count` singular vectors.
  Matrix<T> vectors(Side side, Index count, Arena& arena) const {
    const auto result = arena.matrix<T>(b_.length(side), count);
    svd_.vectors(result.top(order()), side, arena);
    reflect_back(result, side, arena);
    return result;
  }

  // U'b or V'b, for the first `count` singular vectors on this side.
  Matrix<T> coordinates(Side side, In<T> b, Index count, Arena& arena) const {
    const auto result = arena.matrix<T>(count, b.cols());
    const Arena::Frame frame(arena);
    const auto reflected = clone(b, arena);
    b_.reflect(reflected, side, true, arena);
    svd_.analyze(result, side, reflected.top(order()), arena);
    return result;
  }

 private:
  Index order() const { return svd_.s().size(); }
  Index rank() const { return this->outcome.rank; }

  void divide_rows(Matrix<T> a) const {
    const Matrix<const double> s({svd_.s().begin(), rank(), a.cols(), 1, 0});
    zip(a, s, [](T& entry, double value) { entry /= value; });
  }

  // Takes the leading rows of c, which are vectors of the bidiagonal matrix, to vectors of G.
  void reflect_back(Matrix<T> c, Side side, Arena& arena) const {
    fill(c.rows_from(order()), 0);
    b_.reflect(c, side, false, arena);
  }

  // x = (vectors of one side) diag(1 / s) (vectors of the other)' b.
  void apply_inverse(Matrix<T> x, Side to, Side from, In<T> b, Arena& arena) const {
    const Arena::Frame frame(arena);
    const Matrix<T> along = coordinates(from, b, rank(), arena);
    divide_rows(along);
    svd_.synthesize(x.top(order()), to, along, arena);
    reflect_back(x, to, arena);
  }

  Bidiagonal<T> b_;
  BidiagonalSvd<T> svd_;
};

}  // namespace geninv::detail
