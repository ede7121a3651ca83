// Divides a stack's work. Members that share a design get one factorization, small matrices go to
// the lanes, and the rest go to the routes one by one.
#include "fit/constant_columns.hpp"
#include "fit/missing_rows.hpp"
#include "solve/answer.hpp"
#include "solve/lane_review.hpp"
#include "solve/lanes.hpp"
#include "solve/sharing.hpp"

namespace geninv::detail {
namespace {

// Answers the members for which is_wanted(i) holds, all of which have one weighted design. Those
// with the same alpha and cutoff are solved together, and all the ridges share one factor. Calls
// done(start, count, outcome) for each such run.
template <class T, class IsWanted, class Done>
void answer_one_design(const Request<T>& request, RouteSet routes, const IsWanted& is_wanted,
                       const Done& done, Arena& arena) {
  const auto for_each_inverse = [&](const auto& visit) {
    for (Index start = 0, end = 0; start < request.a.count; start = end) {
      end = start + 1;
      if (!is_wanted(start)) continue;
      while (end < request.a.count && is_wanted(end) && have_same_inverse(request, start, end))
        ++end;
      visit(start, end - start, at(request.alpha, start) > 0);
    }
  };
  Index ridges = 0;
  for_each_inverse([&](Index /*start*/, Index /*count*/, bool is_ridge) { ridges += is_ridge; });
  const bool is_path = ridges > 1 && routes != only(Route::courrieu) && !is_empty(request.a);
  std::optional<Answer<T>> path;
  for_each_inverse([&](Index start, Index count, bool is_ridge) {
    pass_checkpoint(request);
    if (!is_path || !is_ridge) {
      return done(start, count, Answer<T>(request, start, count, routes, arena).write());
    }
    if (!path) path.emplace(request, start, count, routes, arena);
    done(start, count, path->write_on_path(start, count, ridges));
  });
}

// Without an intercept, r2 needs to know whether a column stands for one.
template <class T>
void note_constant_columns(Request<T>& request, Arena& arena) {
  auto& statistics = request.regression.statistics;
  if (statistics && !statistics->r2.empty() && !request.regression.intercept) {
    statistics->has_constant = find_constant_columns(request, arena);
  }
}

// Answers a run of members that have one weighted design. The first is member `start` of the whole
// stack.
template <class T>
void run_shared(Request<T> request, Index start, const Reporter* reporter, Arena& arena) {
  const Arena::Frame frame(arena);
  const Request<T> first = slice(request, 0, 1);
  const bool has_gaps = request.regression.skipna && has_missing_rows(first);
  const auto weights = has_gaps ? weights_without_missing_rows(first, arena) : first.weights;
  if (!weights.empty()) {
    request.weights = Matrix<const double>(
        {weights.data(), request.a.count, weights.cols(), 0, weights.col_stride()});
  }
  note_constant_columns(request, arena);
  const auto report = [&](Index i, Index count, const Outcome& outcome) {
    for (Index k = 0; k < count && reporter != nullptr; ++k)
      reporter->report(start + i + k, outcome);
  };
  answer_one_design(request, request.routes, [](Index /*i*/) { return true; }, report, arena);
}

// Answers by the routes those members from `start` on that the lanes have left open.
template <class T>
void answer_one_by_one(const Request<T>& request, Index start, RouteSet routes,
                       Span<Outcome> outcomes, Arena& arena) {
  for (Index i = 0; i < outcomes.size(); ++i) {
    if (!is_open(outcomes[i])) continue;
    pass_checkpoint(request);
    outcomes[i] = Answer<T>(request, start + i, 1, routes, arena).write();
  }
}

// Answers a batch that is not plain: it has weights, a ridge, an intercept or statistics.
template <class T>
void run_weighted(Request<T> request, Span<Outcome> outcomes, Arena& arena) {
  const Arena::Frame frame(arena);
  note_constant_columns(request, arena);
  const bool has_one_design = request.a.stride == 0 && weights_are_shared(request);
  if (!has_one_design && suits_shared_design(request)) run_shared_design(request, outcomes, arena);

  const LanePlan plan = plan_lanes(request);
  const RouteSet routes = is_damped(request) ? request.routes : request.routes & plan.then;
  run_lanes(plan, request, 0, outcomes, arena);
  if (needs_its_blocks(request, outcomes[0], arena)) outcomes[0] = {};
  review_lanes(request, outcomes, arena);
  if (!has_one_design) return answer_one_by_one(request, 0, routes, outcomes, arena);
  const auto close = [&](Index i, Index count, const Outcome& outcome) {
    std::fill_n(&outcomes[i], count, outcome);
  };
  answer_one_design(request, routes, [&](Index i) { return is_open(outcomes[i]); }, close, arena);
}

template <class T>
void run_with_missing_rows(const Request<T>& request, Span<Outcome> outcomes, Arena& arena) {
  const Index step = weightings_at_once(request.a.first.rows, request.a.first.cols);
  for_each_panel(outcomes.size(), step, [&](Index start, Index count) {
    const Arena::Frame frame(arena);
    Request<T> part = slice(request, start, count);
    part.weights = weights_without_missing_rows(part, arena);
    run_weighted(part, outcomes.from(start).first(count), arena);
  });
}

// Answers up to batch_size matrices, from `start` on.
template <class T>
void run_batch(const Request<T>& request, Index start, Span<Outcome> outcomes, Arena& arena) {
  std::fill(outcomes.begin(), outcomes.end(), Outcome{});
  if (is_plain(request)) {
    const LanePlan plan = plan_lanes(request);
    run_lanes(plan, request, start, outcomes, arena);
    if (needs_its_blocks(request, outcomes[0], arena)) outcomes[0] = {};
    answer_one_by_one(request, start, request.routes & plan.then, outcomes, arena);
  } else {
    const Request<T> part = slice(request, start, outcomes.size());
    const bool has_gaps = part.regression.skipna && has_missing_rows(part);
    has_gaps ? run_with_missing_rows(part, outcomes, arena) : run_weighted(part, outcomes, arena);
  }
  if (!request.hermitian || request.task != Task::invert || !request.weights.empty()) return;
  for (Index i = 0; i < outcomes.size(); ++i) {
    // The lanes' Cholesky factor gives an inverse that is Hermitian as it is.
    if (outcomes[i].route != Route::small_cholesky) make_hermitian(matrix_at(request.x, start + i));
  }
}

}  // namespace

template <class T>
void run_all(const Request<T>& request, const Reporter* reporter, Arena& arena) {
  const bool writes_nothing = is_empty(request.x) && !request.regression.statistics;
  if (writes_nothing && reporter == nullptr && request.a.count > 1) return;  // however long it is
  for_each_run(request, [&](Index first, Index members, bool is_shared) {
    if (is_shared) return run_shared(slice(request, first, members), first, reporter, arena);
    std::array<Outcome, batch_size> outcomes;
    for_each_panel(members, batch_size, [&](Index start, Index count) {
      pass_checkpoint(request);
      run_batch(request, first + start, {outcomes.data(), count}, arena);
      for (Index i = 0; i < count && reporter != nullptr; ++i)
        reporter->report(first + start + i, outcomes[i]);
    });
  });
}

template void run_all(const Request<half::Single>&, const Reporter*, Arena&);
template void run_all(const Request<half::Double>&, const Reporter*, Arena&);

}  // namespace geninv::detail
