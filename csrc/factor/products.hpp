// Products with a tall matrix, arranged for the cache and for small rounding errors.
#pragma once

#include "base/bounds.hpp"
#include "lapack/blas.hpp"

namespace geninv::detail {

// The rows of g that the BLAS multiplies by `width` columns without packing them. If g is too broad
// for that to pay, `otherwise`.
template <class T>
Index unpacked_rows(Matrix<T> g, Index width, Index otherwise) {
  const Index rows = tuning::unpacked_work / std::max<Index>(g.cols() * width, 1) / 32 * 32;
  return rows >= 128 ? std::min<Index>(rows, 512) : std::max<Index>(otherwise, 1);
}

// The rows of g that stay in the cache from one product to the next.
template <class T>
Index cached_rows(Matrix<T> g) {
  const Index rows = tuning::panel_bytes / (g.cols() * static_cast<Index>(sizeof(T)));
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
    for_each_panel(g.rows(), unpacked_rows(g, g.cols(), g.rows()), [&](Index start, Index count) {
      const auto panel = g.row_range(start, count);
      multiply(a, adj(panel), panel, 1, start == 0 ? 0 : 1);
    });
  } else if (!is_complex<T> || g.is_col_major()) {
    herk(a, adj(g), 1, 0);
  } else {
    herk(a, g.t(), 1, 0);
    for (Index j = 0; j < a.cols(); ++j) conjugate_in_place(a.col(j).rows_from(j));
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
  for_each_panel(g.rows(), unpacked_rows(g, f.rows(), g.rows()), [&](Index start, Index count) {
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
