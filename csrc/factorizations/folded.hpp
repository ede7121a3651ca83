// A factor L = [L1 L2] of rank r, whose last columns L2 are folded into the range of the first r.
//
// Dropping L2 would change L by |L2|, which after pivoted QR exceeds the next singular value by a
// factor that grows with the order. With C = L1+ L2, the matrix L1 [I C] has the same rank, and
// lacks only the part of L2 outside L1's range. That is about as small as the singular value itself
// (G. W. Stewart's QLP decomposition, 1999).
//
// If P projects on the range of [I; C'], then [I C]+ = P [I; 0].
#pragma once

#include "factorizations/trapezoid.hpp"

namespace geninv::detail {

template <class T>
class Folded final : public Factorization<T> {
 public:
  Folded(const Factorization<T>& l1, const Projector<T>& p)
      : l1_(l1), p_(p), rank_(p.basis.rows() - p.basis.cols()) {
    this->outcome = l1.outcome;
  }

  // `l1` factors L1, which has this rank. Null if C is too large for this method.
  static const Folded* make(const Factorization<T>& l1, Index rank, In<T> l2, Arena& arena) {
    const auto null_space = arena.matrix<T>(rank + l2.cols(), l2.cols());  // of [I C]
    l1.solve(null_space.top(rank), l2, arena);
    scale(null_space.top(rank), -1);
    set_identity(null_space.rows_from(rank));
    if (!orthonormalize(null_space, 2, arena)) return nullptr;
    return arena.make<Folded>(l1, Projector<T>{null_space, true});
  }

  void solve(Matrix<T> x, In<T> b, Arena& arena) const override {
    l1_.solve(x.top(rank_), b, arena);
    unfold(x, arena);
  }

  void solve_adjoint(Matrix<T> x, In<T> b, Arena& arena) const override {
    const Arena::Frame frame(arena);
    const auto projected = clone(b, arena);
    p_.apply(projected, arena);
    l1_.solve_adjoint(x, projected.top(rank_), arena);
  }

  void pseudoinverse(Matrix<T> y, Arena& arena) const override {
    l1_.pseudoinverse(y.top(rank_), arena);
    unfold(y, arena);
  }

  // L1's, which are L's to within |L2|.
  Span<const double> singular_values(Arena& arena) const override {
    return l1_.singular_values(arena);
  }

 private:
  // Multiplies the leading rows of x by [I C]+.
  void unfold(Matrix<T> x, Arena& arena) const {
    fill(x.rows_from(rank_), 0);
    p_.apply(x, arena);
  }

  const Factorization<T>& l1_;
  Projector<T> p_;
  Index rank_;
};

}  // namespace geninv::detail
