// Norms of columns, and estimates of spectral norms.
#pragma once

#include "base/bounds.hpp"
#include "factor/multiply.hpp"
#include "factor/random.hpp"

namespace geninv::detail {

// The squared norm of each column of a row- or column-major matrix.
template <class T>
Span<double> col_squares(Matrix<T> a, Arena& arena) {
  const auto squares = arena.vector<double>(a.cols(), 0);
  if constexpr (std::is_same_v<Plain<T>, double>) {
    const kernels::Kernels& active = kernels::active();
    if (active.col_squares != nullptr && std::min(a.rows(), a.cols()) >= active.width) {
      active.col_squares(dense(a), a.rows(), a.cols(), squares.begin());
      return squares;
    }
  }
  if (a.row_stride() == 1) {
    for (Index j = 0; j < a.cols(); ++j) squares[j] = sum_of_squares(a.entries(j));
  } else {
    for (Index i = 0; i < a.rows(); ++i) {
      const Span<T> row = a.t().entries(i);
      for (Index j = 0; j < row.size(); ++j) squares[j] += abs2(row[j]);
    }
  }
  return squares;
}

template <class T>
Span<double> col_norms(Matrix<T> a, Arena& arena) {
  const Span<double> norms = col_squares(a, arena);
  for (double& norm : norms) norm = std::sqrt(norm);
  return norms;
}

// A lower bound on |a|, from the power method started at the column vector v, which is overwritten.
template <class T>
double power_method(In<T> a, Matrix<T> v, int steps, Arena& arena) {
  const Arena::Frame frame(arena);
  const auto u = arena.matrix<T>(a.cols(), 1);
  double norm = frobenius(v);
  for (int step = 0; step < steps && norm > 0; ++step) {
    multiply(u, adj(a), v, 1 / norm);
    multiply(v, a, u, 1 / frobenius(u));
    norm = frobenius(v);
  }
  return norm;
}

// lower <= |a| <= upper.
struct Norm {
  double lower = 0;
  double upper = 0;
};

// From the norms of a's columns: one power step from the largest column, and the Frobenius norm.
template <class T>
Norm bracket_norm(Matrix<T> a, Span<const double> squares, Arena& arena) {
  if (a.empty()) return {};
  const Arena::Frame frame(arena);
  const Index j = std::max_element(squares.begin(), squares.end()) - squares.begin();
  return {power_method(a, clone(a.col(j), arena), 1, arena), std::sqrt(sum(squares))};
}

// Many more steps, for when the cheap bracket cannot settle a question.
template <class T>
Norm sharpen(Norm norm, Matrix<T> a, Arena& arena) {
  const Arena::Frame frame(arena);
  const double estimate =
      power_method(a, random_matrix<Plain<T>>(a.rows(), 1, arena), bounds::power_steps, arena);
  norm.lower = std::max(norm.lower, estimate);
  norm.upper = std::min(norm.upper, bounds::power_margin * norm.lower);
  return norm;
}

// |a D| in the Frobenius norm, from the squared norms of a's columns and the diagonal of D.
inline double scaled_frobenius(Span<const double> squares, Span<const double> d) {
  double total = 0;
  for (Index j = 0; j < d.size(); ++j) total += squares[j] * square(d[j]);
  return std::sqrt(total);
}

}  // namespace geninv::detail
