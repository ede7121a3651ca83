// The core's one entry for pinv and solve. The public C++ functions and the Python module both
// come through here.
#pragma once

#include "base/arena.hpp"
#include "base/bounds.hpp"
#include "base/outcome.hpp"
#include "base/tuning.hpp"

namespace geninv::detail {

// Views may have any strides. Their shapes fit together, and x overlaps neither a nor b.
template <class T>
struct Request {
  StackView<const T> a;
  StackView<const T> b;  // only if `solving`
  StackView<T> x;
  bool solving = false;
  bool hermitian = false;
  RouteSet routes = checked_routes;

  const double* rtol = &bounds::default_cutoff;  // one for each matrix
  Index rtol_stride = 0;
  double atol = 0;
  bool is_factor = false;  // whether `a` is the triangular factor of the data, not the data

  // For a single matrix: where to write these, unless empty. Residuals are sums of squares, one for
  // each column of b. They are written only for a tall matrix of full rank.
  Span<double> singular_values;
  Span<double> residuals;
};

// Answers up to tuning::batch matrices, from `start` on.
template <class T>
void run_batch(const Request<T>& request, Index start, Span<Outcome> outcomes, Arena& arena);

// Answers the whole stack, and, if `reports`, calls report(i, outcome) for each matrix.
template <class T, class Report>
void run_each(const Request<T>& request, bool reports, Arena& arena, const Report& report) {
  const bool writes_nothing = request.x.first.rows == 0 || request.x.first.cols == 0;
  if (writes_nothing && !reports && request.a.count > 1) return;  // however long the stack
  std::array<Outcome, tuning::batch> outcomes;
  for_each_panel(request.a.count, tuning::batch, [&](Index start, Index count) {
    run_batch(request, start, {outcomes.data(), count}, arena);
    for (Index i = 0; i < count && reports; ++i) report(start + i, outcomes[i]);
  });
}

// Whether stacks of this shape go to the vector kernels, which use no BLAS and so no BLAS threads.
bool fits_lanes(Index rows, Index cols);

// Enough scratch memory for any call on this shape.
double scratch_bound(Index rows, Index cols, Index right_hand_sides, bool complex);

inline RouteSet routes_of(Method method) {
  switch (method) {
    case Method::automatic:
      return checked_routes;
    case Method::qr:
      return only(Route::qr);
    case Method::svd:
      return only(Route::svd);
    case Method::courrieu:
      return only(Route::courrieu);
  }
  throw ArgumentError("the method is none of those that geninv::Method names");
}

inline Info info_of(const Outcome& outcome) {
  return {outcome.rank, outcome.cond, route_names[static_cast<std::size_t>(outcome.route)]};
}

template <class T>
constexpr double floor_for = is_single<T> ? bounds::single_floor : bounds::double_floor;

template <class T>
Goal goal_of(const Request<T>& request) {
  if (!request.solving) return Goal::inverse;
  return request.a.first.rows < request.a.first.cols ? Goal::solve_wide : Goal::solve_tall;
}

template <class T>
Accuracy accuracy_of(const Request<T>& request) {
  if (!request.solving) return Accuracy::inverse;
  return request.singular_values.empty() ? Accuracy::solutions : Accuracy::spectrum;
}

}  // namespace geninv::detail
