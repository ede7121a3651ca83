// geninv._core.run: Python's one way to pinv, solve, lstsq and regress.
#pragma once

#include <cstdint>

#include "api/weights.hpp"
#include "bindings/convert.hpp"
#include "bindings/gil.hpp"
#include "solve/request.hpp"

namespace geninv::bindings {

using namespace detail;

// What comes back beside x.
enum class Report : std::uint8_t {
  nothing,
  outcome,  // (x, rank, cond, route) for one matrix, and (x, outcomes) for a stack
  lstsq,    // (x, residuals, rank, singular values), in double precision; for a stack, see below
  rank,     // as for `outcome`, but nothing else is computed, and x is None
};

inline py::handle item(py::handle tuple, py::ssize_t i) { return PyTuple_GET_ITEM(tuple.ptr(), i); }

// The fields of geninv._settings.Settings, in their order.
struct Settings {
  explicit Settings(const py::tuple& fields) {
    if (fields.size() != 5) throw py::type_error("geninv._core was given malformed settings");
    const auto field = [&](py::ssize_t i) { return item(fields, i); };
    routes = field(0).cast<RouteSet>();
    noise_cutoff = field(1).cast<double>();
    hermitian = field(2).cast<bool>();
    is_summary = field(3).cast<bool>();
    report = static_cast<Report>(field(4).cast<int>());
  }

  RouteSet routes;
  double noise_cutoff;
  bool hermitian;
  bool is_summary;
  Report report;
};

// The caller's matrices and right-hand sides. False unless they can be read as they lie, and fit.
template <class T>
bool read_operands(Request<T>& request, const py::array& a, py::handle b_object) {
  request.a = unchecked_view<const T>(a);
  if (request.hermitian && request.a.first.rows != request.a.first.cols) return false;
  if (request.task != Task::solve) return true;
  const auto b = py::reinterpret_borrow<py::array>(b_object);
  if (b.ndim() < 1 || b.ndim() > a.ndim() || !holds<T>(b)) return false;
  request.b = unchecked_view<const T>(b);
  return request.b.first.rows == request.a.first.rows &&
         (b.ndim() < 3 || request.b.count == request.a.count);
}

// Room for the numbers that all matrices share.
struct Scalars {
  double rtol = 0;
  double atol = 0;
  double alpha = 0;
};

// The object as an array of doubles with these axes, if the core can read it so.
inline std::optional<Matrix<const double>> as_doubles(py::handle object, py::ssize_t axes) {
  if (!is_plain_array(object)) return std::nullopt;
  const auto array = py::reinterpret_borrow<py::array>(object);
  if (array.ndim() != axes || !holds<double>(array)) return std::nullopt;
  return matrix_at(unchecked_view<const double>(array), 0);
}

// A number that is not negative, or an array with one for each matrix. False for anything else.
inline bool read_numbers(PerMatrix& numbers, py::handle object, Index count, double& scalar) {
  if (const auto number = as_number(object.ptr())) {
    scalar = *number;
    numbers = {&scalar, 0};
    return scalar >= 0;
  }
  const auto each = as_doubles(object, 1);
  if (!each || each->rows() != count) return false;
  numbers = {each->data(), each->row_stride()};
  return true;
}

// A cutoff may also be None, for max(m, n) eps.
template <class T>
bool read_cutoff(Request<T>& request, py::handle cutoff, double& scalar) {
  if (!cutoff.is_none()) return read_numbers(request.rtol, cutoff, request.a.count, scalar);
  scalar = static_cast<double>(std::max(request.a.first.rows, request.a.first.cols)) * epsilon<T>;
  request.rtol = {&scalar, 0};
  return true;
}

// One row of weights for all matrices, or a row for each.
template <class T>
bool read_weights(Request<T>& request, py::handle object, bool is_stack) {
  if (const auto shared = as_doubles(object, 1)) {
    request.weights = Matrix<const double>(
        {shared->data(), request.a.count, shared->rows(), 0, shared->row_stride()});
  } else if (const auto each = is_stack ? as_doubles(object, 2) : std::nullopt) {
    request.weights = *each;
  } else {
    return false;
  }
  return request.weights.rows() == request.a.count &&
         request.weights.cols() == request.a.first.rows && !first_invalid(request.weights);
}

// The fields of geninv._settings.Regression, in their order.
template <class T>
void read_regression(Request<T>& request, py::handle fields, bool is_stack) {
  const auto rows = [&](auto zero, py::ssize_t i) {
    using U = decltype(zero);
    if (item(fields, i).is_none()) return Matrix<U>();
    const Matrix<U> found = matrix<U>(item(fields, i).cast<py::array>());
    return is_stack ? found : found.t();
  };
  const py::handle cov = item(fields, 4);
  request.statistics = {rows(Real<T>{}, 0),
                        rows(0.0, 1),
                        rows(0.0, 2),
                        rows(Real<T>{}, 3),
                        cov.is_none() ? StackView<T>{} : view<T>(cov.cast<py::array>()),
                        item(fields, 5).cast<bool>()};
  request.skipna = item(fields, 6).cast<bool>();
}

// The fields of geninv._settings.Terms, in their order. False unless they are valid, and fit.
template <class T>
bool read_terms(Request<T>& request, py::handle terms, bool is_stack, Scalars& scalars) {
  const Index count = request.a.count;
  if (!item(terms, 3).is_none()) read_regression(request, item(terms, 3), is_stack);
  return (item(terms, 0).is_none() || read_weights(request, item(terms, 0), is_stack)) &&
         (is_stack || !is_plain_array(item(terms, 1))) &&
         read_numbers(request.alpha, item(terms, 1), count, scalars.alpha) &&
         !first_invalid(request.alpha, count) &&
         read_numbers(request.atol, item(terms, 2), count, scalars.atol);
}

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
      Outcome outcome{};
      run_batch(one, 0, {&outcome, 1}, arena);
      each_rank(i, 0) = outcome.rank;
      if (outcome.rank < a.cols) fill(each_residuals.col(i), not_a_number<double>());
    }
  });
  return py::make_tuple(residuals, ranks, s);
}

template <class T>
py::object answer(Request<T>& request, const py::object& x, bool is_stack, Report report) {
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

// pinv(a) if b is None, and otherwise solve(a, b), for a matrix or a stack with one axis. The
// result is written to `out`, or to a new array if that is None. `terms` may be None too.
//
// Returns None if an argument must first be converted, refused, or cut into pieces. All that is the
// Python package's work, as is naming the entry of a stack that is not finite.
inline py::object run(py::handle given_a, py::handle given_b, py::handle cutoff,
                      const py::tuple& fields, py::handle out, py::handle terms) {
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
    request.task = settings.report == Report::rank ? Task::rank
                   : b.is_none()                   ? Task::invert
                                                   : Task::solve;
    request.routes = settings.routes;
    request.noise_cutoff = settings.noise_cutoff;
    request.hermitian = settings.hermitian;
    request.is_summary = settings.is_summary;
    Scalars scalars;
    if (!read_operands(request, a, b) || !read_cutoff(request, cutoff, scalars.rtol)) return;
    if (!terms.is_none() && !read_terms(request, terms, is_stack, scalars)) return;
    if (cutoff.is_none() && !request.weights.empty()) return;  // it depends on the rows that count
    if (settings.report == Report::lstsq && (is_single<T> || (is_stack && out.is_none()))) return;
    if (!out.is_none()) {
      const auto x = out.cast<py::array>();
      if (!holds<T>(x)) return;
      request.x = view<T>(x);
      result = answer(request, x, is_stack, settings.report);
      return;
    }
    const bool is_vector = !b.is_none() && py::reinterpret_borrow<py::array>(b).ndim() == 1;
    if (is_plain_array(cutoff)) return;  // its entries have not been checked
    if (is_stack && (is_vector || entries_of(request) > entries_per_piece)) return;
    py::object x = py::none();
    if (request.task != Task::rank) {
      x = new_result(request, is_stack, is_vector);
      request.x = unchecked_view<T>(py::reinterpret_borrow<py::array>(x));
    }
    try {
      result = answer(request, x, is_stack, settings.report);
    } catch (const NonFiniteError&) {
      if (!is_stack) throw;
    }
  });
  return result;
}

}  // namespace geninv::bindings
