// geninv._core.run: Python's one way to pinv, solve and lstsq.
#pragma once

#include <cstdint>

#include "bindings/convert.hpp"
#include "bindings/gil.hpp"
#include "drivers/request.hpp"

namespace geninv::bindings {

using namespace detail;

// What comes back beside x.
enum class Report : std::uint8_t {
  nothing,
  outcome,  // (x, rank, cond, route) for one matrix, and (x, outcomes) for a stack
  lstsq,    // (x, residuals, rank, singular values), for one matrix in double precision
};

// The fields of geninv._settings.Settings, in their order.
struct Settings {
  explicit Settings(const py::tuple& fields) {
    if (fields.size() != 5) throw py::type_error("geninv._core was given malformed settings");
    const auto field = [&](py::ssize_t i) { return py::handle(PyTuple_GET_ITEM(fields.ptr(), i)); };
    routes = field(0).cast<RouteSet>();
    atol = field(1).cast<double>();
    hermitian = field(2).cast<bool>();
    is_factor = field(3).cast<bool>();
    report = static_cast<Report>(field(4).cast<int>());
  }

  RouteSet routes;
  double atol;
  bool hermitian;
  bool is_factor;
  Report report;
};

// The caller's matrices and right-hand sides. False unless they can be read as they lie, and fit.
template <class T>
bool read_operands(Request<T>& request, const py::array& a, py::handle b_object) {
  request.a = unchecked_view<const T>(a);
  if (request.hermitian && request.a.first.rows != request.a.first.cols) return false;
  if (!request.solving) return true;
  const auto b = py::reinterpret_borrow<py::array>(b_object);
  if (b.ndim() < 1 || b.ndim() > a.ndim() || !holds<T>(b)) return false;
  request.b = unchecked_view<const T>(b);
  return request.b.first.rows == request.a.first.rows &&
         (b.ndim() < 3 || request.b.count == request.a.count);
}

// The cutoff is a number, None for max(m, n) eps, or an array with one for each matrix. `scalar` is
// room for a single one. False if it is something else.
template <class T>
bool read_cutoff(Request<T>& request, py::handle cutoff, double& scalar) {
  request.rtol = &scalar;
  if (cutoff.is_none()) {
    scalar = static_cast<double>(std::max(request.a.first.rows, request.a.first.cols)) * epsilon<T>;
    return true;
  }
  if (const auto number = as_number(cutoff.ptr())) {
    scalar = *number;
    return scalar >= 0;
  }
  if (!is_plain_array(cutoff)) return false;
  const auto each = py::reinterpret_borrow<py::array>(cutoff);
  if (each.ndim() != 1 || each.shape(0) != request.a.count || !holds<double>(each)) return false;
  const Matrix<const double> values = matrix<const double>(each);
  request.rtol = values.data();
  request.rtol_stride = values.row_stride();
  return true;
}

// A new array for the result.
template <class T>
py::array new_result(const Request<T>& request, bool is_stack, bool is_vector) {
  const Index rows = request.a.first.cols;
  const Index cols = request.solving ? request.b.first.cols : request.a.first.rows;
  return is_stack ? new_array<T>(3, {request.a.count, rows, cols})
                  : new_array<T>(is_vector ? 1 : 2, {rows, cols});
}

template <class T>
double entries_of(const Request<T>& request) {
  const MatrixView<const T>& a = request.a.first;
  return static_cast<double>(request.a.count) * static_cast<double>(a.rows + request.b.first.cols) *
         static_cast<double>(a.cols + request.b.first.cols);
}

template <class T>
py::object answer(Request<T>& request, const py::array& x, bool is_stack, Report report) {
  const auto run = [&](Outcome* outcomes) {
    compute(entries_of(request), [&](Arena& arena) {
      run_each(request, outcomes != nullptr, arena,
               [=](Index i, const Outcome& outcome) { outcomes[i] = outcome; });
    });
  };
  if (report == Report::nothing) {
    run(nullptr);
    return x;
  }
  if (is_stack) {
    py::array_t<Outcome> outcomes(request.a.count);
    run(outcomes.mutable_data());
    return py::make_tuple(x, outcomes);
  }
  Outcome outcome{};
  if (report == Report::outcome) {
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

// pinv(a) if b is None, and otherwise solve(a, b), for a matrix or a stack with one axis. The
// result is written to `out`, or to a new array if that is None.
//
// Returns None if an argument must first be converted, refused, or cut into pieces. All that is the
// Python package's work, as is naming the entry of a stack that is not finite.
inline py::object run(py::handle given_a, py::handle given_b, py::handle cutoff,
                      const py::tuple& fields, py::handle out) {
  py::object result = py::none();
  const py::object a_object = as_array(given_a);
  const py::object b = given_b.is_none() ? py::none() : as_array(given_b);
  if (a_object.is_none() || b.is_none() != given_b.is_none()) return result;
  const auto a = py::reinterpret_borrow<py::array>(a_object);
  const bool is_stack = a.ndim() == 3;
  if (a.ndim() != 2 && !is_stack) return result;
  const Settings settings(fields);
  dispatch(a, [&](auto zero) {
    using T = decltype(zero);
    Request<T> request;
    request.solving = !b.is_none();
    request.routes = settings.routes;
    request.atol = settings.atol;
    request.hermitian = settings.hermitian;
    request.is_factor = settings.is_factor;
    double rtol = 0;
    if (!read_operands(request, a, b) || !read_cutoff(request, cutoff, rtol)) return;
    if (settings.report == Report::lstsq && (is_stack || is_single<T>)) return;
    if (!out.is_none()) {
      const auto x = out.cast<py::array>();
      if (!holds<T>(x)) return;
      request.x = view<T>(x);
      result = answer(request, x, is_stack, settings.report);
      return;
    }
    const bool is_vector = request.solving && py::reinterpret_borrow<py::array>(b).ndim() == 1;
    if (is_plain_array(cutoff)) return;  // its entries have not been checked
    if (is_stack && (is_vector || entries_of(request) > tuning::entries_per_piece)) return;
    const py::array x = new_result(request, is_stack, is_vector);
    request.x = unchecked_view<T>(x);
    try {
      result = answer(request, x, is_stack, settings.report);
    } catch (const NonFiniteError&) {
      if (!is_stack) throw;
    }
  });
  return result;
}

}  // namespace geninv::bindings
