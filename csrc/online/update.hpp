// Adds a block of rows to a summary, for streams and for Dask. A tall block is first reduced to a
// triangle, which is then absorbed.
#pragma once

#include "online/summary.hpp"

namespace geninv::detail {

// The rows [a b]. If they are another summary, `exponents` may be its own, and is otherwise empty.
template <class T>
struct Rows {
  Matrix<const T> a;
  Matrix<const T> b;
  Span<const std::int64_t> exponents;
};

// Multiplies the weights of the summary's rows by `forget`, and adds the given rows. A new summary
// is all zeros. A column of b that is not finite spoils that column alone. Throws, before any
// change, if a is not finite.
template <class T>
void update(const Summary<T>& summary, const Rows<T>& given, double forget, Arena& arena);

}  // namespace geninv::detail
