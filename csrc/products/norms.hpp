// The norms of a matrix's columns.
#pragma once

#include "products/multiply.hpp"
#include "products/panels.hpp"

namespace geninv::detail {

// The squared norm of each column of a row- or column-major matrix.
template <class T>
Span<double> col_squares(Matrix<T> a, Arena& arena) {
  const auto squares = arena.vector<double>(a.cols(), 0);
  if (a.row_stride() == 1 || a.rows() <= 1) {
    for (Index j = 0; j < a.cols(); ++j) squares[j] = sum_of_squares(a.entries(j));
  } else {
    double* __restrict const out = squares.begin();
    const auto add = [&](auto... i) {
      for (Index j = 0; j < a.cols(); ++j) out[j] += (... + abs2(a.t().entries(i)[j]));
    };
    Index i = 0;
    for (; i + 4 <= a.rows(); i += 4) add(i, i + 1, i + 2, i + 3);
    for (; i < a.rows(); ++i) add(i);
  }
  return squares;
}

// Adds the squared norms of a's columns to `total`.
template <class T>
void add_col_squares(Span<double> total, Matrix<T> a, Arena& arena) {
  const Arena::Frame frame(arena);
  add(Matrix<double>(total), Matrix<double>(col_squares(a, arena)));
}

template <class T>
Span<double> col_squares(const Panels<T>& g, Arena& arena) {
  const auto squares = arena.vector<double>(g.cols(), 0);
  g.for_each(arena, [&](In<T> panel, Index /*start*/) { add_col_squares(squares, panel, arena); });
  return squares;
}

// total[i] += the sum of weights[j] |a(i, j)|^2, for a column-major a.
template <class T>
void add_row_squares(Span<double> total, Matrix<T> a, Span<const double> weights) {
  const auto add = [&](auto... j) {
    double* __restrict const out = total.begin();
    for (Index i = 0; i < total.size(); ++i) out[i] += (... + (abs2(a.entries(j)[i]) * weights[j]));
  };
  Index j = 0;
  for (; j + 4 <= a.cols(); j += 4) add(j, j + 1, j + 2, j + 3);
  for (; j < a.cols(); ++j) add(j);
}

template <class A>
Span<double> col_norms(const A& a, Arena& arena) {
  return roots(col_squares(a, arena));
}

// Whether a matrix whose columns have these squared norms is finite, in range and not zero.
template <class T>
bool are_ordinary_squares(Span<const double> squares) {
  return std::isfinite(sum(squares)) && is_in_range<T>(std::sqrt(largest(squares)));
}

// |a D| in the Frobenius norm, from the squared norms of a's columns and the diagonal of D.
inline double scaled_frobenius(Span<const double> squares, Span<const double> d) {
  double total = 0;
  for (Index j = 0; j < d.size(); ++j) total += squares[j] * square(d[j]);
  return std::sqrt(total);
}

}  // namespace geninv::detail
