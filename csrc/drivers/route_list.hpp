// Every route, in the order in which they are tried. docs/routes.md draws the same list.
#pragma once

#include "drivers/request.hpp"
#include "kernels/table.hpp"
#include "routes/cholesky.hpp"
#include "routes/courrieu.hpp"
#include "routes/hermitian.hpp"
#include "routes/lu.hpp"
#include "routes/qr.hpp"
#include "routes/second_pass.hpp"

namespace geninv::detail {

// First, for small matrices: the vector kernels. They try small_cholesky, small_qr and small_svd in
// turn, and hand on the matrices that all three decline.

struct KernelPlan {
  void (*kernel)(const kernels::Batch&) = nullptr;  // null if the other routes are better
  RouteSet routes = small_routes;
};

// Asking for the kernels alone removes the limits on their sizes.
template <class T>
KernelPlan plan_kernels(const Request<T>& request) {
  const MatrixView<const T>& a = request.a.first;
  const Index count = request.a.count;
  if ((request.routes & small_routes) == 0 || request.is_factor ||
      !request.singular_values.empty() || a.rows == 0 || a.cols == 0) {
    return {};
  }
  const kernels::Kernels& active = kernels::active();
  if ((request.routes & ~small_routes) == 0) return {count > 1 ? active.stack : active.single};
  if (!fits_lanes(a.rows, a.cols)) return {};
  const Index work = a.rows * a.cols * std::min(a.rows, a.cols);
  const bool tiny = work <= tuning::single_work;
  if (count > 1 && (tiny || 2 * count > active.width)) return {active.stack};
  if (request.solving && a.rows > std::max(a.cols, tuning::regression_rows)) return {};
  if (tiny) return {active.single};
  const bool small_square = !request.solving && a.rows == a.cols && work <= tuning::square_work;
  return small_square ? KernelPlan{active.single, only(Route::small_cholesky)} : KernelPlan{};
}

// Next, for input in single precision: the Cholesky route in that precision. It can meet the
// contract only well away from square. A solve must be refined in double precision, which mends the
// errors of a tall problem, and pays with few right-hand sides.

template <class T>
bool suits_single_precision(const Request<T>& request) {
  const auto [cols, rows] = std::minmax(request.a.first.rows, request.a.first.cols);
  if (!allows(request.routes, Route::cholesky) || request.hermitian ||
      tuning::is_nearly_square(rows, cols) || !request.singular_values.empty()) {
    return false;
  }
  return goal_of(request) == Goal::inverse ||
         (goal_of(request) == Goal::solve_tall && tuning::are_few(request.b.first.cols, cols));
}

template <class T>
Attempt<T> factor_in_single_precision(const Problem<T>& p, Arena& arena) {
  const auto pass = first_pass(p, arena);
  return pass ? cholesky_route(p, *pass, arena) : nullptr;
}

// Last, in double precision: all other routes.

// LU's checks need the whole inverse. For fewer vectors than that, the Gram matrix is cheaper.
template <class T>
bool suits_lu(const Problem<T>& p) {
  return p.g.rows() == p.g.cols() && (p.hermitian || p.vectors >= p.g.cols());
}

inline bool allows_gram(RouteSet routes) {
  return allows(routes, Route::cholesky) || allows(routes, Route::second_pass);
}

// If so, factor() may be given a G that has not been scanned for NaN, zero or extreme sizes.
template <class T>
bool starts_with_gram(const Problem<T>& p, RouteSet routes) {
  return allows_gram(routes) && !suits_lu(p);
}

// Whether further passes would end in an SVD, and save less than they cost. Where the spectrum goes
// on below what the first pass can see, it is taken to keep falling at the same rate.
template <class T>
bool is_bound_for_svd(const Problem<T>& p, const FirstPass<T>& pass, Arena& arena) {
  const Cholesky<T>& c = pass.factor;
  const bool nearly_square = tuning::is_nearly_square(p.g.rows(), p.g.cols());
  if (c.rank() == 0 || !(nearly_square || tuning::are_few(p.vectors, c.size()))) return false;
  const Extremes e{pass.norm, bracket_norm(pass.y1, arena)};
  if (!p.cutoff.drops_noise(e.matrix.lower)) return false;
  const double cutoff = p.cutoff.at(e.matrix.lower) / e.matrix.lower;

  const Index last = c.rank() - 1;
  const double last_pivot = abs2(c.l(last, last)) / square(pass.d[c.order[last]]);
  const bool deficient = c.rank() < c.size();
  const bool goes_on = deficient && pivot_noise(p.g) > tuning::noisy_pivot * last_pivot;
  const double reach = goes_on ? std::max(-std::log(cutoff) / std::log(e.cond()), 1.0) : 1;
  const double share = reach * static_cast<double>(c.rank()) / static_cast<double>(c.size());
  if (share < tuning::whole_svd_share ||
      (deficient && svd_may_keep_noise(p.cutoff, equilibration_gain(p.g, p.cutoff, arena)))) {
    return false;
  }
  if (cutoff * e.cond() >= 1 || (goes_on && share < 1 / tuning::whole_svd_share)) return true;
  return p.accuracy == Accuracy::spectrum && nearly_square && c.size() > tuning::gemm_order;
}

// A checked factorization, by the first route that is allowed, suits G and accepts it. Null only if
// G turns out to need the scan.
template <class T>
Attempt<T> factor(const Problem<T>& p, RouteSet routes, Arena& arena) {
  Attempt<T> found = nullptr;
  const auto is_due = [&](Route route) { return found == nullptr && allows(routes, route); };
  const auto attempt = [&](Route route, bool suits, const auto& run) {
    if (!suits || !is_due(route)) return;
    Arena::Frame frame(arena);
    found = run();
    if (found != nullptr) frame.keep();
  };

  attempt(Route::courrieu, true, [&] { return courrieu_route(p, arena); });

  // A square matrix can be factored as it is. One that proves semidefinite gains nothing from LU.
  const auto semidefinite = p.hermitian && is_due(Route::hermitian_cholesky)
                                ? semidefinite_factor(p, arena)
                                : std::nullopt;
  attempt(Route::hermitian_cholesky, semidefinite.has_value(),
          [&] { return hermitian_cholesky_route(p, *semidefinite, arena); });
  attempt(Route::lu, suits_lu(p) && !semidefinite, [&] { return lu_route(p, arena); });
  attempt(Route::eigh, p.hermitian, [&] { return eigh_route(p, arena); });

  // The Gram matrix is factored once, and each of these routes hands that on to the next.
  if (found == nullptr && allows_gram(routes)) {
    Arena::Frame frame(arena);
    const auto pass = first_pass(p, arena);
    if (!pass) return nullptr;
    attempt(Route::cholesky, true, [&] { return cholesky_route(p, *pass, arena); });
    attempt(Route::svd, is_due(Route::svd) && is_bound_for_svd(p, *pass, arena),
            [&] { return svd_route(p, arena); });
    attempt(Route::second_pass, true, [&] { return second_pass_route(p, *pass, arena); });
    if (found != nullptr) frame.keep();
  }

  // These two accept any matrix.
  attempt(Route::qr, true, [&] { return qr_route(p, Route::qr, arena); });
  return found != nullptr ? found : svd_route(p, arena);
}

}  // namespace geninv::detail
