// Seeded matrices whose pseudoinverse is known by construction.
#pragma once

#include <doctest/doctest.h>

#include <cmath>
#include <complex>
#include <geninv/geninv.hpp>
#include <random>
#include <vector>

#define SCALARS float, double, std::complex<float>, std::complex<double>

namespace test {

using geninv::Index;
using Complex = std::complex<double>;

template <class T>
constexpr bool is_single = sizeof(std::real(T{})) == sizeof(float);

// Owns a matrix of either order, with NaN in the gaps of its leading dimension.
template <class T>
class Matrix {
 public:
  Matrix(Index rows, Index cols, bool row_major = false, Index gap = 0)
      : entries_((rows + gap) * (cols + gap), T(NAN)),
        view(row_major ? geninv::row_major(entries_.data(), rows, cols, cols + gap)
                       : geninv::col_major(entries_.data(), rows, cols, rows + gap)) {}
  Matrix(Matrix&&) noexcept = default;

  T& operator()(Index i, Index j) const {
    return view.data[i * view.row_stride + j * view.col_stride];
  }

 private:
  std::vector<T> entries_;

 public:
  geninv::MatrixView<T> view;
};

template <class T>
T narrow(Complex z) {
  if constexpr (std::is_floating_point_v<T>) {
    return static_cast<T>(z.real());
  } else {
    return static_cast<T>(z);
  }
}

// a = U diag(s) V' and its pseudoinverse, where U and V are products of three reflections.
template <class T>
class Case {
 public:
  Case(Index m, Index n, Index rank, double cond, bool hermitian = false, double last_sign = 1)
      : a_(m, n), x_(n, m) {
    std::fill_n(a_.view.data, m * n, 0);
    std::fill_n(x_.view.data, m * n, 0);
    for (Index k = 0; k < rank; ++k) {
      a_(k, k) = std::pow(
          cond, -static_cast<double>(k) / static_cast<double>(std::max<Index>(rank - 1, 1)));
      if (k + 1 == rank) a_(k, k) *= last_sign;
      x_(k, k) = 1.0 / a_(k, k);
    }
    for (int step = 0; step < 3; ++step) {
      const std::vector<Complex> u = unit_vector(m);
      const std::vector<Complex> v = hermitian ? u : unit_vector(n);
      reflect(a_.view, u, v);
      reflect(x_.view, v, u);
    }
  }

  Matrix<T> matrix(bool row_major = false, Index gap = 0, double scale = 1) const {
    Matrix<T> result(a_.view.rows, a_.view.cols, row_major, gap);
    for (Index i = 0; i < a_.view.rows; ++i) {
      for (Index j = 0; j < a_.view.cols; ++j) result(i, j) = narrow<T>(scale * a_(i, j));
    }
    return result;
  }

  // The relative error of x as the leading columns of the pseudoinverse.
  double error(const Matrix<T>& x) const {
    double difference = 0;
    double size = 1e-300;
    for (Index i = 0; i < x.view.rows; ++i) {
      for (Index j = 0; j < x.view.cols; ++j) difference += std::norm(Complex(x(i, j)) - x_(i, j));
      for (Index j = 0; j < x_.view.cols; ++j) size += std::norm(x_(i, j));
    }
    return std::sqrt(difference / size);
  }

 private:
  std::vector<Complex> unit_vector(Index size) {
    std::normal_distribution<double> normal;
    std::vector<Complex> v(size);
    double squares = 0;
    for (Complex& entry : v) {
      entry = {normal(engine_), std::is_floating_point_v<T> ? 0 : normal(engine_)};
      squares += std::norm(entry);
    }
    for (Complex& entry : v) entry /= std::sqrt(squares);
    return v;
  }

  // a = (I - 2 u u') a (I - 2 v v'), for a column-major a.
  static void reflect(geninv::MatrixView<Complex> a, const std::vector<Complex>& u,
                      const std::vector<Complex>& v) {
    for (Index j = 0; j < a.cols; ++j) {
      Complex dot = 0;
      for (Index i = 0; i < a.rows; ++i) dot += std::conj(u[i]) * a.data[i + j * a.rows];
      for (Index i = 0; i < a.rows; ++i) a.data[i + j * a.rows] -= 2.0 * dot * u[i];
    }
    for (Index i = 0; i < a.rows; ++i) {
      Complex dot = 0;
      for (Index j = 0; j < a.cols; ++j) dot += a.data[i + j * a.rows] * v[j];
      for (Index j = 0; j < a.cols; ++j) a.data[i + j * a.rows] -= 2.0 * dot * std::conj(v[j]);
    }
  }

  std::mt19937 engine_{2005};
  Matrix<Complex> a_;
  Matrix<Complex> x_;
};

// The leading columns of the identity, for which solve() gives those of the pseudoinverse.
template <class T>
Matrix<T> identity(Index rows, Index cols, bool row_major = false) {
  Matrix<T> b(rows, cols, row_major, 1);
  for (Index i = 0; i < rows; ++i) {
    for (Index j = 0; j < cols; ++j) b(i, j) = i == j ? 1 : 0;
  }
  return b;
}

}  // namespace test
