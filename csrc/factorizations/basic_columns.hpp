// G+ from a factorization of G's basic columns, on which its free columns depend: G_F = G_B K.
//
// Then G = G_B [I K], and G+ = P [G_B+; 0], where P projects off the null space of [I K]. That is,
// the minimum-norm solution is the projection of the solution whose free entries are zero.
#pragma once

#include "factorizations/factorization.hpp"
#include "factorizations/projector.hpp"
#include "factorizations/singular_values.hpp"

namespace geninv::detail {

// Moves row k of x to row places[k], and fills the others with zeros. `places` ascend.
template <class T>
void spread_rows(Matrix<T> x, Span<const Index> places) {
  for_each_panel(x.cols(), runs_down(x) ? 16 : x.cols(), [&](Index start, Index count) {
    const Matrix<T> part = x.col_range(start, count);
    for (Index i = x.rows() - 1, k = places.size() - 1; i > k; --i) {
      k >= 0 && places[k] == i ? copy(part.row(i), part.row(k--)) : fill(part.row(i), 0);
    }
  });
}

template <class T>
class BasicColumns final : public Factorization<T> {
 public:
  // `of_basic` factors G[:, basic], and `row_space` is P.
  BasicColumns(const Panels<T>& g, const Factorization<T>& of_basic, Span<const Index> basic,
               const Projector<T>& row_space)
      : g_(g), of_basic_(of_basic), basic_(basic), row_space_(row_space) {}

  void solve(Matrix<T> x, In<T> b, Arena& arena) const override {
    of_basic_.solve(x.top(basic_.size()), b, arena);
    take_minimum_norm(x, arena);
  }

  void solve_adjoint(Matrix<T> x, In<T> b, Arena& arena) const override {
    const Arena::Frame frame(arena);
    const auto projected = clone(b, arena);
    row_space_.apply(projected, arena);
    gather_rows(projected.top(basic_.size()), projected, basic_);
    of_basic_.solve_adjoint(x, projected.top(basic_.size()), arena);
  }

  void pseudoinverse(Matrix<T> x, Arena& arena) const override {
    of_basic_.pseudoinverse(x.top(basic_.size()), arena);
    for_each_panel(x.cols(), cached_rows(x.t()), [&](Index start, Index count) {
      take_minimum_norm(x.col_range(start, count), arena);
    });
  }

  Matrix<const T> inverse_root(Arena& arena) const override {
    const In<T> of_basic = of_basic_.inverse_root(arena);
    const auto y = arena.matrix<T>(of_basic.rows(), g_.cols());
    copy(y.left(basic_.size()), of_basic);
    spread_rows(y.t(), basic_);
    row_space_.apply_to_rows(y, arena);
    return y;
  }

  Span<const double> singular_values(Arena& arena) const override {
    return singular_values_of<T>(g_.whole(arena), arena);
  }

 private:
  // From solutions for the basic columns, which are in x's leading rows.
  void take_minimum_norm(Matrix<T> x, Arena& arena) const {
    spread_rows(x, basic_);
    row_space_.apply(x, arena);
  }

  Panels<T> g_;
  const Factorization<T>& of_basic_;
  Span<const Index> basic_;
  Projector<T> row_space_;
};

}  // namespace geninv::detail
