// Condenses a tall matrix to a small one with the same singular values, to within rounding errors
// that are small beside each column.
#pragma once

#include "factorizations/householder.hpp"
#include "factorizations/sketched_qr.hpp"

namespace geninv::detail {

// An L of n rows with g = Q L' + E, where E is rounding noise.
template <class T>
Matrix<T> condensed(const Panels<T>& g, Arena& arena) {
  if (!suits_sketch(g)) {
    const auto a = clone(g, arena);
    const std::optional<PivotFloors> floors = floors_for(a, {}, arena);
    return floors ? unpermuted_factor(PivotedQr<T>(a, *floors, arena).factor(), arena)
                  : Matrix<T>();
  }
  const CholeskyQr<T>* const qr = sketched_qr(g, {}, false, {}, arena);
  return qr != nullptr ? unpermuted_factor(qr->factor(), arena)
                       : clone_adjoint(HouseholderQr<T>(g, false, arena).r(), arena);
}

}  // namespace geninv::detail
