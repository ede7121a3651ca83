// The checks on what a C++ caller passes. Nothing is allocated unless one fails.
#pragma once

#include <array>
#include <cstdint>
#include <cstdio>
#include <string>

#include "api/weights.hpp"

namespace geninv::detail {

inline std::string shape_text(Index rows, Index cols) {
  return std::to_string(rows) + " x " + std::to_string(cols);
}

// The distance from a matrix's first entry to just past its last.
template <class T>
double extent(const MatrixView<T>& a) {
  return static_cast<double>(a.rows - 1) * static_cast<double>(a.row_stride) +
         static_cast<double>(a.cols - 1) * static_cast<double>(a.col_stride) + 1;
}

template <class T>
void require_well_formed(const char* name, const StackView<T>& s) {
  const auto refuse = [&](const std::string& why) { throw ArgumentError(name + why); };
  const MatrixView<T>& a = s.first;
  if (a.rows < 0 || a.cols < 0 || s.count < 0) refuse(" has a negative size");
  if (is_empty(s)) return;
  if (a.data == nullptr) refuse(" is a null pointer");
  if (a.row_stride < 0 || a.col_stride < 0 || s.stride < 0) refuse(" has a negative stride");
  if (!Matrix<T>(a).is_dense()) {
    refuse(" is " + shape_text(a.rows, a.cols) + ", and its leading dimension is too small");
  }
  const double entries =
      static_cast<double>(s.count - 1) * static_cast<double>(s.stride) + extent(a);
  if (entries * sizeof(T) > static_cast<double>(PTRDIFF_MAX / 2)) {
    throw SizeError(name + std::string(" is larger than any memory"));
  }
  if (!std::is_const_v<T> && s.count > 1 && static_cast<double>(s.stride) < extent(a)) {
    refuse("'s matrices overlap one another; give the stack a larger stride");
  }
}

template <class T>
void require_shape(const char* name, const StackView<T>& s, Index rows, Index cols, Index count) {
  require_well_formed(name, s);
  if (s.first.rows != rows || s.first.cols != cols) {
    throw ArgumentError(name + (" must be " + shape_text(rows, cols)) + ", but is " +
                        shape_text(s.first.rows, s.first.cols));
  }
  if (s.count != count) {
    throw ArgumentError(name + (" must hold " + std::to_string(count)) + " matrices, but holds " +
                        std::to_string(s.count));
  }
}

// A matrix as `count` runs of `length` bytes, `step` bytes apart.
struct Runs {
  std::intptr_t start;
  Index count;
  Index length;
  Index step;

  std::intptr_t end() const { return start + (count - 1) * step + length; }

  bool meets(std::intptr_t from, std::intptr_t to) const {
    const Index first = from < start + length ? 0 : (from - start - length) / step + 1;
    return first < count && start + first * step < to;
  }
};

template <class T>
Runs runs_of(Matrix<T> a) {
  constexpr auto size = static_cast<Index>(sizeof(T));
  if (!a.is_col_major()) a = a.t();
  return {reinterpret_cast<std::intptr_t>(a.data()), a.cols(), a.rows() * size,
          std::max(a.col_stride(), a.rows()) * size};
}

// Exact for single matrices, so that two blocks of one array may be input and output. Stacks must
// lie in separate ranges of memory.
template <class T, class U>
void require_disjoint(const char* name, const StackView<T>& in, const StackView<U>& out) {
  if (is_empty(in) || is_empty(out)) return;
  const Runs a = runs_of(matrix_at(in, 0));
  const Runs x = runs_of(matrix_at(out, 0));
  if (runs_of(matrix_at(in, in.count - 1)).end() <= x.start ||
      runs_of(matrix_at(out, out.count - 1)).end() <= a.start) {
    return;
  }
  bool overlap = in.count > 1 || out.count > 1;
  for (Index j = 0; j < x.count && !overlap; ++j) {
    overlap = a.meets(x.start + j * x.step, x.start + j * x.step + x.length);
  }
  if (overlap)
    throw ArgumentError(std::string("the output overlaps ") + name + "; give it its own memory");
}

inline void require_valid(const Options& options) {
  if (options.rtol && !(*options.rtol >= 0)) {
    throw ArgumentError("rtol must be zero or more, but is " + std::to_string(*options.rtol));
  }
  if (!(options.atol >= 0 && options.atol < HUGE_VAL)) {
    throw ArgumentError("atol must be finite and not negative, but is " +
                        std::to_string(options.atol));
  }
}

inline ArgumentError invalid_entry(const std::string& name, double value) {
  std::array<char, 32> text{};
  std::snprintf(text.data(), text.size(), "%g", value);
  return ArgumentError{name + " is " + text.data() + ", but must be finite and not negative"};
}

// The options' weights, with a row for each of `count` problems of m rows.
inline Matrix<const double> checked_weights(const Options& options, Index count, Index m) {
  const MatrixView<const double>& given = options.weights;
  if (given.data == nullptr && given.rows == 0 && given.cols == 0) return {};
  require_well_formed("weights", stack(given, 1, 0));
  Matrix<const double> weights(given);
  if (weights.cols() == 1 && m != 1) weights = weights.t();
  if (weights.cols() != m || (weights.rows() != 1 && weights.rows() != count)) {
    throw ArgumentError("weights must be a vector of " + std::to_string(m) + ", or " +
                        shape_text(count, m) + ", but is " + shape_text(given.rows, given.cols));
  }
  if (const auto bad = first_invalid(weights)) {
    const auto [i, j] = *bad;
    const std::string row = weights.rows() > 1 ? std::to_string(i) + ", " : "";
    throw invalid_entry("weights[" + row + std::to_string(j) + "]", weights(i, j));
  }
  const Index stride = weights.rows() > 1 ? weights.row_stride() : 0;
  return Matrix<const double>({weights.data(), count, m, stride, weights.col_stride()});
}

inline PerMatrix checked_alpha(const Options& options, Index count) {
  if (options.alphas == nullptr) {
    if (!is_valid_weight(options.alpha)) throw invalid_entry("alpha", options.alpha);
    return {&options.alpha, 0};
  }
  const PerMatrix alphas{options.alphas, 1};
  if (const auto bad = first_invalid(alphas, count)) {
    throw invalid_entry("alphas[" + std::to_string(bad->first) + "]", at(alphas, bad->first));
  }
  return alphas;
}

}  // namespace geninv::detail
