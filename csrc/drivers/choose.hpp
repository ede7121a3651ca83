// The order in which the general routes are tried.
#pragma once

#include "routes/cholesky.hpp"
#include "routes/courrieu.hpp"
#include "routes/hermitian.hpp"
#include "routes/lu.hpp"
#include "routes/qr.hpp"
#include "routes/second_pass.hpp"
#include "routes/svd_solve.hpp"

namespace geninv::detail {

inline bool allows(RouteSet routes, Route route) { return (routes & only(route)) != 0; }

inline bool allows_gram(RouteSet routes) {
  return allows(routes, Route::cholesky) || allows(routes, Route::second_pass);
}

// These two always answer.
template <class T>
Outcome svd_routes(const Problem<T>& p, Arena& arena) {
  if (has_few_right_hand_sides(p)) {
    if (const Attempt attempt = svd_solve_route(p, arena)) return *attempt;
  }
  return is_nearly_square(p.g) ? svd_route(p, arena) : qr_route(p, Route::svd, arena);
}

template <class T>
Outcome orthogonal_routes(const Problem<T>& p, RouteSet routes, Arena& arena) {
  return allows(routes, Route::qr) ? qr_route(p, Route::qr, arena) : svd_routes(p, arena);
}

// Whether further passes would end in an SVD, and save less than they cost. Where the spectrum runs
// on below what the first pass can see, it is taken to go on falling at the same rate.
template <class T>
bool is_bound_for_svd(const Problem<T>& p, const FirstPass<T>& pass, Arena& arena) {
  const Cholesky<T>& c = pass.factor;
  if (c.rank() == 0 || !(is_nearly_square(p.g) || has_few_right_hand_sides(p))) return false;
  const Arena::Frame frame(arena);
  const Extremes e = bracket_extremes(c.l, pass.y1, arena);
  if (!p.cutoff.drops_noise(e.matrix.lower)) return false;
  const double cutoff = p.cutoff.at(e.matrix.lower) / e.matrix.lower;

  const Index last = c.rank() - 1;
  const double last_pivot = abs2(c.l(last, last)) / square(pass.d[c.order[last]]);
  const bool deficient = c.rank() < c.size();
  const bool runs_on = deficient && pivot_noise(p.g) > tuning::fading_pivot * last_pivot;
  const double reach = runs_on ? std::max(-std::log(cutoff) / std::log(e.cond()), 1.0) : 1;
  const double share = reach * static_cast<double>(c.rank()) / static_cast<double>(c.size());
  if (share < tuning::whole_svd_share || (deficient && confounds_svd(p.g, p.cutoff, arena)))
    return false;
  if (cutoff * e.cond() >= 1 || (runs_on && share < 1 / tuning::whole_svd_share)) return true;
  return !p.singular_values.empty() && is_nearly_square(p.g) && c.size() > tuning::gemm_order;
}

template <class T>
Attempt gram_routes(const Problem<T>& p, const FirstPass<T>& pass, RouteSet routes, Arena& arena) {
  if (allows(routes, Route::cholesky)) {
    if (const Attempt attempt = cholesky_route(p, pass, arena)) return attempt;
  }
  if constexpr (!is_single<T>) {
    if (allows(routes, Route::svd) && is_bound_for_svd(p, pass, arena)) return svd_routes(p, arena);
    if (allows(routes, Route::second_pass)) return second_pass_route(p, pass, arena);
  }
  return std::nullopt;
}

// The routes that use a square matrix's structure. They form the inverse, which a solve need not.
template <class T>
Attempt square_routes(const Problem<T>& p, bool hermitian, RouteSet routes, Arena& arena) {
  if (p.goal != Goal::inverse || p.g.rows() != p.g.cols()) return std::nullopt;
  HermitianAttempt first;
  if (hermitian && allows(routes, Route::hermitian_cholesky)) {
    first = hermitian_cholesky_route(p, arena);
  }
  Attempt attempt = first.attempt;
  if (!attempt && !first.semidefinite && allows(routes, Route::lu)) {
    attempt = lu_route(p, hermitian, arena);
  }
  if (!attempt && hermitian && allows(routes, Route::eigh)) attempt = eigh_route(p, arena);
  return attempt;
}

// For a G that is finite, in range, and not zero.
template <class T>
Outcome all_routes(const Problem<T>& p, bool hermitian, RouteSet routes, Arena& arena) {
  if (allows(routes, Route::courrieu)) return courrieu_route(p, arena);
  Attempt attempt = square_routes(p, hermitian, routes, arena);
  if (!attempt && allows_gram(routes)) {
    const Arena::Frame frame(arena);
    if (const auto pass = first_pass(p, arena)) attempt = gram_routes(p, *pass, routes, arena);
  }
  return attempt ? *attempt : orthogonal_routes(p, routes, arena);
}

}  // namespace geninv::detail
