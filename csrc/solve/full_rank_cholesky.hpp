// geninv.full_rank_cholesky: A = L L' for a positive semidefinite A of rank r, where L is n x r.
// This is step 2 of P. Courrieu's method (2005), offered by itself.
#pragma once

#include <optional>

#include "base/arena.hpp"

namespace geninv::detail {

// a and l are n x n. See geninv::full_rank_cholesky().
template <class T>
Info write_cholesky_factor(In<T> a, Matrix<T> l, std::optional<double> rtol, bool pivot,
                           Arena& arena);

}  // namespace geninv::detail
