// G at rank r by its leading vectors: U diag(values) V', so G+ = V diag(1 / values) U'. They are
// singular vectors, or for a Hermitian G eigenvectors, with U = V and values of either sign.
#pragma once

#include "factorizations/factorization.hpp"

namespace geninv::detail {

template <class T>
class LeadingVectors final : public Factorization<T> {
 public:
  // `s` holds the singular values that are known, which may be more than are kept.
  LeadingVectors(In<T> u, Span<const double> values, In<T> v, Span<const double> s, Arena& arena)
      : u_(u), v_(v), values_(values), s_(s), reciprocals_(arena.vector<double>(v.cols())) {
    for (Index j = 0; j < v.cols(); ++j) reciprocals_[j] = 1 / values[j];
  }

  void solve(Matrix<T> x, In<T> b, Arena& arena) const override { apply(x, v_, u_, b, arena); }
  void solve_adjoint(Matrix<T> x, In<T> b, Arena& arena) const override {
    apply(x, u_, v_, b, arena);
  }

  void pseudoinverse(Matrix<T> x, Arena& arena) const override {
    const Arena::Frame frame(arena);
    multiply(x, adj(inverse_root(arena)), adj(u_), arena);
  }

  Matrix<const T> inverse_root(Arena& arena) const override { return scaled(reciprocals_, arena); }

  Reduction<T> reduction(Arena& arena) const override {
    return {arena.make<ProductBasis<T>>(Panels<T>(u_)), clone(scaled(values_, arena), arena)};
  }

  Span<const double> singular_values(Arena& /*arena*/) const override { return s_; }

 private:
  // x = to diag(1 / values) from' b.
  void apply(Matrix<T> x, In<T> to, In<T> from, In<T> b, Arena& arena) const {
    const Arena::Frame frame(arena);
    const auto coordinates = adjoint_product(Panels<T>(from), b, arena);
    scale_rows(coordinates, reciprocals_);
    multiply(x, to, coordinates, arena);
  }

  // diag(factors) V'.
  Matrix<T> scaled(Span<const double> factors, Arena& arena) const {
    const Matrix<T> result = clone(v_, arena);
    scale_cols(result, factors);
    conjugate_in_place(result);
    return result.t();
  }

  In<T> u_;
  In<T> v_;
  Span<const double> values_;
  Span<const double> s_;
  Span<double> reciprocals_;
};

}  // namespace geninv::detail
