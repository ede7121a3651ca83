// Products with a tall matrix g: its Gram matrix g'g, g f, g'b and g'(g v - b). They read g once, a
// panel at a time, and add their long sums pairwise, so that rounding errors hardly grow with the
// rows (N. Higham, 1993).
#pragma once

#include "base/bounds.hpp"
#include "products/norms.hpp"

namespace geninv::detail {

// How many rows of g stay in the cache from one product to the next.
template <class T>
Index cached_rows(Matrix<T> g) {
  const Index rows =
      blocks::cached_bytes / (std::max<Index>(g.cols(), 1) * static_cast<Index>(sizeof(T)));
  return std::clamp<Index>(rows / 32 * 32, g.is_row_major() ? 32 : 128, 512);
}

// A sum over [start, start + count), added pairwise from pieces no longer than `longest`, so that
// its rounding error hardly grows with its length. piece(out, start, count) writes the sum of one.
template <class T, class Piece>
void sum_pairwise(Matrix<T> out, Index start, Index count, Index longest, Arena& arena,
                  const Piece& piece) {
  if (count <= longest) return piece(out, start, count);
  const Arena::Frame frame(arena);
  const auto rest = arena.matrix_like<T>(out);
  const Index half = count < 32 ? count / 2 : (count / 2 + 7) / 8 * 8;
  sum_pairwise(out, start, half, longest, arena, piece);
  sum_pairwise(rest, start + half, count - half, longest, arena, piece);
  add(out, rest);
}

// A sum over the rows of g, in blocks of at most longest(panel) rows. term(out, block, start)
// writes the sum of the block that begins at row `start`.
template <class W, class T, class Longest, class Term>
void sum_over_rows(Matrix<W> out, const Panels<T>& g, const Longest& longest, Arena& arena,
                   const Term& term) {
  sum_pairwise(out, 0, g.count(), 1, arena, [&](Matrix<W> panel_sum, Index i, Index /*one*/) {
    g.visit(i, arena, [&](In<T> panel, Index first) {
      sum_pairwise(panel_sum, 0, panel.rows(), longest(panel), arena,
                   [&](Matrix<W> block_sum, Index start, Index count) {
                     term(block_sum, panel.row_range(start, count), first + start);
                   });
    });
  });
}

// The lower triangle of the column-major a = g' g. What is above the diagonal is unspecified.
template <class T>
void gram(Matrix<T> a, const Panels<T>& g, Arena& arena) {
  if (g.rows() == 0) return fill(a, 0);
  const auto longest = [](In<T> panel) {
    return panel.cols() <= gemm_order ? cached_rows(panel) : bounds::longest_sum;
  };
  sum_over_rows(a, g, longest, arena, [&](Matrix<T> out, In<T> block, Index /*start*/) {
    multiply_hermitian(out, adj(block), arena);
    // The blocks' sums are added as whole matrices, which must hold no uninitialised entry.
    for (Index j = 1; j < out.cols() && block.rows() < g.rows(); ++j) fill(out.col(j).top(j), 0);
  });
}

template <class T>
Matrix<T> gram(const Panels<T>& g, Arena& arena) {
  const auto a = arena.matrix<T>(g.cols(), g.cols());
  gram(a, g, arena);
  return a;
}

template <class T>
Matrix<NonConst<T>> gram(Matrix<T> g, Arena& arena) {
  return gram(Panels<NonConst<T>>(g), arena);
}

// f with rows of zeros put in, for a g that selects some columns of a wider matrix. The wider
// matrix times the result is g f.
template <class T, class W>
Matrix<W> widened(const Panels<T>& g, const Operand<W>& f, Arena& arena) {
  const auto result = arena.matrix<W>(g.selection()->whole->cols(), f.cols());
  fill(result, 0);
  scatter_rows(result, f.view, g.selection()->cols);
  if (f.conjugated) conjugate_in_place(result);
  return result;
}

// x = g f.
template <class T>
void multiply(Matrix<T> x, const Panels<T>& g, const OperandOf<T>& f, Arena& arena) {
  if (const auto* const selection = g.selection()) {
    const Arena::Frame frame(arena);
    return multiply(x, *selection->whole, widened(g, f, arena), arena);
  }
  g.for_each(arena, [&](In<T> panel, Index start) {
    multiply(x.row_range(start, panel.rows()), panel, f, arena);
  });
}

// x = f g', for a small f.
template <class T>
void multiply_by_adjoint(Matrix<T> x, const OperandOf<T>& f, const Panels<T>& g, Arena& arena) {
  if (const auto* const selection = g.selection()) {
    const Arena::Frame frame(arena);
    return multiply_by_adjoint(x, adj(widened(g, adj(f), arena)), *selection->whole, arena);
  }
  g.for_each(arena, [&](In<T> panel, Index start) {
    multiply(x.col_range(start, panel.rows()), f, adj(panel), arena);
  });
}

// A new column-major matrix g' b.
template <class T>
Matrix<T> adjoint_product(const Panels<T>& g, In<T> b, Arena& arena) {
  const auto result = arena.matrix<T>(g.cols(), b.cols());
  if (const auto* const selection = g.selection()) {
    const Arena::Frame frame(arena);
    gather_rows(result, adjoint_product(*selection->whole, b, arena), selection->cols);
    return result;
  }
  const auto longest = [](In<T> /*panel*/) { return bounds::short_sum; };
  sum_over_rows(result, g, longest, arena, [&](Matrix<T> out, In<T> block, Index start) {
    multiply(out, adj(block), b.row_range(start, block.rows()), arena);
  });
  return result;
}

// out = g' (g v - b) in one pass over g, in the precision of out. An empty b stands for zero. The
// squared norms of the residuals g v - b are added to `squares`, unless that is empty.
template <class W, class T>
void normal_product(Matrix<W> out, const Panels<T>& g, In<W> v, In<T> b, Arena& arena,
                    Span<double> squares = {}) {
  if (const auto* const selection = g.selection()) {
    const Arena::Frame frame(arena);
    const auto all = arena.matrix<W>(selection->whole->cols(), v.cols());
    normal_product(all, *selection->whole, widened(g, Operand<W>(v), arena), b, arena, squares);
    return gather_rows(out, all, selection->cols);
  }
  const auto longest = [](In<T> panel) { return std::min(cached_rows(panel), bounds::short_sum); };
  sum_over_rows(out, g, longest, arena, [&](Matrix<W> part, In<T> block, Index start) {
    const Arena::Frame frame(arena);
    const auto rows = converted<W>(block, arena);
    const auto image = product<W>(rows, v, arena);
    if (!b.empty()) subtract(image, converted<W>(b.row_range(start, rows.rows()), arena));
    if (!squares.empty()) add_col_squares(squares, image, arena);
    multiply(part, adj(rows), image, arena);
  });
}

}  // namespace geninv::detail
