// Estimates of spectral norms, and of the growth of a triangular factor.
#pragma once

#include "base/bounds.hpp"
#include "base/random.hpp"
#include "products/norms.hpp"

namespace geninv::detail {

// A lower bound on |a|, from the power method started at each column of v, which is overwritten.
template <class T>
double power_method(In<T> a, Matrix<T> v, int steps, Arena& arena) {
  const Arena::Frame frame(arena);
  const auto u = arena.matrix<T>(a.cols(), v.cols());
  const auto normalize = [](Matrix<T> vectors) {
    double longest = 0;
    for (Index j = 0; j < vectors.cols(); ++j) {
      const double length = frobenius(vectors.col(j));
      if (length > 0) scale(vectors.col(j), 1 / length);
      if (!(length <= longest)) longest = length;
    }
    return longest;
  };
  double norm = normalize(v);
  for (int step = 0; step < steps; ++step) {
    multiply(u, adj(a), v, arena);
    normalize(u);
    multiply(v, a, u, arena);
    norm = normalize(v);
  }
  return norm;
}

// An estimate of |E| from E z for random z. The mean square of the products (E z1)' (E z2) is the
// sum of the fourth powers of E's singular values, whose fourth root overshoots far less than |E|_F
// does.
template <class T>
double norm_from_probes(In<T> images, Arena& arena) {
  const Arena::Frame frame(arena);
  const Matrix<T> products = gram(images, arena);
  double squares = 0;
  for (Index j = 0; j < images.cols(); ++j)
    squares += sum_of_squares(products.entries(j).from(j + 1));
  return std::sqrt(
      std::sqrt(2 * squares / static_cast<double>(images.cols() * (images.cols() - 1))));
}

// lower <= |a| <= upper.
struct Norm {
  double lower = 0;
  double upper = 0;

  bool is_sharp() const { return upper <= bounds::power_margin * lower; }
};

// Cheap bounds on |a|, from the squared norms of a's columns. The lower one is the largest column,
// improved by a step of the power method if need be. The upper one is the Frobenius norm.
template <class T>
Norm bracket_norm(Matrix<T> a, Span<const double> squares, Arena& arena) {
  if (a.empty()) return {};
  const Arena::Frame frame(arena);
  const Index j = std::max_element(squares.begin(), squares.end()) - squares.begin();
  const Norm norm{std::sqrt(squares[j]), std::sqrt(sum(squares))};
  if (norm.is_sharp()) return norm;
  return {power_method(a, clone(a.col(j), arena), 1, arena), norm.upper};
}

template <class T>
Norm bracket_norm(Matrix<T> a, Arena& arena) {
  const Arena::Frame frame(arena);
  return bracket_norm(a, col_squares(a, arena), arena);
}

// Narrows the bracket by many more steps, for when the cheap one cannot decide a question.
template <class T>
Norm sharpen(Norm norm, Matrix<T> a, Arena& arena) {
  const Arena::Frame frame(arena);
  const auto starts = random_matrix<NonConst<T>>(a.rows(), bounds::probes, arena);
  const double estimate = power_method(a, starts, bounds::power_steps(a.rows()), arena);
  norm.lower = std::max(norm.lower, estimate);
  norm.upper = std::min(norm.upper, bounds::power_margin * norm.lower);
  return norm;
}

// Bounds on |a|, which are sharpened only if `limit` lies between the cheap ones.
template <class T>
Norm estimate_norm(Matrix<T> a, double limit, Arena& arena) {
  const Norm norm = bracket_norm(a, arena);
  return norm.lower <= limit && limit < norm.upper ? sharpen(norm, a, arena) : norm;
}

// The extreme singular values of a matrix, as the norms of it and of its pseudoinverse.
struct Extremes {
  Norm matrix;
  Norm inverse;

  // A lower bound on the condition number.
  double cond() const { return matrix.lower * inverse.lower; }
};

// Whether multiplying by y = l+ is about as accurate as solving with l. See bounds::max_growth.
template <class T>
bool has_small_growth(Matrix<T> l, Matrix<T> y, Arena& arena) {
  const Arena::Frame frame(arena);
  return scaled_frobenius(col_squares(l, arena), col_norms(y.t(), arena)) <=
         bounds::max_growth * std::sqrt(static_cast<double>(l.cols()));
}

}  // namespace geninv::detail
