// Reads a request from Python's objects. Each function returns false if they are not as the core
// takes them.
#pragma once

#include <cstdint>
#include <string_view>

#include "api/weights.hpp"
#include "bindings/convert.hpp"
#include "request/request.hpp"

namespace geninv::bindings {

using namespace detail;

// What comes back beside x.
enum class Report : std::uint8_t {
  nothing,
  outcome,  // (x, rank, cond, route) for one matrix, and (x, outcomes) for a stack
  lstsq,    // (x, residuals, rank, singular values), in double precision; for a stack, see run.hpp
  rank,     // as for `outcome`, but nothing else is computed, and x is None
};

// What a request holds beside its arrays.
struct Settings {
  RouteSet routes;
  double noise_cutoff;
  Report report;
  bool hermitian;
  bool is_summary;
  bool intercept;
  bool free_of_units;
  bool skipna;
  bool scales_cov;
  std::uint8_t robust;
};

// Room for the numbers that all matrices share, and any function for bindings/interrupts.hpp.
struct Extras {
  double rtol = 0;
  double atol = 0;
  double alpha = 0;
  py::handle checkpoint;
};

template <class T>
Request<T> request_with(const Settings& settings, bool has_b) {
  Request<T> request;
  request.task = settings.report == Report::rank ? Task::rank : has_b ? Task::solve : Task::invert;
  request.routes = settings.routes;
  request.noise_cutoff = settings.noise_cutoff;
  request.hermitian = settings.hermitian;
  request.is_summary = settings.is_summary;
  request.regression.intercept = settings.intercept;
  request.regression.free_of_units = settings.free_of_units;
  request.regression.skipna = settings.skipna;
  return request;
}

template <class T>
bool read_operands(Request<T>& request, const py::array& a, py::handle b_object) {
  request.a = unchecked_view<const T>(a);
  if (a.ndim() == 3) request.place = 0;
  if (request.hermitian && request.a.first.rows != request.a.first.cols) return false;
  if (request.task != Task::solve) return true;
  const auto b = py::reinterpret_borrow<py::array>(b_object);
  if (b.ndim() < 1 || b.ndim() > a.ndim() || !holds<T>(b)) return false;
  request.b = unchecked_view<const T>(b);
  return request.b.first.rows == request.a.first.rows &&
         (b.ndim() < 3 || request.b.count == request.a.count);
}

// The object as an array of doubles with these axes, if the core can read it so.
inline std::optional<Matrix<const double>> as_doubles(py::handle object, py::ssize_t axes) {
  if (!is_exact_ndarray(object)) return std::nullopt;
  const auto array = py::reinterpret_borrow<py::array>(object);
  if (array.ndim() != axes || !holds<double>(array)) return std::nullopt;
  return matrix_at(unchecked_view<const double>(array), 0);
}

// A number that is not negative, or for a stack, an array with one for each matrix.
template <class T>
bool read_numbers(PerMatrix& numbers, py::handle object, const Request<T>& request,
                  double& scalar) {
  if (const auto number = as_number(object.ptr())) {
    scalar = *number;
    numbers = {&scalar, 0};
    return scalar >= 0;
  }
  const auto each = as_doubles(object, 1);
  if (!each || request.place < 0 || each->rows() != request.a.count) return false;
  numbers = {each->data(), each->row_stride()};
  return true;
}

// A cutoff may also be None, for max(m, n) eps, unless some rows might not count.
template <class T>
bool read_cutoff(Request<T>& request, py::handle cutoff, double& scalar) {
  if (!cutoff.is_none()) return read_numbers(request.rtol, cutoff, request, scalar);
  scalar = static_cast<double>(std::max(request.a.first.rows, request.a.first.cols)) * epsilon<T>;
  request.rtol = {&scalar, 0};
  return request.weights.empty();
}

// None, one row of this length for all matrices, or a row for each.
template <class T>
bool read_rows(Matrix<const double>& rows, py::handle object, Index length,
               const Request<T>& request) {
  if (object.is_none()) return true;
  if (const auto shared = as_doubles(object, 1)) {
    rows = Matrix<const double>(
        {shared->data(), request.a.count, shared->rows(), 0, shared->row_stride()});
  } else if (const auto each = request.place >= 0 ? as_doubles(object, 2) : std::nullopt) {
    rows = *each;
  } else {
    return false;
  }
  return rows.rows() == request.a.count && rows.cols() == length;
}

template <class T>
bool read_weights(Request<T>& request, py::handle object) {
  return read_rows(request.weights, object, request.a.first.rows, request);
}

// One of a regression's outputs.
template <class T>
bool read_statistic(Request<T>& request, std::string_view name, const py::array& array,
                    const Settings& settings) {
  Statistics<T>& s = request.regression.statistics ? *request.regression.statistics
                                                   : request.regression.statistics.emplace();
  s.scales_cov = settings.scales_cov;
  s.robust = static_cast<Robust>(settings.robust);
  const auto take = [&](auto& rows) {
    rows = matrix<std::remove_pointer_t<decltype(rows.data())>>(array);
    if (request.place < 0) rows = rows.t();
    return true;
  };
  if (name == "cov") s.cov = view<T>(array);
  return name == "cov" || (name == "stderr" && take(s.errors)) || (name == "rss" && take(s.rss)) ||
         (name == "dof" && take(s.dof)) || (name == "r2" && take(s.r2)) ||
         (name == "leverage" && take(s.leverage)) || (name == "loo" && take(s.loo)) ||
         (name == "determined" && take(request.regression.determined));
}

// A dict that may hold the weights, precision, alpha, atol, a checkpoint, and the arrays for a
// regression's statistics.
template <class T>
bool read_terms(Request<T>& request, py::handle terms, const Settings& settings, Extras& extras) {
  for (const auto& [key, value] : py::reinterpret_borrow<py::dict>(terms)) {
    const auto name = py::cast<std::string_view>(key);
    if (name == "checkpoint") {
      extras.checkpoint = value.is_none() ? py::handle() : value;
      continue;
    }
    const bool is_read =
        name == "weights" ? read_weights(request, value)
        : name == "precision"
            ? read_rows(request.regression.precisions, value, request.a.first.cols, request)
        : name == "alpha" ? read_numbers(request.alpha, value, request, extras.alpha)
        : name == "atol"  ? read_numbers(request.atol, value, request, extras.atol)
                          : read_statistic(request, name, py::cast<py::array>(value), settings);
    if (!is_read) return false;
  }
  return true;
}

}  // namespace geninv::bindings
