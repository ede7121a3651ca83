// Decides which of the lanes' answers stand. The lanes keep pinv's contract, but not the further
// promises on separate blocks and on a regression's units. An answer that might break those is
// taken back, and its matrix goes to the routes.
#pragma once

#include "solve/answer.hpp"

namespace geninv::detail {

// Whether a single matrix of separate blocks has to be answered again, block by block. The lanes
// keep the zeros between blocks, but hold each block only to the tolerance and the cutoff of the
// whole. That will do only if the whole is well conditioned and of full rank.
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

// Whether the lanes' regression i is as good as the pipeline's would be, where the rank is to be
// free of units. The lanes do not scale the columns, and know only the coarsest `precision` of the
// data. So their answer stands if neither could bear on its rank or its digits.
template <class T>
bool is_clear_case(const Request<T>& request, Index i, const Outcome& found, double precision,
                   Arena& arena) {
  const bool by_svd =
      found.took_svd || found.route == Route::svd || found.route == Route::small_svd;
  const bool is_mild = found.cond <= bounds::mild_cond;
  const bool is_deficient = found.rank < request.x.first.rows;
  if (!is_mild && (by_svd || is_deficient)) return false;
  if (precision > bounds::droppable && found.cond * precision * bounds::lane_rounding_margin > 1)
    return false;
  if (!is_deficient) return true;
  const Arena::Frame frame(arena);
  Design<Double<T>> design(request, i, arena);
  design.scale_unlike_columns({}, arena);
  return !design.is_scaled();  // if the columns are alike, what the lanes dropped is noise
}

// Whether the lanes' fit of matrix i shows that the data determine every coefficient. Under a
// ridge, each null vector would add 1 to dof - (rows - coefficients).
template <class T>
bool determines_all(const Request<T>& request, Index i, const Outcome& found) {
  const Index coefficients = request.x.first.rows;
  if (found.rank < coefficients || at(request.alpha, i) == 0) return found.rank == coefficients;
  const auto& statistics = request.regression.statistics;
  if (!request.regression.free_of_units || !statistics || statistics->dof.empty()) return false;
  Index rows = request.a.first.rows;
  for_each_entry(weights_of(request, i), [&](double weight) { rows -= weight == 0 ? 1 : 0; });
  return statistics->dof(i, 0) - static_cast<double>(rows - coefficients) < bounds::null_trace;
}

// Takes back the lanes' regressions that are no clear cases, and completes the others.
template <class T>
void review_lanes(const Request<T>& request, Span<Outcome> outcomes, Arena& arena) {
  const double precision = coarsest_precision(request);
  for (Index i = 0; i < outcomes.size(); ++i) {
    if (is_open(outcomes[i])) continue;
    if (request.regression.free_of_units &&
        !is_clear_case(request, i, outcomes[i], precision, arena)) {
      outcomes[i] = {};
    } else if (wants_determined(request) && determines_all(request, i, outcomes[i])) {
      fill(request.regression.determined.row(i), true);
    } else if (wants_determined(request)) {
      Answer<T>(request, i, 1, request.routes, arena).write_determined();
    }
  }
}

}  // namespace geninv::detail
