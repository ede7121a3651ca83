// A matrix of separate blocks, by a factorization of each. G+ has the blocks' pseudoinverses in
// their transposed places, and exact zeros elsewhere.
#pragma once

#include <functional>

#include "factorizations/echelon.hpp"
#include "products/separate_blocks.hpp"

namespace geninv::detail {

template <class T>
struct FactoredBlock {
  Block place;
  Panels<T> g;  // the block, or its adjoint if it is wide, divided by 2^exponent
  int exponent = 0;
  const Factorization<T>* f = nullptr;  // of g

  bool is_wide() const { return place.rows.size() < place.cols.size(); }

  // The block's own, in the units of the whole.
  Span<const double> singular_values(Arena& arena) const {
    const Matrix<double> s = clone(Matrix<const double>(f->singular_values(arena)), arena);
    copy_ldexp(s, s, exponent);
    return s.entries(0);
  }
};

template <class T>
class BlockDiagonal final : public Factorization<T> {
 public:
  // G has this many rows and columns.
  BlockDiagonal(Span<const FactoredBlock<T>> blocks, Index rows, Index cols)
      : blocks_(blocks), rows_(rows), cols_(cols) {}

  void solve(Matrix<T> x, In<T> b, Arena& arena) const override { apply(x, b, false, arena); }
  void solve_adjoint(Matrix<T> x, In<T> b, Arena& arena) const override {
    apply(x, b, true, arena);
  }

  void pseudoinverse(Matrix<T> x, Arena& arena) const override {
    fill(x, 0);
    for (const FactoredBlock<T>& block : blocks_) {
      const Arena::Frame frame(arena);
      const auto& [rows, cols] = block.place;
      const auto inverse = arena.matrix_like<T>(x.block(0, 0, cols.size(), rows.size()));
      block.f->pseudoinverse(block.is_wide() ? inverse.t() : inverse, arena);
      if (block.is_wide()) conjugate_in_place(inverse);
      if (block.exponent != 0) copy_ldexp(inverse, inverse, -block.exponent);
      runs_down(x) ? scatter(x, inverse, cols, rows) : scatter(x.t(), inverse.t(), rows, cols);
    }
  }

  Reduction<T> reduction(Arena& arena) const override {
    const auto q = arena.matrix<T>(rows_, this->outcome.rank);
    const auto t = arena.matrix<T>(this->outcome.rank, cols_);
    fill(q, 0);
    fill(t, 0);
    Index done = 0;
    for (const FactoredBlock<T>& block : blocks_) {
      const Index rank = block.f->outcome.rank;
      if (rank == 0) continue;
      const Arena::Frame frame(arena);
      const Reduction<T> own = block.is_wide()
                                   ? wide_reduction<T>(clone_adjoint(block.g.whole(arena), arena),
                                                       rank, *block.f, false, arena)
                                   : block.f->reduction(arena);
      const Matrix<T> rows = t.row_range(done, rank);
      scatter_rows(q.col_range(done, rank),
                   explicit_basis(own.q, block.place.rows.size(), own.t.rows(), arena),
                   block.place.rows);
      scatter_rows(rows.t(), own.t.t(), block.place.cols);
      copy_ldexp(rows, rows, block.exponent);
      done += rank;
    }
    return {arena.make<ProductBasis<T>>(Panels<T>(q)), t};
  }

  Span<const double> singular_values(Arena& arena) const override {
    Index most = 0;
    for (const FactoredBlock<T>& block : blocks_) most += block.place.cols.size();
    const Span<double> all = arena.vector<double>(most);
    double* end = all.begin();
    for (const FactoredBlock<T>& block : blocks_) {
      const Arena::Frame frame(arena);
      const Span<const double> s = block.singular_values(arena);
      end = std::copy(s.begin(), s.end(), end);
    }
    std::sort(all.begin(), end, std::greater<>());
    return all.first(end - all.begin());
  }

 private:
  // to[rows, cols] = from.
  static void scatter(Matrix<T> to, In<T> from, Span<const Index> rows, Span<const Index> cols) {
    for (Index j = 0; j < cols.size(); ++j) scatter_rows(to.col(cols[j]), from.col(j), rows);
  }

  void apply(Matrix<T> x, In<T> b, bool adjoint, Arena& arena) const {
    fill(x, 0);
    for (const FactoredBlock<T>& block : blocks_) {
      const Arena::Frame frame(arena);
      const Span<const Index> from = adjoint ? block.place.cols : block.place.rows;
      const Span<const Index> to = adjoint ? block.place.rows : block.place.cols;
      const auto part = arena.matrix<T>(from.size(), b.cols());
      const auto solution = arena.matrix<T>(to.size(), b.cols());
      gather_rows(part, b, from);
      adjoint == block.is_wide() ? block.f->solve(solution, part, arena)
                                 : block.f->solve_adjoint(solution, part, arena);
      if (block.exponent != 0) copy_ldexp(solution, solution, -block.exponent);
      scatter_rows(x, solution, to);
    }
    // Callers find a NaN in b by the solution, and it may lie in a row that no block has read.
    for (Index j = 0; j < b.cols(); ++j) {
      if (largest_entry(b.col(j)) == HUGE_VAL) fill(x.col(j), not_a_number<T>());
    }
  }

  Span<const FactoredBlock<T>> blocks_;
  Index rows_;
  Index cols_;
};

}  // namespace geninv::detail
