// The separate blocks of a matrix: sets of rows and columns, in any order, outside which those rows
// and columns hold only zeros. They are the connected components of the graph in which a row joins
// the columns where it is not zero. A row or a column of zeros belongs to no block.
#pragma once

#include "products/panels.hpp"

namespace geninv::detail {

struct Block {
  Span<Index> rows;  // both ascend
  Span<Index> cols;
};

// Disjoint sets of columns, by union-find with path halving (R. Tarjan and J. van Leeuwen, 1984).
class ColumnSets {
 public:
  ColumnSets(Index cols, Arena& arena) : parent_(identity_order(cols, arena)), count_(cols) {}

  Index count() const { return count_; }

  // The column that stands for the set of column j.
  Index find(Index j) {
    while (parent_[j] != j) j = parent_[j] = parent_[parent_[j]];
    return j;
  }

  // Joins the columns in which the row is not zero.
  template <class T>
  void join(Matrix<const T> row) {
    const Index first = first_nonzero(row);
    if (first == row.cols()) return;
    const Index root = find(first);
    for (Index j = first + 1; j < row.cols(); ++j) {
      if (row(0, j) == T{} || find(j) == root) continue;
      parent_[find(j)] = root;
      --count_;
    }
  }

  template <class T>
  static Index first_nonzero(Matrix<const T> row) {
    Index j = 0;
    while (j < row.cols() && row(0, j) == T{}) ++j;
    return j;
  }

 private:
  Span<Index> parent_;
  Index count_;
};

// Joins g's columns by its rows, and returns whether two or more sets hold entries. The first row
// of a dense matrix joins all columns, and a sample of the rows those of most sparse ones.
template <class T>
bool falls_apart(const Panels<T>& g, ColumnSets& sets, Arena& arena) {
  constexpr Index sampled_per_col = 4;
  const Index step = std::max<Index>(g.rows() / (sampled_per_col * g.cols()), 1);
  for (Index i = 0; i < g.rows(); i += step) {
    const Arena::Frame frame(arena);
    sets.join(g.read(i, 1, arena));
    if (sets.count() == 1) return false;
  }

  // A row that is zero outside the largest set has nothing to join.
  const Arena::Frame frame(arena);
  const Span<Index> sizes = arena.vector<Index>(g.cols(), 0);
  for (Index j = 0; j < g.cols(); ++j) ++sizes[sets.find(j)];
  const Index main = std::max_element(sizes.begin(), sizes.end()) - sizes.begin();
  const Span<Index> outside = identity_order(g.cols(), arena);
  const Index* const end =
      std::remove_if(outside.begin(), outside.end(), [&](Index j) { return sets.find(j) == main; });
  const Span<bool> has_entries = arena.vector<bool>(g.cols(), false);
  g.for_each(arena, [&](In<T> panel, Index /*start*/) {
    for (Index i = 0; i < panel.rows() && sets.count() > 1; ++i) {
      const Index* j = outside.begin();
      while (j != end && panel(i, *j) == T{}) ++j;
      if (j == end) continue;
      has_entries[*j] = true;
      sets.join(panel.row(i));
    }
  });
  for (Index j = 0; j < g.cols(); ++j) {
    if (has_entries[j] && sets.find(j) != sets.find(main)) return true;
  }
  return false;
}

// The separate blocks of g, or none if there are fewer than two.
template <class T>
Span<const Block> separate_blocks(const Panels<T>& g, Arena& arena) {
  Arena::Frame frame(arena);
  ColumnSets sets(g.cols(), arena);
  if (!falls_apart(g, sets, arena)) return {};

  // Each row and column is labelled with its set, and a row of zeros with g.cols().
  const Span<Index> row_sets = arena.vector<Index>(g.rows());
  const Span<Index> col_sets = arena.vector<Index>(g.cols());
  for (Index j = 0; j < g.cols(); ++j) col_sets[j] = sets.find(j);
  g.for_each(arena, [&](In<T> panel, Index start) {
    for (Index i = 0; i < panel.rows(); ++i) {
      const Index j = ColumnSets::first_nonzero(panel.row(i));
      row_sets[start + i] = j < g.cols() ? col_sets[j] : j;
    }
  });
  const Span<Block> blocks = arena.vector<Block>(g.cols() + 1, {});
  const auto distribute = [&](Span<const Index> labels, Span<Index> Block::* members) {
    const Span<Index> ends = arena.vector<Index>(blocks.size(), 0);
    for (const Index label : labels) ++ends[label];
    Span<Index> room = arena.vector<Index>(labels.size());
    for (Index k = 0; k < blocks.size(); ++k) {
      blocks[k].*members = room.first(ends[k]);
      room = room.from(ends[k]);
    }
    for (Index i = labels.size() - 1; i >= 0; --i)
      (blocks[labels[i]].*members)[--ends[labels[i]]] = i;
  };
  distribute(row_sets, &Block::rows);
  distribute(col_sets, &Block::cols);
  const auto is_empty = [](const Block& block) { return block.rows.empty() || block.cols.empty(); };
  const Index count = std::remove_if(blocks.begin(), blocks.end(), is_empty) - blocks.begin();
  if (count < 2) return {};
  frame.keep();
  return blocks.first(count);
}

// g[block.rows, block.cols], gathered whenever a panel is read.
template <class T>
Panels<T> submatrix(const Panels<T>& g, const Block& block, Arena& arena) {
  const auto gather = [g, block](Index start, Index count, Arena& scratch) {
    const auto rows = scratch.matrix<T>(block.cols.size(), count).t();
    for (Index i = 0; i < count; ++i) {
      const Arena::Frame frame(scratch);
      const In<T> row = g.read(block.rows[start + i], 1, scratch);
      for (Index j = 0; j < rows.cols(); ++j) rows(i, j) = row(0, block.cols[j]);
    }
    return rows;
  };
  return Panels<T>(block.rows.size(), block.cols.size(), arena, gather);
}

}  // namespace geninv::detail
