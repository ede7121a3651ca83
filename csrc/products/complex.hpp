// Complex products by three real ones. kernels/product/three_products.hpp says what that costs in
// accuracy.
#pragma once

#include "base/bounds.hpp"
#include "products/multiply.hpp"

namespace geninv::detail {

// Whether the Gram matrix of an m x n matrix has the accuracy to spare, and gains by it.
template <class T>
bool suits_three_products(Index m, Index n) {
  return is_complex<T> && m >= bounds::three_products_sum && n >= tuning::three_products_order &&
         suits_kernel<T>(m, n, n);
}

// c = a b, or only the lower triangle of a column-major c.
template <class T>
void multiply_by_three(Matrix<T> c, const OperandOf<T>& a, const OperandOf<T>& b, bool lower_only,
                       Arena& arena) {
  if (!c.is_col_major()) return multiply_by_three(c.t(), b.t(), a.t(), false, arena);
  const Arena::Frame frame(arena);
  kernels::Product p = product_of(c, a, b, 1, 0, lower_only);
  p.scratch = arena.vector<std::byte>(3 * kernels::product_scratch(p)).begin();
  kernels::active().three_products(p);
}

}  // namespace geninv::detail
