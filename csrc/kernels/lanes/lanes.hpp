// The lanes' matrices. A pack is a vector register that holds the same entry of several matrices,
// one in each lane. Arithmetic on a matrix of packs is then the scalar algorithm run on all those
// matrices at once, with masks in place of branches.
#pragma once

#include "base/bounds.hpp"
#include "kernels/simd/pack.hpp"
#include "kernels/table.hpp"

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
  Lanes top(Index count) const { return {data, count, cols, row_stride, col_stride}; }
  Lanes left(Index count) const { return {data, rows, count, row_stride, col_stride}; }
  Lanes from(Index i, Index j) const {
    return {&(*this)(i, j), rows - i, cols - j, row_stride, col_stride};
  }
  Lanes col(Index j) const { return {&(*this)(0, j), rows, 1, row_stride, col_stride}; }
};

// Whether E is one real number, as it is for a single real matrix. That fills no lanes, so it is
// vectorised down its columns instead, which are padded with zeros to whole blocks of `widest`
// entries.
template <class E>
constexpr bool has_blocks = sizeof(E) == sizeof(double);

constexpr Index block_vectors = widest / width<Vector>;

// The block that starts at this entry.
inline Vector* block_at(double& entry) { return reinterpret_cast<Vector*>(&entry); }

// A column's entries from `first` on, and any others that share their blocks.
template <class E>
Lanes<E> lower_part(Lanes<E> v, Index first) {
  if constexpr (has_blocks<E>) first &= -widest;
  return {&v[first], v.rows - first, 1, v.row_stride, v.col_stride};
}

// A whole matrix as one column, with any padding.
template <class E>
Lanes<E> all_entries(Lanes<E> a) {
  return {a.data, has_blocks<E> ? a.col_stride * a.cols : a.rows * a.cols, 1, 1, 0};
}

template <class V>
Mask<V> is_in_range(V magnitude) {
  return magnitude >= 1 / bounds::safe_double && magnitude <= bounds::safe_double;
}

// Hands out the batch's scratch memory. It is a pointer, so what is taken from a copy is free again
// once the copy goes.
class Scratch {
 public:
  explicit Scratch(void* memory) : next_(memory) {}

  template <class E>
  E* array(Index count) {
    E* const data = static_cast<E*>(next_);
    next_ = data + count;
    return data;
  }

  // A new column-major matrix.
  template <class E>
  Lanes<E> take(Index rows, Index cols = 1) {
    if constexpr (has_blocks<E>) {
      const Index length = padded(rows);
      const Lanes<E> a{array<E>(length * cols), rows, cols, 1, length};
      for (Index j = 0; j < cols && rows < length; ++j) {
        for (Index u = 0; u < block_vectors; ++u) block_at(a(length - widest, j))[u] = Vector{};
      }
      return a;
    } else {
      const Index count = sizeof(E) < sizeof(Vector) ? padded(rows * cols) : rows * cols;
      return {array<E>(count), rows, cols, 1, rows};  // what follows is aligned for blocks
    }
  }

 private:
  void* next_;
};

}  // namespace geninv::detail::kernels::GENINV_NAMESPACE
