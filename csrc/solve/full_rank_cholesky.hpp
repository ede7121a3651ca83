// The full-rank Cholesky factor of a caller's matrix.
#pragma once

#include <optional>

#include "base/arena.hpp"

namespace geninv::detail {

// a and l are n x n. See geninv::full_rank_cholesky().
template <class T>
Info write_cholesky_factor(In<T> a, Matrix<T> l, std::optional<double> rtol, bool pivot,
                           Arena& arena);

}  // namespace geninv::detail
