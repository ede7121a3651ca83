// Products with a tall matrix, arranged for the cache and for small rounding errors.
#pragma once

#include "base/bounds.hpp"
#include "factor/multiply.hpp"

namespace geninv::detail {

// The rows of g that stay in the cache from one product to the next.
template <class T>
Index cached_rows(Matrix<T> g) {
  const Index rows =
      tuning::panel_bytes / (std::max<Index>(g.cols(), 1) * static_cast<Index>(sizeof(T)));
  return std::clamp<Index>(rows / 32 * 32, g.is_row_major() ? 32 : 128, 512);
}

// A sum over the rows [start, start + count), added pairwise from pieces of at most `longest` rows.
// piece(out, start, count) writes the sum of one.
template <class T, class Piece>
void sum_pairwise(Matrix<T> out, Index start, Index count, Index longest, Arena& arena,
                  const Piece& piece) {
  if (count <= longest) return piece(out, start, count);
  const Arena::Frame frame(arena);
  const auto rest = arena.matrix_like<T>(out);
  const Index half = (count / 2 + 7) / 8 * 8;
  sum_pairwise(out, start, half, longest, arena, piece);
  sum_pairwise(rest, start + half, count - half, longest, arena, piece);
  add(out, rest);
}

// The lower triangle of the column-major a = g' g. What is above the diagonal is unspecified.
template <class T>
void gram(Matrix<T> a, In<T> g, Arena& arena) {
  if (g.rows() == 0) return fill(a, 0);
  const Index longest = g.cols() <= tuning::gemm_order ? cached_rows(g) : bounds::longest_sum;
  sum_pairwise(a, 0, g.rows(), longest, arena, [&](Matrix<T> out, Index start, Index count) {
    multiply_hermitian(out, adj(g.row_range(start, count)));
    for (Index j = 1; j < out.cols() && count < g.rows(); ++j) fill(out.col(j).top(j), 0);
  });
}

template <class T>
Matrix<Plain<T>> gram(Matrix<T> g, Arena& arena) {
  const auto a = arena.matrix<Plain<T>>(g.cols(), g.cols());
  gram(a, g, arena);
  return a;
}

// x = f g', for a tall g and a small f.
template <class T>
void multiply_by_adjoint(Matrix<T> x, Factor<T> f, In<T> g) {
  const Index height = f.rows() * f.cols() <= tuning::gemm_order * tuning::gemm_order
                           ? cached_rows(g)
                           : std::max<Index>(g.rows(), 1);
  for_each_panel(g.rows(), height, [&](Index start, Index count) {
    multiply(x.col_range(start, count), f, adj(g.row_range(start, count)));
  });
}

// A new column-major matrix g' b.
template <class T>
Matrix<T> moments(In<T> g, In<T> b, Arena& arena) {
  const auto result = arena.matrix<T>(g.cols(), b.cols());
  sum_pairwise(result, 0, g.rows(), bounds::short_sum, arena,
               [&](Matrix<T> out, Index start, Index count) {
                 multiply(out, adj(g.row_range(start, count)), b.row_range(start, count));
               });
  return result;
}

// a in the precision W, copied only if it has another.
template <class W, class T>
Matrix<const W> converted(Matrix<const T> a, Arena& arena) {
  if constexpr (std::is_same_v<W, T>) {
    return a;
  } else {
    const auto result = arena.matrix_like<W>(a);
    copy(result, a);
    return result;
  }
}

// out = g' (g v - b) in one pass over g, in the precision of out. An empty b stands for zero.
template <class W, class T>
void normal_product(Matrix<W> out, Matrix<const T> g, In<W> v, In<T> b, Arena& arena) {
  const Index longest = std::min(cached_rows(g), bounds::short_sum);
  sum_pairwise(out, 0, g.rows(), longest, arena, [&](Matrix<W> part, Index start, Index count) {
    const Arena::Frame frame(arena);
    const auto panel = converted<W>(g.row_range(start, count), arena);
    const auto image = product<W>(panel, v, arena);
    if (!b.empty()) subtract(image, converted<W>(b.row_range(start, count), arena));
    multiply(part, adj(panel), image);
  });
}

}  // namespace geninv::detail
