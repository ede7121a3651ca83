// Adds rows to the summary behind streaming and distributed least squares.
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

// The summary is zero at first. The earlier rows' squared weights are multiplied by `forget`. A
// column of b that is not finite spoils that column alone. Throws if a is not finite, before any
// change.
template <class T>
void update(const Summary<T>& summary, const Rows<T>& given, double forget, Arena& arena);

}  // namespace geninv::detail
