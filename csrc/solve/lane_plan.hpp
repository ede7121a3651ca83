// Which requests go to the lanes, the vector kernels that hold one small matrix in each place of a
// vector register. The lanes try small_cholesky, small_qr and small_svd in turn, and leave the
// matrices that they decline to the routes of routes/plan.hpp.
#pragma once

#include "kernels/table.hpp"
#include "request/request.hpp"

namespace geninv::detail {

struct LanePlan {
  void (*kernel)(const kernels::Batch&) = nullptr;  // null if the other routes are better
  RouteSet routes = small_routes;
  RouteSet then = ~RouteSet{0};  // the routes for what they decline
  bool pivots = true;            // whether small_qr goes on to pivoted Gram-Schmidt
};

// Whether the request has many weightings of one design. Their Gram matrices then come from one
// matrix product, and the lanes try small_cholesky on those first.
template <class T>
bool suits_shared_design(const Request<T>& request) {
  const auto& statistics = request.regression.statistics;
  const bool needs_inverse = statistics && (looks_at_rows(*statistics) || at(request.alpha, 0) > 0);
  return allows(request.routes, Route::small_cholesky) && request.a.stride == 0 &&
         request.a.count >= tuning::least_weightings && request.task == Task::solve &&
         !request.hermitian && !needs_inverse && (statistics || !request.regression.intercept) &&
         fits_shared_design(request.a.first.rows, request.x.first.rows);
}

constexpr RouteSet without_small_svd = small_routes & ~only(Route::small_svd);

// `order` is the matrices' shorter side, and they are `tiny` if within tuning::single_work.
template <class T>
LanePlan plan_for_stack(const Request<T>& request, Index order, bool tiny) {
  const bool counts = request.task == Task::rank;  // the routes find a rank alone more cheaply
  const bool rotates = tiny && (!counts || order < tuning::single_svd_order);
  LanePlan plan{kernels::active().stack, rotates ? small_routes : without_small_svd};
  plan.pivots = counts ? tiny : order <= tuning::gram_schmidt_order;
  return plan;
}

template <class T>
LanePlan plan_for_tiny_matrix(const Request<T>& request, Index order) {
  LanePlan plan{kernels::active().single};
  if (order < tuning::single_svd_order) return plan;
  plan.routes = without_small_svd;
  if (at(request.rtol, 0) >= bounds::droppable) plan.then = only(Route::svd);
  return plan;
}

// The plan for this request. If it allows only the lanes' routes, as tests do, the limits on size
// are lifted.
template <class T>
LanePlan plan_lanes(const Request<T>& request) {
  const MatrixView<const T>& a = request.a.first;
  const Index count = request.a.count;
  if ((request.routes & small_routes) == 0 || request.is_summary ||
      !request.singular_values.empty() || a.rows == 0 || a.cols == 0) {
    return {};
  }
  const kernels::Kernels& active = kernels::active();
  const bool is_tall_stack = count > 1 && active.width > 1 && a.rows >= request.x.first.rows;
  if ((request.hermitian && !is_plain(request)) ||
      (request.regression.statistics ? !is_tall_stack : request.regression.intercept)) {
    return {};
  }
  if ((request.routes & ~small_routes) == 0) return {count > 1 ? active.stack : active.single};
  if (!fits_lanes(a.rows, a.cols) || request.b.first.cols > tuning::lane_vectors) return {};
  const Index order = std::min(a.rows, a.cols);
  const Index work = a.rows * a.cols * order;
  const bool tiny = work <= tuning::single_work;
  if (count > 1 && (tiny || 2 * count > active.width)) return plan_for_stack(request, order, tiny);
  if (request.regression.statistics) return {};
  if (request.b.first.cols > 0 && a.rows > std::max(a.cols, tuning::regression_rows)) return {};
  if (tiny) return plan_for_tiny_matrix(request, order);
  const bool small_square =
      request.task == Task::invert && a.rows == a.cols && work <= tuning::square_work;
  return small_square ? LanePlan{active.single, only(Route::small_cholesky)} : LanePlan{};
}

}  // namespace geninv::detail
