// What every route is given, and what it returns. A route factors the tall matrix G, checks the
// factors, and has rank/decision.hpp decide the rank. It is told how accurate the factors must be,
// but not what they are for.
#pragma once

#include "factorizations/square.hpp"
#include "products/separate_blocks.hpp"
#include "rank/decision.hpp"

namespace geninv::detail {

// G is tall or square. A wide matrix is transposed beforehand, since pinv(G^T) = pinv(G)^T.
template <class T>
struct Problem : RankQuestion<T> {
  Accuracy accuracy = Accuracy::inverse;
  bool hermitian = false;      // whether the caller has said so; both triangles are stored
  bool stops_at_noise = true;  // false once the rank has called for the remainder
  double floor = bounds::double_floor;
  double most_cond = HUGE_VAL;  // the tolerance grows with the condition number up to this
  RouteSet routes = checked_routes;
  bool keeps_blocks = false;  // whether no rounding may pass between separate blocks of G

  // The rest bears on cost alone.
  Index vectors = 0;          // how many G+ will be applied to; m for G+ itself
  bool stores_q = true;       // whether there is room for a factor as large as G
  bool is_kept = false;       // whether the factors are kept, and G+ may be asked for later
  bool solves_often = false;  // whether to decline factors whose solves need refinement
  Matrix<const T> b;          // what G+ is likely to be applied to, if that is known
  Matrix<const T> gram;       // unless it is empty, G'G is this lower triangle plus gram_shift I
  double gram_shift = 0;

  // The error that the contract allows, given a lower bound on the condition number.
  double tolerance(double cond) const {
    return std::max(floor, bounds::growth_with_cond * bounds::eps * std::min(cond, most_cond));
  }

  // The angle by which the computed range may differ from G's. A solution takes that fraction of
  // the residual for signal. The residual may be any multiple of the fitted values, so the
  // contract's floor does not apply.
  double range_tolerance(double cond) const {
    const double allowed = bounds::growth_with_cond * bounds::eps * std::max(cond, 1.0);
    return accuracy == Accuracy::inverse ? HUGE_VAL : bounds::tilt_share * allowed;
  }
};

// Whether G falls into separate blocks whose rounding must not mix. Cholesky, and LU at full rank,
// keep exact zeros and so never mix them. A route must ask this before any other factorization, and
// before it drops a value that is tiny only beside another block.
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

// Accepts the factorization with the decision's rank, or declines it with what the decision needs.
template <class T>
Attempt<T> conclude(Factorization<T>* factorization, const Decision& decision, Route route) {
  if (decision.need != Need::nothing) return {nullptr, decision.need};
  factorization->outcome = {decision.rank, decision.cond, route, false};
  return {factorization};
}

}  // namespace geninv::detail
