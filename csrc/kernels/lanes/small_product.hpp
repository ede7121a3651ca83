// c = a b for the lanes' matrices, in tiles whose sums stay in registers.
#pragma once

#include "base/tuning.hpp"
#include "kernels/lanes/columns.hpp"

namespace geninv::detail::kernels::GENINV_NAMESPACE {

// Up to this many columns, a product takes narrow tiles, which waste less at the edge.
constexpr Index narrow_tile_cols = 10;

enum class Conjugate : char { neither, first, second };

enum class Shape : char {
  full,
  lower,             // only the lower triangle of c is wanted
  lower_triangular,  // the same, and a is upper triangular
  triangular,        // all of c is wanted, and a is upper triangular
};

// c = a b for a single real matrix. c is column-major. Either a is too, or both a' and b are.
template <Shape shape>
void multiply_blocks(Lanes<double> c, Lanes<double> a, Lanes<double> b) {
  if (a.row_stride != 1) {
    for (Index j = 0; j < c.cols; ++j) {
      for (Index i = shape == Shape::full ? 0 : j; i < c.rows; ++i) {
        c(i, j) = inner_product(a.t().col(i), b.col(j));
      }
    }
    return;
  }
  constexpr Index breadth = 8 / block_vectors;
  for (Index j = 0; j < c.cols; j += breadth) {
    for (Index i = 0; i < c.rows; i += widest) {
      Vector sums[breadth][block_vectors] = {};
      for (Index k = 0; k < a.cols; ++k) {
        for (Index v = 0; v < breadth; ++v) {
          const double factor = b(k, min(j + v, c.cols - 1));
          for (Index u = 0; u < block_vectors; ++u) sums[v][u] += block_at(a(i, k))[u] * factor;
        }
      }
      for (Index v = 0; v < breadth; ++v) {
        for (Index u = 0; u < block_vectors; ++u)
          block_at(c(i, min(j + v, c.cols - 1)))[u] = sums[v][u];
      }
    }
  }
}

// c = a b, or c - a b, a tile at a time so that the sums stay in registers. A tile that hangs over
// an edge repeats the last row or column.
template <Conjugate conjugate, Shape shape, Index breadth, bool subtracts = false, class E>
void multiply_tiles(Lanes<E> c, Lanes<E> a, Lanes<E> b) {
  constexpr Index height = is_real<E> ? 4 : 2;
  constexpr bool wants_lower = shape == Shape::lower || shape == Shape::lower_triangular;
  constexpr bool skips_zeros = shape == Shape::lower_triangular || shape == Shape::triangular;
  for (Index j = 0; j < c.cols; j += breadth) {
    for (Index i = wants_lower ? j : 0; i < c.rows; i += height) {
      E sums[height][breadth] = {};
      for (Index k = skips_zeros ? i : 0; k < a.cols; ++k) {
        for (Index u = 0; u < height; ++u) {
          for (Index v = 0; v < breadth; ++v) {
            const E left = a(min(i + u, c.rows - 1), k);
            const E right = b(k, min(j + v, c.cols - 1));
            sums[u][v] = add_product(sums[u][v], conjugate == Conjugate::first ? conj(left) : left,
                                     conjugate == Conjugate::second ? conj(right) : right);
          }
        }
      }
      const auto entry = [&](Index u, Index v) -> E& {
        return c(min(i + u, c.rows - 1), min(j + v, c.cols - 1));
      };
      for (Index u = 0; u < height && subtracts; ++u) {
        for (Index v = 0; v < breadth; ++v) sums[u][v] = entry(u, v) - sums[u][v];
      }
      for (Index u = 0; u < height; ++u) {
        for (Index v = 0; v < breadth; ++v) entry(u, v) = sums[u][v];
      }
    }
  }
}

template <Conjugate conjugate, Shape shape = Shape::full, class E>
void multiply(Lanes<E> c, Lanes<E> a, Lanes<E> b) {
  if constexpr (has_blocks<E>) {
    multiply_blocks<shape>(c, a, b);
  } else {
    if constexpr (is_real<E> && width<E> == 8) {  // AVX-512 has twice the registers
      if (c.cols > narrow_tile_cols) return multiply_tiles<conjugate, shape, 4>(c, a, b);
    }
    multiply_tiles<conjugate, shape, 2>(c, a, b);
  }
}

template <class E>
void mirror_lower(Lanes<E> a) {
  for (Index j = 0; j < a.cols; ++j) {
    a(j, j) = from_real<E>(real(a(j, j)));
    for (Index i = j + 1; i < a.rows; ++i) a(j, i) = conj(a(i, j));
  }
}

}  // namespace geninv::detail::kernels::GENINV_NAMESPACE
