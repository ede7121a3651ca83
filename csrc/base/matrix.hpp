// The views that all algorithms work on. Like pointers, they are copied freely, and only their
// element type says whether entries may be written.
#pragma once

#include <algorithm>
#include <cassert>
#include <type_traits>

#include "base/scalar.hpp"
#include "geninv/geninv.hpp"

namespace geninv::detail {

template <class T>
class Span {
 public:
  Span() = default;
  Span(T* data, Index size) : data_(data), size_(size) {}
  template <class U, std::enable_if_t<std::is_same_v<const U, T>, int> = 0>
  Span(Span<U> other) : Span(other.begin(), other.size()) {}

  Index size() const { return size_; }
  bool empty() const { return size_ == 0; }
  T* begin() const { return data_; }
  T* end() const { return data_ + size_; }
  T& operator[](Index i) const {
    assert(0 <= i && i < size_);
    return data_[i];
  }
  Span first(Index count) const { return {data_, count}; }
  Span from(Index start) const { return {data_ + start, size_ - start}; }

 private:
  T* data_ = nullptr;
  Index size_ = 0;
};

template <class T>
class Matrix {
 public:
  Matrix() = default;
  explicit Matrix(MatrixView<T> view) : v_(view) {}
  // A column vector.
  explicit Matrix(Span<T> v) : v_{v.begin(), v.size(), 1, 1, v.size()} {}
  template <class U, std::enable_if_t<std::is_same_v<const U, T>, int> = 0>
  Matrix(Matrix<U> a) : v_{a.data(), a.rows(), a.cols(), a.row_stride(), a.col_stride()} {}

  MatrixView<T> view() const { return v_; }
  T* data() const { return v_.data; }
  Index rows() const { return v_.rows; }
  Index cols() const { return v_.cols; }
  Index row_stride() const { return v_.row_stride; }
  Index col_stride() const { return v_.col_stride; }
  bool empty() const { return rows() == 0 || cols() == 0; }

  // The layouts that the BLAS accepts. A single row or column can have both.
  bool is_col_major() const {
    return (row_stride() == 1 || rows() <= 1) && (col_stride() >= rows() || cols() <= 1);
  }
  bool is_row_major() const { return t().is_col_major(); }
  bool is_dense() const { return is_col_major() || is_row_major(); }

  bool is_same_view(Matrix a) const {
    return data() == a.data() && rows() == a.rows() && cols() == a.cols() &&
           row_stride() == a.row_stride() && col_stride() == a.col_stride();
  }

  T& operator()(Index i, Index j) const {
    assert(0 <= i && i < rows() && 0 <= j && j < cols());
    return v_.data[i * row_stride() + j * col_stride()];
  }

  Matrix block(Index i, Index j, Index height, Index width) const {
    assert(i >= 0 && j >= 0 && i + height <= rows() && j + width <= cols());
    T* const start = height > 0 && width > 0 ? &(*this)(i, j) : data();
    return Matrix({start, height, width, row_stride(), col_stride()});
  }
  Matrix row_range(Index i, Index count) const { return block(i, 0, count, cols()); }
  Matrix col_range(Index j, Index count) const { return block(0, j, rows(), count); }
  Matrix top(Index count) const { return row_range(0, count); }
  Matrix left(Index count) const { return col_range(0, count); }
  Matrix rows_from(Index i) const { return row_range(i, rows() - i); }
  Matrix cols_from(Index j) const { return col_range(j, cols() - j); }
  Matrix row(Index i) const { return row_range(i, 1); }
  Matrix col(Index j) const { return col_range(j, 1); }

  // The transpose, without conjugation.
  Matrix t() const { return Matrix({data(), cols(), rows(), col_stride(), row_stride()}); }

  // Column j of a column-major matrix, for loops that should vectorise.
  Span<T> entries(Index j) const {
    assert(row_stride() == 1 || rows() <= 1);
    return {data() + j * col_stride(), rows()};
  }

 private:
  MatrixView<T> v_;
};

// An input whose scalar type is deduced from another argument.
template <class T>
using In = typename Identity<Matrix<const T>>::Type;

template <class T>
Matrix<T> matrix_at(const StackView<T>& stack, Index i) {
  MatrixView<T> view = stack.first;
  if (view.rows > 0 && view.cols > 0) view.data += i * stack.stride;
  return Matrix<T>(view);
}

template <class T>
bool is_empty(const StackView<T>& s) {
  return s.count == 0 || s.first.rows == 0 || s.first.cols == 0;
}

// The rows of a matrix as a stack of columns.
template <class T>
StackView<T> columns_of(Matrix<T> rows) {
  return {{rows.data(), rows.cols(), 1, rows.col_stride(), 1}, rows.rows(), rows.row_stride()};
}

// Calls visit(start, count) on consecutive pieces of [0, total), none longer than `step`.
template <class Visit>
void for_each_panel(Index total, Index step, const Visit& visit) {
  for (Index start = 0; start < total; start += step) visit(start, std::min(step, total - start));
}

inline Index count_above(Span<const double> values, double level) {
  return std::count_if(values.begin(), values.end(), [=](double value) { return value > level; });
}

inline double largest(Span<const double> values) {
  return values.empty() ? 0 : *std::max_element(values.begin(), values.end());
}

}  // namespace geninv::detail
