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

// Takes solutions for the basic columns to those of minimum norm: x = P [x_B; 0].
template <class T>
struct MinimumNorm final : RowMap<T> {
  MinimumNorm(Span<const Index> places, const Projector<T>& p) : basic(places), row_space(p) {}

  void apply(Matrix<T> x, Arena& arena) const override {
    for_each_panel(x.cols(), cached_rows(x.t()), [&](Index start, Index count) {
      spread_rows(x.col_range(start, count), basic);
      row_space.apply(x.col_range(start, count), arena);
    });
  }

  Span<const Index> basic;  // ascending
  Projector<T> row_space;
};

template <class T>
class BasicColumns final : public Factorization<T> {
 public:
  // `of_basic` factors G_B.
  BasicColumns(const Panels<T>& g, const Factorization<T>& of_basic, const MinimumNorm<T>& map)
      : g_(g), of_basic_(of_basic), map_(map), rank_(map.basic.size()) {}

  void solve(Matrix<T> x, In<T> b, Arena& arena) const override {
    of_basic_.solve(x.top(rank_), b, arena);
    map_.apply(x, arena);
  }

  void solve_adjoint(Matrix<T> x, In<T> b, Arena& arena) const override {
    const Arena::Frame frame(arena);
    const auto projected = clone(b, arena);
    map_.row_space.apply(projected, arena);
    gather_rows(projected.top(rank_), projected, map_.basic);
    of_basic_.solve_adjoint(x, projected.top(rank_), arena);
  }

  void pseudoinverse(Matrix<T> x, Arena& arena) const override {
    if (of_basic_.mapped_pseudoinverse(x, map_, arena)) return;
    of_basic_.pseudoinverse(x.top(rank_), arena);
    map_.apply(x, arena);
  }

  Matrix<const T> inverse_root(Arena& arena) const override {
    const In<T> of_basic = of_basic_.inverse_root(arena);
    const auto y = arena.matrix<T>(of_basic.rows(), g_.cols());
    copy_adjoint(y.t().top(rank_), of_basic);
    map_.apply(y.t(), arena);
    conjugate_in_place(y);
    return y;
  }

  // The free columns of t are Q'G_F.
  Reduction<T> reduction(Arena& arena) const override {
    const Reduction<T> of_basic = of_basic_.reduction(arena);
    const auto t = arena.matrix<T>(rank_, g_.cols());
    const Arena::Frame frame(arena);
    scatter_rows(t.t(), of_basic.t.t(), map_.basic);
    Span<Index> free = identity_order(g_.cols(), arena);
    const auto is_basic = [&](Index j) {
      return std::binary_search(map_.basic.begin(), map_.basic.end(), j);
    };
    free = free.first(std::remove_if(free.begin(), free.end(), is_basic) - free.begin());
    const auto columns = arena.matrix<T>(g_.rows(), free.size());
    g_.for_each(arena, [&](In<T> panel, Index start) {
      gather_cols(columns.row_range(start, panel.rows()), panel, free);
    });
    scatter_rows(t.t(), of_basic.q->project(columns, arena).t(), free);
    return {of_basic.q, t};
  }

  const Projector<T>* row_space_projector() const override { return &map_.row_space; }

  Span<const double> singular_values(Arena& arena) const override {
    return singular_values_of<T>(g_.whole(arena), arena);
  }

 private:
  Panels<T> g_;
  const Factorization<T>& of_basic_;
  MinimumNorm<T> map_;
  Index rank_;
};

}  // namespace geninv::detail
