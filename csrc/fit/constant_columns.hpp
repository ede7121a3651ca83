// Finds whether a design has a constant column, which stands for an intercept. As in statsmodels,
// r2 is then measured about the mean of y, and otherwise about zero.
#pragma once

#include "request/request.hpp"

namespace geninv::detail {

// Whether some column holds one nonzero value in all rows of positive weight. `weights` is a row,
// or empty.
template <class T>
bool has_constant_column(Matrix<const T> a, Matrix<const double> weights) {
  const auto counts = [&](Index i) { return weights.empty() || weights(0, i) > 0; };
  Index first = 0;
  while (first < a.rows() && !counts(first)) ++first;
  for (Index j = 0; j < a.cols() && first < a.rows(); ++j) {
    Index i = first;
    while (i < a.rows() && a(first, j) != T{} && (a(i, j) == a(first, j) || !counts(i))) ++i;
    if (i == a.rows()) return true;
  }
  return false;
}

// For each matrix of the request, 1 if it has a constant column and otherwise 0.
template <class T>
PerMatrix find_constant_columns(const Request<T>& request, Arena& arena) {
  const bool has_one_matrix = request.a.stride == 0;
  const bool are_alike = has_one_matrix && weights_are_shared(request);
  const Span<double> found = arena.vector<double>(are_alike ? 1 : request.a.count, 1);
  if (has_one_matrix && has_constant_column(matrix_at(request.a, 0), {})) return {found.begin(), 0};
  for (Index i = 0; i < found.size(); ++i) {
    found[i] = has_constant_column(matrix_at(request.a, i), weights_of(request, i)) ? 1 : 0;
  }
  return {found.begin(), are_alike ? 0 : 1};
}

}  // namespace geninv::detail
