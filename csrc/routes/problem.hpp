// What every route is given, and what it returns. A route factors the matrix, checks the factors,
// and has rank/decision.hpp judge them. It is told how accurate they must be, but not what for.
#pragma once

#include "factorizations/square.hpp"
#include "products/separate_blocks.hpp"
#include "rank/decision.hpp"

namespace geninv::detail {

// A wide matrix is transposed beforehand, as pinv(G^T) = pinv(G)^T.
template <class T>
struct Problem : RankQuestion<T> {
  Accuracy accuracy = Accuracy::inverse;
  bool hermitian = false;      // whether the caller has said so; both triangles are stored
  bool stops_at_noise = true;  // false once the rank has called for the remainder
  double floor = bounds::double_floor;
  double most_cond = HUGE_VAL;  // that may count towards the tolerance
  RouteSet routes = checked_routes;
  bool keeps_blocks = false;  // whether no rounding may pass between separate blocks of G

  // The rest bears on cost alone.
  Index vectors = 0;          // how many G+ will be applied to; m for G+ itself
  bool stores_q = true;       // whether there is room for a factor as large as G
  bool is_kept = false;       // so that its inverse may be asked for later
  bool solves_often = false;  // so that each solve should take one pass over G or Q
  Matrix<const T> b;          // what G+ is likely to be applied to, if that is known
  Matrix<const T> gram;       // unless it is empty, G'G is this lower triangle plus gram_shift I
  double gram_shift = 0;

  // The error that the contract allows, given a lower bound on the condition number.
  double tolerance(double cond) const {
    return std::max(floor, bounds::growth_with_cond * bounds::eps * std::min(cond, most_cond));
  }

  // The angle by which G's range may be turned. A solution then takes that part of the residual for
  // signal, and the residual may be any multiple of the fit, so the floor does not apply.
  double range_tolerance(double cond) const {
    const double allowed = bounds::growth_with_cond * bounds::eps * std::max(cond, 1.0);
    return accuracy == Accuracy::inverse ? HUGE_VAL : bounds::tilt_share * allowed;
  }
};

// Cholesky factors and LU at full rank keep exact zeros, and so mix no separate blocks. A
// route must ask this before any other way, and before it drops what only the whole makes tiny.
template <class T>
bool has_blocks_to_keep(const Problem<T>& p, Arena& arena) {
  const Arena::Frame frame(arena);
  return p.keeps_blocks && !separate_blocks(p.g, arena).empty();
}

// A checked factorization. A route that declines gives none, and may say what the rank needs.
template <class T>
struct Attempt {
  const Factorization<T>* factorization = nullptr;
  Need need = Need::nothing;
  const SquareFactorization<T>* square = nullptr;  // the same, if it is of this kind
};

template <class T>
Attempt<T> conclude(Factorization<T>* factorization, const Decision& decision, Route route) {
  if (decision.need != Need::nothing) return {nullptr, decision.need};
  factorization->outcome = {decision.rank, decision.cond, route, false};
  return {factorization};
}

}  // namespace geninv::detail
