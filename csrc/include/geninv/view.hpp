// Non-owning views of matrices and of stacks of matrices.
#pragma once

#include <algorithm>
#include <cstddef>
#include <type_traits>

namespace geninv {

/// The type of every size, stride and rank.
using Index = std::ptrdiff_t;

/// A matrix whose entry (i, j) is `data[i * row_stride + j * col_stride]`.
/// Make one with row_major() or col_major().
template <class T>
struct MatrixView {
  T* data = nullptr;
  Index rows = 0;
  Index cols = 0;
  Index row_stride = 0;
  Index col_stride = 0;

  /// A view of mutable entries also serves as an input.
  template <class U, std::enable_if_t<std::is_same_v<U, const T>, int> = 0>
  operator MatrixView<U>() const {
    return {data, rows, cols, row_stride, col_stride};
  }
};

/// `count` matrices shaped like `first`, each `stride` entries after the one before.
/// Make one with stack().
template <class T>
struct StackView {
  MatrixView<T> first;
  Index count = 0;
  Index stride = 0;

  /// A view of mutable entries also serves as an input.
  template <class U, std::enable_if_t<std::is_same_v<U, const T>, int> = 0>
  operator StackView<U>() const {
    return {first, count, stride};
  }
};

/// A matrix stored row by row, with `leading` >= cols entries from one row to the next.
template <class T>
MatrixView<T> row_major(T* data, Index rows, Index cols, Index leading) {
  return {data, rows, cols, leading, 1};
}

/// A matrix stored row by row, and contiguous.
template <class T>
MatrixView<T> row_major(T* data, Index rows, Index cols) {
  return row_major(data, rows, cols, cols);
}

/// A matrix stored column by column, with `leading` >= rows entries from one column to the next.
template <class T>
MatrixView<T> col_major(T* data, Index rows, Index cols, Index leading) {
  return {data, rows, cols, 1, leading};
}

/// A matrix stored column by column, and contiguous.
template <class T>
MatrixView<T> col_major(T* data, Index rows, Index cols) {
  return col_major(data, rows, cols, rows);
}

/// `count` matrices, `stride` entries apart. In an input, a stride of 0 repeats one matrix.
template <class T>
StackView<T> stack(MatrixView<T> first, Index count, Index stride) {
  return {first, count, stride};
}

/// `count` matrices stored one after another.
template <class T>
StackView<T> stack(MatrixView<T> first, Index count) {
  return {first, count, std::max(first.rows * first.row_stride, first.cols * first.col_stride)};
}

}  // namespace geninv
