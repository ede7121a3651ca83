// A complex product by three real ones rather than four. With a = ar + i ai and b = br + i bi, its
// imaginary part is (ar + ai) (br + bi) - ar br - ai bi. Each entry errs by up to three times as
// much as it would otherwise, relative to |a| |b| (N. Higham, 1992). So scaling rows and columns
// still changes nothing, but only a caller whose bound has that factor to spare may use it.
#pragma once

#include <array>

#include "products/multiply.hpp"

namespace geninv::detail {

// Whether that saves more than it costs to split the factors.
template <class T>
bool suits_three_products(Index rows, Index cols, Index depth) {
  return is_complex<T> && std::min({rows, cols, depth}) >= tuning::three_products_order &&
         suits_kernel(rows, cols, depth);
}

// The real part, the imaginary part, and their sum.
template <class T>
std::array<Matrix<Real<T>>, 3> split(const Operand<T>& a, Arena& arena) {
  std::array<Matrix<Real<T>>, 3> parts;
  const bool transposed = !a.view.is_col_major();
  const Matrix<const T> source = transposed ? a.view.t() : a.view;
  for (auto& part : parts) part = arena.matrix<Real<T>>(source.rows(), source.cols());
  const Real<T> sign = a.conjugated ? -1 : 1;
  for (Index j = 0; j < source.cols(); ++j) {
    const Span<const T> column = source.entries(j);
    const auto [re, im, both] =
        std::array{parts[0].entries(j), parts[1].entries(j), parts[2].entries(j)};
    for (Index i = 0; i < column.size(); ++i) {
      const Real<T> real = std::real(column[i]);
      const Real<T> imaginary = sign * std::imag(column[i]);
      re[i] = real;
      im[i] = imaginary;
      both[i] = real + imaginary;
    }
  }
  for (auto& part : parts) part = transposed ? part.t() : part;
  return parts;
}

// c = a b, or only the lower triangle of a column-major c.
template <class T>
void multiply_by_three(Matrix<T> c, const Factor<T>& a, const Factor<T>& b, bool lower_only,
                       Arena& arena) {
  if constexpr (is_complex<T>) {
    if (!c.is_col_major()) return multiply_by_three(c.t(), b.t(), a.t(), false, arena);
    using R = Real<T>;
    const Arena::Frame frame(arena);
    const auto left = split(a, arena);
    const auto right = split(b, arena);
    std::array<Matrix<R>, 3> products;
    for (std::size_t k = 0; k < 3; ++k) {
      products[k] = arena.matrix<R>(c.rows(), c.cols());
      multiply_by_kernel<R>(products[k], left[k], right[k], arena, 1, 0, lower_only);
    }
    for (Index j = 0; j < c.cols(); ++j) {
      const Span<T> column = c.entries(j);
      const auto [re, im, both] =
          std::array{products[0].entries(j), products[1].entries(j), products[2].entries(j)};
      for (Index i = lower_only ? j : 0; i < column.size(); ++i) {
        column[i] = {re[i] - im[i], both[i] - re[i] - im[i]};
      }
    }
  }
}

}  // namespace geninv::detail
