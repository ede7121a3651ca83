// Missing values, for `skipna`: a row with NaN in y or in a gets the weight zero.
#pragma once

#include "base/entrywise.hpp"
#include "request/request.hpp"

namespace geninv::detail {

template <class T>
bool has_nan(Matrix<T> a) {
  if (largest_entry(a) < HUGE_VAL) return false;
  bool found = false;
  for_each_entry(a, [&](NonConst<T> entry) { found = found || is_nan(entry); });
  return found;
}

template <class T>
bool has_missing_rows(const Request<T>& request) {
  for (Index i = 0; i < request.a.count; ++i) {
    if (has_nan(matrix_at(request.b, i))) return true;
    if ((i == 0 || request.a.stride != 0) && has_nan(matrix_at(request.a, i))) return true;
  }
  return false;
}

// The request's weights, or else ones, with zeros for the missing rows.
template <class T>
Matrix<const double> weights_without_missing_rows(const Request<T>& request, Arena& arena) {
  const auto weights = arena.matrix<double>(request.a.first.rows, request.a.count);
  const auto close = [](double& weight, T entry) { weight = is_nan(entry) ? 0 : weight; };
  request.weights.empty() ? fill(weights, 1) : copy(weights, request.weights.t());
  bool design_has_nan = false;
  for (Index i = 0; i < weights.cols(); ++i) {
    const Matrix<const T> a = matrix_at(request.a, i);
    if (i == 0 || request.a.stride != 0) design_has_nan = has_nan(a);
    for (Index j = 0; j < a.cols() && design_has_nan; ++j) zip(weights.col(i), a.col(j), close);
    zip(weights.col(i), matrix_at(request.b, i), close);
  }
  return weights.t();
}

}  // namespace geninv::detail
