// Shares out a batch between the vector kernels and the other routes.
#include "fit/constant_columns.hpp"
#include "fit/missing_rows.hpp"
#include "solve/lanes.hpp"
#include "solve/ridge_path.hpp"

namespace geninv::detail {
namespace {

// The lanes keep the zeros between separate blocks, but hold each block only to the tolerance and
// the cutoff of the whole. So unless the whole is easy, one matrix of several blocks is answered
// anew.
template <class T>
bool needs_its_blocks(const Request<T>& request, const Outcome& found, Arena& arena) {
  const Matrix<const T> a = matrix_at(request.a, 0);
  const bool is_easy = found.rank == std::min(a.rows(), a.cols()) &&
                       found.cond * bounds::growth_with_cond * bounds::eps <= floor_for<T>;
  if (is_easy || is_open(found) || place_of(request, 0) >= 0 || request.task == Task::rank ||
      request.routes != checked_routes) {
    return false;
  }
  const Arena::Frame frame(arena);
  const auto whole = prepared(a, {0, request.hermitian}, arena);
  return !separate_blocks(Panels<Double<T>>(whole), arena).empty();
}

// Problems that have a design in common share what work they can.
template <class T>
void run_weighted(Request<T> request, Span<Outcome> outcomes, Arena& arena) {
  const Arena::Frame frame(arena);
  if (request.statistics && !request.statistics->r2.empty() && !request.intercept) {
    request.statistics->has_constant = find_constant_columns(request, arena);
  }
  const bool has_one_design = request.a.stride == 0 && weights_are_shared(request);
  const bool are_series = request.statistics || (request.b.first.cols == 1 &&
                                                 outcomes.size() >= tuning::least_weightings);
  if (has_one_design && are_series && request.alpha.stride == 0 && request.rtol.stride == 0) {
    const Outcome all = Answer<T>(request, 0, outcomes.size(), request.routes, arena).write();
    return std::fill(outcomes.begin(), outcomes.end(), all);
  }
  if (!has_one_design && suits_shared_design(request)) run_shared_design(request, outcomes, arena);

  const LanePlan plan = plan_lanes(request);
  const RouteSet routes = request.routes & plan.then;
  run_lanes(plan, request, 0, outcomes, arena);
  if (needs_its_blocks(request, outcomes[0], arena)) outcomes[0] = {};
  for (Index i = 0; i < outcomes.size() && request.free_of_units; ++i) {
    if (is_open(outcomes[i]) || is_free_of_units(request, outcomes[i])) continue;
    outcomes[i] = Answer<T>(request, i, 1, request.routes, arena).review(outcomes[i]);
  }
  if (has_one_design && allows(routes, Route::cholesky) &&
      std::count_if(outcomes.begin(), outcomes.end(), is_open) > 1) {
    answer_ridge_path(request, routes, outcomes, arena);
  }
  for (Index i = 0; i < outcomes.size(); ++i) {
    if (is_open(outcomes[i])) outcomes[i] = Answer<T>(request, i, 1, routes, arena).write();
  }
}

template <class T>
void run_with_missing_rows(const Request<T>& request, Span<Outcome> outcomes, Arena& arena) {
  const Index step = weightings_at_once(request.a.first.rows, request.a.first.cols);
  for_each_panel(outcomes.size(), step, [&](Index start, Index count) {
    const Arena::Frame frame(arena);
    Request<T> part = slice(request, start, count);
    part.weights = weights_without_missing_rows(part, arena);
    for_each_run_of_weights(part, [&](Index first, Index length, bool are_equal) {
      Request<T> run = slice(part, first, length);
      MatrixView<const double> weights = run.weights.view();
      if (are_equal) weights.row_stride = 0;
      run.weights = Matrix<const double>(weights);
      run_weighted(run, outcomes.from(start + first).first(length), arena);
    });
  });
}

template <class T>
void answer_all(const Request<T>& request, Index start, Span<Outcome> outcomes, Arena& arena) {
  if (!is_plain(request)) {
    const Request<T> part = slice(request, start, outcomes.size());
    return part.skipna && has_missing_rows(part) ? run_with_missing_rows(part, outcomes, arena)
                                                 : run_weighted(part, outcomes, arena);
  }
  const LanePlan plan = plan_lanes(request);
  run_lanes(plan, request, start, outcomes, arena);
  if (needs_its_blocks(request, outcomes[0], arena)) outcomes[0] = {};
  for (Index i = 0; i < outcomes.size(); ++i) {
    if (is_open(outcomes[i]))
      outcomes[i] = Answer<T>(request, start + i, 1, request.routes & plan.then, arena).write();
  }
}

}  // namespace

template <class T>
void run_batch(const Request<T>& request, Index start, Span<Outcome> outcomes, Arena& arena) {
  std::fill(outcomes.begin(), outcomes.end(), Outcome{});
  answer_all(request, start, outcomes, arena);
  if (!request.hermitian || request.task != Task::invert || !request.weights.empty()) return;
  for (Index i = 0; i < outcomes.size(); ++i) {
    // The lanes' Cholesky factor gives an inverse that is Hermitian as it is.
    if (outcomes[i].route != Route::small_cholesky) make_hermitian(matrix_at(request.x, start + i));
  }
}

template void run_batch(const Request<half::Single>&, Index, Span<Outcome>, Arena&);
template void run_batch(const Request<half::Double>&, Index, Span<Outcome>, Arena&);

}  // namespace geninv::detail
