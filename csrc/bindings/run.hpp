// geninv._core.run: Python's one way to pinv, solve, lstsq and regress.
#pragma once

#include "bindings/interrupts.hpp"
#include "bindings/request.hpp"

namespace geninv::bindings {

// A new array for the result.
template <class T>
py::array new_result(const Request<T>& request, bool is_stack, bool is_vector) {
  const Index rows = request.a.first.cols;
  const Index cols = request.task == Task::solve ? request.b.first.cols : request.a.first.rows;
  return is_stack ? new_array<T>(3, {request.a.count, rows, cols})
                  : new_array<T>(is_vector ? 1 : 2, {rows, cols});
}

template <class T>
double entries_of(const Request<T>& request) {
  const MatrixView<const T>& a = request.a.first;
  return static_cast<double>(request.a.count) * static_cast<double>(a.rows + request.b.first.cols) *
         static_cast<double>(a.cols + request.b.first.cols);
}

// (residuals, ranks, singular values). The residuals are NaN where lstsq would give none.
template <class T>
py::tuple answer_stacked_lstsq(const Request<T>& request) {
  const MatrixView<const T>& a = request.a.first;
  const Index count = request.a.count;
  const auto s = new_array<double>(2, {count, std::min(a.rows, a.cols)});
  const auto residuals = new_array<double>(2, {count, a.rows > a.cols ? request.b.first.cols : 0});
  const auto ranks = new_array<std::int64_t>(1, {count});
  const auto each_s = matrix<double>(s).t();
  const auto each_residuals = matrix<double>(residuals).t();
  const auto each_rank = matrix<std::int64_t>(ranks);
  compute(entries_of(request), [&](Arena& arena) {
    for (Index i = 0; i < count; ++i) {
      Request<T> one = slice(request, i, 1);
      one.singular_values = each_s.entries(i);
      one.residuals = each_residuals.entries(i);
      const Outcome outcome = run_one(one, arena);
      each_rank(i, 0) = outcome.rank;
      if (outcome.rank < a.cols) fill(each_residuals.col(i), not_a_number<double>());
    }
  });
  return py::make_tuple(residuals, ranks, s);
}

template <class T>
py::object answer(Request<T>& request, const py::object& x, bool is_stack, Report report,
                  py::handle checkpoint) {
  const auto run = [&](Outcome* outcomes) {
    compute_interruptibly(request, entries_of(request), checkpoint, [&](Arena& arena) {
      run_each(request, outcomes != nullptr, arena,
               [=](Index i, const Outcome& outcome) { outcomes[i] = outcome; });
    });
  };
  if (report == Report::nothing) {
    run(nullptr);
    return x;
  }
  if (is_stack && report == Report::lstsq) return answer_stacked_lstsq(request);
  if (is_stack) {
    py::array_t<Outcome> outcomes(request.a.count);
    run(outcomes.mutable_data());
    return py::make_tuple(x, outcomes);
  }
  Outcome outcome{};
  if (report != Report::lstsq) {
    run(&outcome);
    const Info info = info_of(outcome);
    return py::make_tuple(x, info.rank, info.cond, info.route);
  }
  const MatrixView<const T>& a = request.a.first;
  const auto s = new_array<double>(1, {std::min(a.rows, a.cols)});
  const auto residuals = new_array<double>(1, {a.rows > a.cols ? request.b.first.cols : 0});
  request.singular_values = unchecked_span(s);
  request.residuals = unchecked_span(residuals);
  run(&outcome);
  return py::make_tuple(x, outcome.rank == a.cols ? residuals : new_array<double>(1, {0}),
                        outcome.rank, s);
}

// Whether arguments that nothing has checked can be answered as they are, in one piece.
template <class T>
bool suits_short_way(const Request<T>& request, Report report, bool is_vector) {
  const bool is_stack = request.place >= 0;
  const Index outputs = request.b.first.cols;
  const bool has_pieces_of_columns =
      report != Report::lstsq && outputs > 1 &&
      outputs > entries_per_shared_piece / (request.a.first.rows + request.a.first.cols + 1);
  return !has_pieces_of_columns && !first_invalid(request.weights) &&
         !first_invalid(request.alpha, request.a.count) &&
         !first_invalid(request.atol, request.a.count) &&
         !(report == Report::lstsq && (is_single<T> || is_stack)) &&
         !(is_stack && (is_vector || entries_of(request) > entries_per_piece));
}

// pinv(a) if b is None, and otherwise solve(a, b), for a matrix or a stack with one axis. `terms`
// is None or a dict, as read_terms() takes it.
//
// If `out` is an array, the result is written to it, and Python has checked and converted the
// arguments. If `out` is None, the arguments are the caller's own, and this is the short way that
// small calls take. It returns a new array, or None unless the arguments are valid, small and
// readable as they are. Python then converts them, or says what is wrong.
inline py::object run(py::handle given_a, py::handle given_b, py::handle cutoff,
                      const Settings& settings, py::handle out, py::handle terms) {
  py::object result = py::none();
  const py::object a_object = as_array(given_a);
  const py::object b = given_b.is_none() ? py::none() : as_array(given_b);
  if (a_object.is_none() || b.is_none() != given_b.is_none()) return result;
  const auto a = py::reinterpret_borrow<py::array>(a_object);
  const bool is_stack = a.ndim() == 3;
  if (a.ndim() != 2 && !is_stack) return result;
  dispatch(a, [&](auto zero) {
    using T = decltype(zero);
    Request<T> request = request_with<T>(settings, !b.is_none());
    Extras extras;
    if (!read_operands(request, a, b) ||
        !(terms.is_none() || read_terms(request, terms, settings, extras)) ||
        !read_cutoff(request, cutoff, extras.rtol)) {
      return;
    }
    auto x = py::reinterpret_borrow<py::object>(out);
    if (!out.is_none()) {
      request.x = view<T>(x.cast<py::array>());
    } else {
      const bool is_vector = !b.is_none() && py::reinterpret_borrow<py::array>(b).ndim() == 1;
      if (is_exact_ndarray(cutoff) || !suits_short_way(request, settings.report, is_vector)) return;
      if (request.task != Task::rank) {
        x = new_result(request, is_stack, is_vector);
        request.x = unchecked_view<T>(py::reinterpret_borrow<py::array>(x));
      }
    }
    result = answer(request, x, is_stack, settings.report, extras.checkpoint);
  });
  if (result.is_none() && !out.is_none())
    throw py::type_error("geninv._core cannot use these arguments");
  return result;
}

}  // namespace geninv::bindings
