// Shares out a batch between the vector kernels and the other routes.
#include "fit/constant_columns.hpp"
#include "fit/missing_rows.hpp"
#include "solve/answer.hpp"
#include "solve/lanes.hpp"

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

// The lanes work in the caller's units, and know little of the data's rounding. Where neither may
// bear on the rank, their answer for matrix i stands only if it is plainly as good as the
// pipeline's.
template <class T>
bool is_clear_case(const Request<T>& request, Index i, const Outcome& found, double precision,
                   Arena& arena) {
  const bool by_svd =
      found.took_svd || found.route == Route::svd || found.route == Route::small_svd;
  const bool is_mild = found.cond <= bounds::mild_cond;
  const bool is_deficient = found.rank < request.x.first.rows;
  if (!is_mild && (by_svd || is_deficient)) return false;
  if (precision > bounds::droppable && found.cond * precision * bounds::gap > 1) return false;
  if (!is_deficient) return true;
  const Arena::Frame frame(arena);
  Design<T> design(request, i, arena);
  design.scale_unlike_columns({}, arena);
  return !design.is_scaled();  // for then, what has been dropped is noise
}

// Problems that have a design in common share what work they can.
template <class T>
void run_weighted(Request<T> request, Span<Outcome> outcomes, Arena& arena) {
  const Arena::Frame frame(arena);
  if (request.regression.statistics && !request.regression.statistics->r2.empty() &&
      !request.regression.intercept) {
    request.regression.statistics->has_constant = find_constant_columns(request, arena);
  }
  const bool has_one_design = request.a.stride == 0 && weights_are_shared(request);
  const bool are_series =
      request.regression.statistics ||
      (request.b.first.cols == 1 && outcomes.size() >= tuning::least_weightings);
  if (has_one_design && are_series && request.alpha.stride == 0 && request.rtol.stride == 0) {
    const Outcome all = Answer<T>(request, 0, outcomes.size(), request.routes, arena).write();
    return std::fill(outcomes.begin(), outcomes.end(), all);
  }
  if (!has_one_design && suits_shared_design(request)) run_shared_design(request, outcomes, arena);

  const LanePlan plan = plan_lanes(request);
  const RouteSet routes = is_damped(request) ? request.routes : request.routes & plan.then;
  run_lanes(plan, request, 0, outcomes, arena);
  if (needs_its_blocks(request, outcomes[0], arena)) outcomes[0] = {};
  const double precision = coarsest_precision(request);
  for (Index i = 0; i < outcomes.size() && request.regression.free_of_units; ++i) {
    if (!is_open(outcomes[i]) && !is_clear_case(request, i, outcomes[i], precision, arena))
      outcomes[i] = {};
  }
  for (Index i = 0; i < outcomes.size() && has_one_design && routes != only(Route::courrieu); ++i) {
    if (!is_open(outcomes[i]) || at(request.alpha, i) == 0 || is_empty(request.a)) continue;
    Answer<T>(request, i, 1, routes, arena).write_path(outcomes);
    break;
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
    return part.regression.skipna && has_missing_rows(part)
               ? run_with_missing_rows(part, outcomes, arena)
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
