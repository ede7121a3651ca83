// Adds rows to the summary behind streaming and distributed least squares.
#pragma once

#include "base/arena.hpp"

namespace geninv::detail {

// `high` and `low` are the row-major n x (n + k) halves of a summary, zero at first; see
// factorizations/summary.hpp. The earlier rows' squared weights are multiplied by `forget`. A column of b
// that is not finite spoils that column alone. Throws if a is not finite, before any change.
template <class T>
void update(Matrix<T> high, Matrix<T> low, In<T> a, In<T> b, double forget, Arena& arena);

}  // namespace geninv::detail
