// Small matrices whose entries are packs, and their products.
#pragma once

#include "base/tuning.hpp"
#include "kernels/pack.hpp"

namespace geninv::detail::kernels::GENINV_NAMESPACE {

template <class E>
struct Lanes {
  E* data;
  Index rows;
  Index cols;
  Index row_stride;
  Index col_stride;

  E& operator()(Index i, Index j) const { return data[i * row_stride + j * col_stride]; }
  E& operator[](Index i) const { return data[i * row_stride]; }
  Lanes t() const { return {data, cols, rows, col_stride, row_stride}; }
  Lanes left(Index count) const { return {data, rows, count, row_stride, col_stride}; }
  Lanes col(Index j) const { return {&(*this)(0, j), rows, 1, row_stride, col_stride}; }
};

// Hands out the batch's scratch memory. A copy gives back, when it goes, what was taken from it.
class Scratch {
 public:
  explicit Scratch(void* memory) : next_(memory) {}

  // Column-major.
  template <class E>
  Lanes<E> take(Index rows, Index cols = 1) {
    E* const data = static_cast<E*>(next_);
    next_ = data + rows * cols;
    return {data, rows, cols, 1, rows};
  }

 private:
  void* next_;
};

enum class Conjugate : char { neither, first, second };

enum class Shape : char {
  full,
  lower,             // only the lower triangle of c is wanted
  lower_triangular,  // the same, and a is upper triangular
};

// c = a b, a tile at a time so that the sums stay in registers. A tile that hangs over an edge
// repeats the last row or column.
template <Conjugate conjugate, Shape shape = Shape::full, Index breadth = 2, class E>
void multiply(Lanes<E> c, Lanes<E> a, Lanes<E> b) {
  constexpr Index height = is_real<E> ? 4 : 2;
  if constexpr (breadth == 2 && is_real<E> && width<E> == 8) {  // AVX-512 has twice the registers
    if (c.cols > tuning::narrow_tile_cols) return multiply<conjugate, shape, 4>(c, a, b);
  }
  for (Index j = 0; j < c.cols; j += breadth) {
    for (Index i = shape == Shape::full ? 0 : j; i < c.rows; i += height) {
      E sums[height][breadth] = {};
      for (Index k = shape == Shape::lower_triangular ? i : 0; k < a.cols; ++k) {
        for (Index u = 0; u < height; ++u) {
          for (Index v = 0; v < breadth; ++v) {
            const E left = a(min(i + u, c.rows - 1), k);
            const E right = b(k, min(j + v, c.cols - 1));
            sums[u][v] = add_product(sums[u][v], conjugate == Conjugate::first ? conj(left) : left,
                                     conjugate == Conjugate::second ? conj(right) : right);
          }
        }
      }
      for (Index u = 0; u < height; ++u) {
        for (Index v = 0; v < breadth; ++v) {
          c(min(i + u, c.rows - 1), min(j + v, c.cols - 1)) = sums[u][v];
        }
      }
    }
  }
}

template <class E>
void mirror_lower(Lanes<E> a) {
  for (Index j = 0; j < a.cols; ++j) {
    a(j, j) = from_real<E>(real(a(j, j)));
    for (Index i = j + 1; i < a.rows; ++i) a(j, i) = conj(a(i, j));
  }
}

template <class E>
void copy(Lanes<E> to, Lanes<E> from) {
  for (Index j = 0; j < to.cols; ++j) {
    for (Index i = 0; i < to.rows; ++i) to(i, j) = from(i, j);
  }
}

// These take column vectors.

// Calls visit(i) for each i under `count`. On scalars, setting up a vectorised loop would cost more
// than a short column's arithmetic, so that is unrolled instead.
constexpr Index short_column = 8;

template <class E, class Visit>
[[gnu::always_inline]] inline void for_each_index(Index count, const Visit& visit) {
  if (sizeof(E) > sizeof(double) || count > short_column) {
    for (Index i = 0; i < count; ++i) visit(i);
    return;
  }
#pragma GCC unroll 8
  for (Index i = 0; i < short_column; ++i) {
    if (i == count) break;
    visit(i);
  }
}

// Sums by total = add(total, i). Four partial sums hide the latency, and cut the rounding error of
// a long sum of like terms to a quarter.
template <class S, class Add>
S accumulate_long(Index count, const Add& add) {
  S totals[4] = {};
  Index i = 0;
  for (; i + 4 <= count; i += 4) {
    for (Index k = 0; k < 4; ++k) totals[k] = add(totals[k], i + k);
  }
  S total = (totals[0] + totals[1]) + (totals[2] + totals[3]);
  for (; i < count; ++i) total = add(total, i);
  return total;
}

template <class S, class Add>
[[gnu::always_inline]] inline S accumulate(Index count, const Add& add) {
  if (count > short_column) return accumulate_long<S>(count, add);
  S total{};
  for_each_index<S>(count, [&](Index i) { total = add(total, i); });
  return total;
}

template <class E>
[[gnu::always_inline]] inline Pack<E> sum_of_squares(Lanes<E> v) {
  return accumulate<Pack<E>>(v.rows, [v](Pack<E> total, Index i) { return total + abs2(v[i]); });
}

// u' v.
template <class E>
[[gnu::always_inline]] inline E inner_product(Lanes<E> u, Lanes<E> v) {
  return accumulate<E>(v.rows,
                       [u, v](E total, Index i) { return add_product(total, conj(u[i]), v[i]); });
}

template <class E>
Pack<E> largest_entry(Lanes<E> v) {
  Pack<E> result{};
  for (Index i = 0; i < v.rows; ++i) result = max(magnitude(v[i]), result);
  return result;
}

template <class E>
void scale(Lanes<E> v, Pack<E> factor) {
  for_each_index<E>(v.rows, [=](Index i) { v[i] = v[i] * factor; });
}

// v += u factor.
template <class E>
[[gnu::always_inline]] inline void add_multiple(Lanes<E> v, Lanes<E> u, E factor) {
  for_each_index<E>(v.rows, [=](Index i) { v[i] = add_product(v[i], u[i], factor); });
}

// Takes from v its component along the unit vector u, and returns that component, u' v.
template <class E>
[[gnu::always_inline]] inline E remove_component(Lanes<E> v, Lanes<E> u) {
  const E component = inner_product(u, v);
  add_multiple(v, u, E{} - component);
  return component;
}

// Every factorization's solves call what follows. Inlining it would only cost time to compile.

// c = a' v, with the accurate sums of inner_product().
template <class E>
[[gnu::noinline]] void multiply_adjoint(Lanes<E> c, Lanes<E> a, Lanes<E> v) {
  for (Index j = 0; j < a.cols; ++j) c[j] = inner_product(a.col(j), v);
}

// c = a v.
template <class E>
[[gnu::noinline]] void multiply_vector(Lanes<E> c, Lanes<E> a, Lanes<E> v) {
  for (Index i = 0; i < a.rows; ++i) {
    E total{};
    for (Index j = 0; j < a.cols; ++j) total = add_product(total, a(i, j), v[j]);
    c[i] = total;
  }
}

// A lower triangular matrix L with a real diagonal. A zero in place of a reciprocal leaves that row
// and column out.
template <class E>
struct Triangle {
  Lanes<E> below;
  Lanes<Pack<E>> reciprocals;  // of the diagonal

  // v = L^-1 v, by substitution.
  [[gnu::noinline]] void solve(Lanes<E> v) const {
    for (Index i = 0; i < v.rows; ++i) {
      E total = v[i];
      for (Index k = 0; k < i; ++k) total = total - below(i, k) * v[k];
      v[i] = total * reciprocals[i];
    }
  }

  // v = L'^-1 v.
  [[gnu::noinline]] void solve_adjoint(Lanes<E> v) const {
    for (Index i = v.rows - 1; i >= 0; --i) {
      E total = v[i];
      for (Index k = v.rows - 1; k > i; --k) total = total - conj(below(k, i)) * v[k];
      v[i] = total * reciprocals[i];
    }
  }
};

}  // namespace geninv::detail::kernels::GENINV_NAMESPACE
