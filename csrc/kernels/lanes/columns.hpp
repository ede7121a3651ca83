// Operations on the columns of small matrices: the lanes' BLAS of levels 1 and 2.
#pragma once

#include "kernels/lanes/lanes.hpp"

namespace geninv::detail::kernels::GENINV_NAMESPACE {

// Every operation on a column is either update_entries() or accumulate(). The function that they
// apply is given single entries or whole blocks of them, and must take zeros to zero, since blocks
// are padded with zeros.

// v[i] = update(v[i], u[i]).
template <class E, class U, class Update>
[[gnu::always_inline]] inline void update_entries(Lanes<E> v, Lanes<U> u, const Update& update) {
  if constexpr (has_blocks<E> && has_blocks<U>) {
    if (v.row_stride == 1 && u.row_stride == 1) {
      for (Index i = 0; i < v.rows; i += widest) {
        Vector* const block = block_at(v.data[i]);
        for (Index k = 0; k < block_vectors; ++k)
          block[k] = update(block[k], block_at(u.data[i])[k]);
      }
      return;
    }
  }
  for (Index i = 0; i < v.rows; ++i) v[i] = update(v[i], u[i]);
}

// accumulate() for a long column. Four partial sums hide the latency, and cut the rounding error of
// a long sum of like terms to a quarter.
template <class S, class E, class Add>
S accumulate_long(Lanes<E> u, Lanes<E> v, const Add& add) {
  S totals[4] = {};
  Index i = 0;
  for (; i + 4 <= v.rows; i += 4) {
    for (Index k = 0; k < 4; ++k) totals[k] = add(totals[k], u[i + k], v[i + k]);
  }
  S sum = (totals[0] + totals[1]) + (totals[2] + totals[3]);
  for (; i < v.rows; ++i) sum = add(sum, u[i], v[i]);
  return sum;
}

// Sums by sum = add(sum, u[i], v[i]).
template <class S, class E, class Add>
[[gnu::always_inline]] inline S accumulate(Lanes<E> u, Lanes<E> v, const Add& add) {
  if constexpr (has_blocks<E>) {
    if (v.row_stride != 1 || u.row_stride != 1) return accumulate_long<S>(u, v, add);
    Vector sums[block_vectors] = {};
    for (Index i = 0; i < v.rows; i += widest) {
      for (Index k = 0; k < block_vectors; ++k) {
        sums[k] = add(sums[k], block_at(u.data[i])[k], block_at(v.data[i])[k]);
      }
    }
    for (Index k = 1; k < block_vectors; ++k) sums[0] += sums[k];
    return total(sums[0]);
  } else {
    if (v.rows > widest) return accumulate_long<S>(u, v, add);
    S sum{};
    for (Index i = 0; i < v.rows; ++i) sum = add(sum, u[i], v[i]);
    return sum;
  }
}

// `value` as an entry, or as a vector of them, whichever `model` is.
template <class Model, class E>
Model like(Model /*model*/, E value) {
  if constexpr (sizeof(Model) == sizeof(E)) {
    return value;
  } else {
    return splat<Model>(value);
  }
}

template <class E>
[[gnu::always_inline]] inline Pack<E> sum_of_squares(Lanes<E> v) {
  return accumulate<Pack<E>>(v, v, [](auto sum, auto x, auto /*same*/) { return sum + abs2(x); });
}

// u' v.
template <class E>
[[gnu::always_inline]] inline E inner_product(Lanes<E> u, Lanes<E> v) {
  return accumulate<E>(u, v, [](auto sum, auto x, auto y) { return add_product(sum, conj(x), y); });
}

template <class E>
Pack<E> largest_entry(Lanes<E> v) {
  Pack<E> result{};
  for (Index i = 0; i < v.rows; ++i) result = max(magnitude(v[i]), result);
  return result;
}

template <class E>
[[gnu::always_inline]] inline void scale(Lanes<E> v, Pack<E> factor) {
  update_entries(v, v, [=](auto x, auto /*same*/) { return x * factor; });
}

template <class E>
void clear(Lanes<E> v) {
  update_entries(v, v, [](auto x, auto /*same*/) { return decltype(x){}; });
}

// v += |u|^2 weight, entry by entry.
template <class E>
void add_squares(Lanes<Pack<E>> v, Lanes<E> u, Pack<E> weight) {
  update_entries(v, u, [=](auto sum, auto x) { return sum + abs2(x) * weight; });
}

// v += u factor.
template <class E>
[[gnu::always_inline]] inline void add_multiple(Lanes<E> v, Lanes<E> u, E factor) {
  update_entries(v, u, [=](auto x, auto y) { return add_product(x, y, like(y, factor)); });
}

// Takes from v its component along the unit vector u, and returns that component, u' v.
template <class E>
[[gnu::always_inline]] inline E remove_component(Lanes<E> v, Lanes<E> u) {
  const E component = inner_product(u, v);
  add_multiple(v, u, E{} - component);
  return component;
}

template <class E>
void copy(Lanes<E> to, Lanes<E> from) {
  for (Index j = 0; j < to.cols; ++j) {
    update_entries(to.col(j), from.col(j), [](auto /*old*/, auto x) { return x; });
  }
}

template <class E>
void set_identity(Lanes<E> a) {
  for (Index j = 0; j < a.cols; ++j) {
    clear(a.col(j));
    a(j, j) = from_real<E>(splat<Pack<E>>(1));
  }
}

// The functions below are not inlined: every factorization calls them, and copies would only cost
// time to compile.

// c = a' v, with the accurate sums of inner_product().
template <class E>
[[gnu::noinline]] void multiply_adjoint(const Lanes<E>& c, const Lanes<E>& a, const Lanes<E>& v) {
  for (Index j = 0; j < a.cols; ++j) c[j] = inner_product(a.col(j), v);
}

// c = a v, or c - a v.
template <bool subtracts = false, class E>
[[gnu::noinline]] void multiply_vector(const Lanes<E>& c, const Lanes<E>& a, const Lanes<E>& v) {
  if constexpr (has_blocks<E>) {
    for (Index i = 0; i < a.rows; i += widest) {
      Vector sums[block_vectors] = {};
      for (Index j = 0; j < a.cols; ++j) {
        for (Index k = 0; k < block_vectors; ++k)
          sums[k] += block_at(a.data[i + j * a.col_stride])[k] * v[j];
      }
      Vector* const block = block_at(c.data[i]);
      for (Index k = 0; k < block_vectors; ++k) block[k] = subtracts ? block[k] - sums[k] : sums[k];
    }
  } else {
    for (Index i = 0; i < a.rows; ++i) {
      E sum{};
      for (Index j = 0; j < a.cols; ++j) sum = add_product(sum, a(i, j), v[j]);
      c[i] = subtracts ? c[i] - sum : sum;
    }
  }
}

// A step of classical Gram-Schmidt: c = q' v, and v -= q c. Unlike the steps of the modified
// method, its inner products do not wait for each other.
template <class E>
void remove_components(Lanes<E> v, Lanes<E> q, Lanes<E> c) {
  multiply_adjoint(c, q, v);
  multiply_vector<true>(v, q, c);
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
