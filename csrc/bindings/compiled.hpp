// What code compiled by numba calls. It touches nothing of Python's, and throws nothing.
#pragma once

#include "api/calls.hpp"
#include "api/status.hpp"

namespace geninv::bindings {

// solve(a, b), or pinv(a) if k is negative. The arrays are in C order, but for an a that has
// Fortran's. There are no weights if their number is negative.
template <class T>
int answer_compiled(const T* a, Index m, Index n, Index is_fortran, const T* b, Index k, T* x,
                    double rtol, Index hermitian, const double* weights, Index weight_count,
                    double alpha, double atol) {
  return detail::status_of([&] {
    Options options{rtol, Method::automatic, hermitian != 0};
    if (weight_count >= 0) options.weights = row_major(weights, 1, weight_count);
    options.alpha = alpha;
    options.atol = atol;
    const StackView<const T> right = stack(row_major(b, m, k), 1, 0);
    detail::answer<T, Info>(stack(is_fortran != 0 ? col_major(a, m, n) : row_major(a, m, n), 1, 0),
                            k < 0 ? nullptr : &right, stack(row_major(x, n, k < 0 ? m : k), 1, 0),
                            nullptr, options, nullptr);
  });
}

// For code that numba has cached with an earlier release.
template <class T>
int answer_compiled_v1(const T* a, Index m, Index n, Index is_fortran, const T* b, Index k, T* x,
                       double rtol, Index hermitian, const double* weights, Index weight_count,
                       double alpha) {
  return answer_compiled(a, m, n, is_fortran, b, k, x, rtol, hermitian, weights, weight_count,
                         alpha, 0);
}

inline const char* compiled_error() { return detail::last_error().data(); }

}  // namespace geninv::bindings
