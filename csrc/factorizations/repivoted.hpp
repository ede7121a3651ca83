// An n x r factor L whose rows are pivoted a second time, by LU: L[order] = B U.
//
// A Cholesky factor that was pivoted on the equilibrated matrix is L = [I; K] L1, and in the
// caller's units K may be huge: a small variable stands in for a large one. Partial pivoting makes
// the large rows basic, in n r^2 flops. B is unit lower trapezoidal with a small K and has L's
// range, and L+ = U^-1 B+.
#pragma once

#include "factorizations/echelon.hpp"
#include "factorizations/trapezoid.hpp"

namespace geninv::detail {

template <class T>
class Repivoted final : public Factorization<T> {
 public:
  Repivoted(In<T> l, const Trapezoid<T>& b, In<T> u) : l_(l), b_(b), u_(u) {}

  // Null if B's range cannot be found.
  static const Repivoted* make(const Cholesky<T>& c, Arena& arena) {
    const Span<Index> order = arena.vector<Index>(c.size());
    std::copy(c.order.begin(), c.order.end(), order.begin());
    const auto u = arena.matrix<T>(c.rank(), c.rank());
    const Cholesky<T> b = unit_trapezoid(clone(c.l, arena), order, u, arena);
    const Trapezoid<T>* const trapezoid = Trapezoid<T>::make(b, {}, 0, arena);
    return trapezoid != nullptr ? arena.make<Repivoted>(c.l, *trapezoid, u) : nullptr;
  }

  const Projector<T>& range() const { return b_.range(); }

  void solve(Matrix<T> x, In<T> b, Arena& arena) const override {
    b_.solve(x, b, arena);
    solve_triangular(x, upper(u_), arena);
  }

  void solve_adjoint(Matrix<T> x, In<T> b, Arena& arena) const override {
    const Arena::Frame frame(arena);
    const auto half = clone(b, arena);
    solve_triangular(half, adj(upper(u_)), arena);
    b_.solve_adjoint(x, half, arena);
  }

  void pseudoinverse(Matrix<T> y, Arena& arena) const override {
    b_.pseudoinverse(y, arena);
    solve_triangular(y, upper(u_), arena);
  }

  Span<const double> singular_values(Arena& arena) const override {
    return singular_values_of<T>(l_, arena);
  }

 private:
  Matrix<const T> l_;
  const Trapezoid<T>& b_;
  Matrix<const T> u_;  // what lies below its diagonal is not read
};

}  // namespace geninv::detail
