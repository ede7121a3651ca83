// The order in which the general routes are tried.
#pragma once

#include "routes/cholesky.hpp"
#include "routes/courrieu.hpp"
#include "routes/hermitian.hpp"
#include "routes/lu.hpp"
#include "routes/qr.hpp"
#include "routes/second_pass.hpp"

namespace geninv::detail {

inline bool allows(RouteSet routes, Route route) { return (routes & only(route)) != 0; }

inline bool allows_gram(RouteSet routes) {
  return allows(routes, Route::cholesky) || allows(routes, Route::second_pass);
}

// Here a QR factorization before the SVD costs more than it saves.
template <class T>
bool is_nearly_square(Matrix<T> g) {
  return 4 * g.rows() < 5 * g.cols();
}

// The routes that always answer.
template <class T>
Outcome orthogonal_routes(const Problem<T>& p, RouteSet routes, Arena& arena) {
  if (allows(routes, Route::qr)) return qr_route(p, Route::qr, arena);
  return is_nearly_square(p.g) ? svd_route(p, arena) : qr_route(p, Route::svd, arena);
}

// Whether the first pass shows that the cutoff falls among the singular values of a matrix whose
// SVD further passes would hardly make smaller.
template <class T>
bool needs_whole_svd(const Problem<T>& p, const FirstPass<T>& pass, Arena& arena) {
  if (!is_nearly_square(p.g) || 5 * pass.factor.rank() < 4 * p.g.cols()) return false;
  const Arena::Frame frame(arena);
  const Extremes e = bracket_extremes(pass.factor.l, pass.y1, arena);
  return p.cutoff.at(e.matrix.lower) * e.inverse.lower >= 1;
}

template <class T>
Attempt gram_routes(const Problem<T>& p, const FirstPass<T>& pass, RouteSet routes, Arena& arena) {
  if (allows(routes, Route::cholesky)) {
    if (const Attempt attempt = cholesky_route(p, pass, arena)) return attempt;
  }
  if constexpr (!is_single<T>) {
    if (needs_whole_svd(p, pass, arena)) return svd_route(p, arena);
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
