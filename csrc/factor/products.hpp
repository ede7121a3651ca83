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

// The lower triangle of the column-major a = g' g. What is above the diagonal is unspecified.
template <class T>
void gram(Matrix<T> a, In<T> g, Arena& arena) {
  if (g.rows() > bounds::longest_sum) {
    const Arena::Frame frame(arena);
    const auto rest = arena.matrix<T>(a.rows(), a.cols());
    gram(a, g.top(g.rows() / 2), arena);
    gram(rest, g.rows_from(g.rows() / 2), arena);
    for (Index j = 0; j < a.cols(); ++j) add(a.col(j).rows_from(j), rest.col(j).rows_from(j));
  } else if (g.rows() == 0) {
    fill(a, 0);
  } else if (g.cols() <= tuning::gemm_order) {
    for_each_panel(g.rows(), cached_rows(g), [&](Index start, Index count) {
      multiply_hermitian(a, adj(g.row_range(start, count)), 1, start == 0 ? 0 : 1);
    });
  } else {
    multiply_hermitian(a, adj(g));
  }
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

// out = g' (g v - b) in one pass over g. An empty b stands for zero.
template <class T>
void normal_product(Matrix<T> out, In<T> g, In<T> v, In<T> b, Arena& arena) {
  const Arena::Frame frame(arena);
  const Index height = std::min(cached_rows(g), g.rows());
  const auto buffer = arena.matrix<T>(height, v.cols());
  for_each_panel(g.rows(), height, [&](Index start, Index count) {
    const auto panel = g.row_range(start, count);
    const auto image = buffer.top(count);
    multiply(image, panel, v);
    if (!b.empty()) subtract(image, b.row_range(start, count));
    multiply(out, adj(panel), image, 1, start == 0 ? 0 : 1);
  });
}

}  // namespace geninv::detail
