// G by way of its Gram matrix: G'G = L L', and G+ = W G' with W = (L L')+.
#pragma once

#include "factorizations/cholesky.hpp"
#include "factorizations/refinement.hpp"
#include "factorizations/singular_values.hpp"

namespace geninv::detail {

template <class T>
class NormalEquations final : public Factorization<T> {
 public:
  // `y` is L+, and `w` is W or empty. `refines` says that solutions need refinement to meet the
  // contract. `has_rough_values` says that L's singular values are too inexact, so that G's own
  // have to be computed.
  NormalEquations(const SeminormalEquations<T>& equations, const Cholesky<T>& l, In<T> y, In<T> w,
                  bool refines, bool has_rough_values)
      : equations_(equations),
        l_(l),
        y_(y),
        w_(w),
        refines_(refines),
        has_rough_values_(has_rough_values) {}

  void solve(Matrix<T> x, In<T> b, Arena& arena) const override {
    // Where W needs no refinement, its product with G'b errs by no more than G'b itself does.
    if (!refines_ && b.cols() > x.rows() && !equations_.affords_extended_precision(b)) {
      const Arena::Frame frame(arena);
      return multiply(x, adj(y_), product<T>(y_, adjoint_product(equations_.g, b, arena), arena),
                      arena);
    }
    equations_.solve(x, b, arena);
    if (refines_ || equations_.affords_extended_precision(b)) equations_.refine(x, b, arena);
  }

  void solve_adjoint(Matrix<T> x, In<T> b, Arena& arena) const override {
    equations_.solve_adjoint(x, b, arena);
    if (refines_) equations_.refine_adjoint(x, b, arena);
  }

  void pseudoinverse(Matrix<T> x, Arena& arena) const override {
    if (!w_.empty()) return multiply_by_adjoint(x, adj(w_), equations_.g, arena);
    const Arena::Frame frame(arena);
    const auto q = arena.matrix<T>(x.cols(), y_.rows());
    multiply(q, equations_.g, adj(y_), arena);
    multiply_by_adjoint(x, adj(y_), Panels<T>(q), arena);
  }

  bool mapped_pseudoinverse(Matrix<T> x, const RowMap<T>& map, Arena& arena) const override {
    if (w_.empty()) return false;
    const Arena::Frame frame(arena);
    const auto mapped = arena.matrix<T>(x.rows(), w_.cols());
    copy(mapped.top(w_.rows()), w_);
    map.apply(mapped, arena);
    multiply_by_adjoint(x, mapped, equations_.g, arena);
    return true;
  }

  Matrix<const T> inverse_root(Arena& /*arena*/) const override { return y_; }

  Matrix<const T> inverse_gram(Arena& arena) const override {
    return w_.empty() ? Factorization<T>::inverse_gram(arena) : w_;
  }

  Reduction<T> reduction(Arena& arena) const override {
    return {arena.make<ProductBasis<T>>(equations_.g, y_),
            clone_adjoint(unpermuted_factor(l_, arena), arena)};
  }

  Span<const double> singular_values(Arena& arena) const override {
    if (has_rough_values_) return singular_values_of<T>(equations_.g.whole(arena), arena);
    return equations_.l->singular_values(arena);
  }

 private:
  SeminormalEquations<T> equations_;
  Cholesky<T> l_;
  Matrix<const T> y_;
  Matrix<const T> w_;
  bool refines_;
  bool has_rough_values_;
};

}  // namespace geninv::detail
