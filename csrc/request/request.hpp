// What a caller asks of the core, and the core's one entry for pinv, solve and regress, run_all().
// The C and C++ functions and the Python module all come through here.
#pragma once

#include <optional>

#include "base/arena.hpp"
#include "base/bounds.hpp"
#include "base/entrywise.hpp"
#include "base/outcome.hpp"
#include "base/tuning.hpp"
#include "request/sizes.hpp"

namespace geninv::detail {

inline constexpr double zero_for_all = 0;

// Where a regression writes its statistics: a row or a matrix for each series. An empty one is not
// wanted. `errors` are the standard errors.
template <class T>
struct Statistics {
  Matrix<Real<T>> errors;
  Matrix<double> rss;
  Matrix<double> dof;
  Matrix<Real<T>> leverage;
  StackView<T> cov;
  bool scales_cov = true;
  Matrix<double> r2 = {};
  Matrix<T> loo = {};
  Robust robust = Robust::none;
  PerMatrix has_constant{&zero_for_all, 0};  // set by the core: whether r2 is about the mean
};

// Whether the statistics take a leverage or a residual for each row.
template <class T>
bool looks_at_rows(const Statistics<T>& s) {
  return !s.leverage.empty() || !s.loo.empty() || s.robust != Robust::none;
}

template <class T>
bool leaves_rows_out(const Statistics<T>& s) {
  return !s.loo.empty() || s.robust >= Robust::hc2;
}

// What only a regression adds to a solve.
template <class T>
struct Regression {
  bool intercept = false;      // which is x's first row
  bool free_of_units = false;  // whether the rank is judged with the columns scaled to like size
  bool skipna = false;
  Matrix<const double> precisions;  // a row of the columns' relative roundings for each matrix
  Span<const double> offsets;       // for a centred summary, the norm that each column has lost
  std::optional<Statistics<T>> statistics;  // if there are any, b has one column
  Matrix<bool> determined;  // a row for each series, or empty; it needs the statistics
};

// Lets a caller stop a long call. The core calls pass() between matrices and between blocks of
// right-hand sides, and pass() stops the call by throwing.
class Checkpoint {
 public:
  virtual void pass() = 0;
};

enum class Task : std::uint8_t {
  invert,  // x = a+
  solve,   // x = a+ b
  rank,    // only the outcome
  keep,    // a factorization that serves for both of the first two, later
};

// Views may have any strides. Their shapes fit together, and x overlaps neither a nor b.
template <class T>
struct Request {
  StackView<const T> a;
  StackView<const T> b;
  StackView<T> x;
  Task task = Task::invert;
  bool hermitian = false;
  RouteSet routes = checked_routes;

  PerMatrix rtol{&bounds::default_cutoff, 0};
  PerMatrix atol{&zero_for_all, 0};
  double noise_cutoff = bounds::default_cutoff;  // as in Cutoff
  bool is_summary = false;  // whether `a` is the triangular factor of the data, not the data

  // For a single matrix: where to write these, unless empty. Residuals are sums of squares, one for
  // each column of b. They are written only for a tall matrix of full rank.
  Span<double> singular_values;
  Span<double> residuals;

  // Weights and alphas are finite, and not negative. The weights have a row for each matrix, or are
  // empty.
  Matrix<const double> weights;
  PerMatrix alpha{&zero_for_all, 0};

  Regression<T> regression;

  Index place = -1;  // of the first matrix in the caller's stack, if this is a slice of one
  Checkpoint* checkpoint = nullptr;
};

template <class T>
void pass_checkpoint(const Request<T>& request) {
  if (request.checkpoint != nullptr) request.checkpoint->pass();
}

template <class T>
bool wants_determined(const Request<T>& request) {
  return !request.regression.determined.empty();
}

template <class T>
bool is_damped(const Request<T>& request) {
  return request.alpha.stride != 0 || at(request.alpha, 0) > 0;
}

// A plain request is a bare pinv or solve: it has no weights, ridge, intercept, scaling or
// statistics.
template <class T>
bool is_plain(const Request<T>& request) {
  return request.weights.empty() && !is_damped(request) && !request.regression.statistics &&
         !request.regression.intercept && !request.regression.free_of_units;
}

template <class T>
bool wants_squares(const Request<T>& request) {
  return request.regression.statistics || !request.residuals.empty();
}

// Matrix i's row of weights. Empty if there are none.
template <class T>
Matrix<const double> weights_of(const Request<T>& request, Index i) {
  return request.weights.empty() ? request.weights : request.weights.row(i);
}

template <class T>
bool weights_are_shared(const Request<T>& request) {
  return request.weights.empty() || request.weights.row_stride() == 0;
}

// The largest relative rounding that a column may have, if that bears on the rank. Otherwise 0.
template <class T>
double coarsest_precision(const Request<T>& request) {
  if (!request.regression.free_of_units) return 0;
  const Matrix<const double> given = request.regression.precisions;
  return given.empty() ? epsilon<T> : largest_entry(given.row_stride() == 0 ? given.row(0) : given);
}

// Where matrix i is in the caller's stack. Negative if there is no stack.
template <class T>
Index place_of(const Request<T>& request, Index i) {
  return request.place >= 0 ? request.place + i : request.a.count > 1 ? i : -1;
}

// The request for `count` of the matrices, from `start` on.
template <class T>
Request<T> slice(Request<T> request, Index start, Index count) {
  const auto cut_stack = [=](auto& stack) {
    stack = {matrix_at(stack, start).view(), count, stack.stride};
  };
  const auto cut_rows = [=](auto& rows) {
    if (!rows.empty()) rows = rows.row_range(start, count);
  };
  request.place = place_of(request, start);
  cut_stack(request.a);
  cut_stack(request.b);
  cut_stack(request.x);
  cut_rows(request.weights);
  cut_rows(request.regression.precisions);
  cut_rows(request.regression.determined);
  for (PerMatrix* each : {&request.rtol, &request.atol, &request.alpha}) *each = from(*each, start);
  if (auto& s = request.regression.statistics) {
    cut_rows(s->errors);
    cut_rows(s->rss);
    cut_rows(s->dof);
    cut_rows(s->leverage);
    cut_stack(s->cov);
    cut_rows(s->r2);
    cut_rows(s->loo);
    s->has_constant = from(s->has_constant, start);
  }
  return request;
}

// Receives the outcome of each matrix of a stack.
class Reporter {
 public:
  virtual void report(Index i, const Outcome& outcome) const = 0;
};

// Answers the whole stack. The reporter may be null.
template <class T>
void run_all(const Request<T>& request, const Reporter* reporter, Arena& arena);

// Answers the whole stack, and if it `reports`, calls report(i, outcome) for each matrix.
template <class T, class Report>
void run_each(const Request<T>& request, bool reports, Arena& arena, const Report& report) {
  struct Caller final : Reporter {
    explicit Caller(const Report& function) : call(function) {}
    void report(Index i, const Outcome& outcome) const override { call(i, outcome); }
    const Report& call;
  } const caller(report);
  run_all(request, reports ? &caller : nullptr, arena);
}

// Answers a request for one matrix.
template <class T>
Outcome run_one(const Request<T>& request, Arena& arena) {
  Outcome result{};
  run_each(request, true, arena, [&](Index /*zero*/, const Outcome& outcome) { result = outcome; });
  return result;
}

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
  const Route route = outcome.took_svd ? Route::svd : outcome.route;
  const double cond = outcome.cond > 0 ? std::max(outcome.cond, 1.0) : outcome.cond;
  return {outcome.rank, cond, route_names[static_cast<std::size_t>(route)].family};
}

// The contract's floor: the relative error that is allowed however well conditioned the matrix is.
template <class T>
constexpr double floor_for = is_single<T> ? bounds::single_floor : bounds::double_floor;

template <class T>
Goal goal_of(const Request<T>& request) {
  if (request.task == Task::invert) return Goal::inverse;
  return request.a.first.rows < request.a.first.cols ? Goal::solve_wide : Goal::solve_tall;
}

template <class T>
Accuracy accuracy_of(const Request<T>& request) {
  if (request.task == Task::invert) return Accuracy::inverse;
  return request.regression.statistics || request.task == Task::keep ? Accuracy::covariance
                                                                     : Accuracy::solutions;
}

}  // namespace geninv::detail
