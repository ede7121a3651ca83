// geninv._core: make views, release the GIL, and call the core. The Python package checks shapes.
#include <pybind11/stl.h>

#include <optional>

#include "base/tuning.hpp"
#include "bindings/arrays.hpp"
#include "drivers/factorize.hpp"
#include "drivers/request.hpp"
#include "drivers/update.hpp"
#include "kernels/table.hpp"
#include "lapack/table.hpp"

namespace geninv::detail::lapack {
namespace {
Table loaded;  // filled once, while geninv is imported
}  // namespace

const Table& table() { return loaded; }

}  // namespace geninv::detail::lapack

namespace geninv::bindings {
namespace {

using namespace detail;
using OptionalArray = std::optional<py::array>;

void load_table(const py::function& address_of, bool ilp64) {
#define GENINV_NAMES(real, complex) "s" #real, "d" #real, "c" #complex, "z" #complex,
#define GENINV_REAL_NAMES(real) "s" #real, "d" #real, "", "",
  constexpr std::array names{GENINV_ROUTINES(GENINV_NAMES, GENINV_REAL_NAMES)};
  lapack::Table table{{}, ilp64};
  for (std::size_t i = 0; i < names.size(); ++i) {
    if (*names[i] == '\0') continue;
    const auto address = address_of(names[i]).cast<std::uintptr_t>();
    // NOLINTNEXTLINE(performance-no-int-to-ptr)
    table.functions[i] = reinterpret_cast<lapack::Function>(address);
  }
  lapack::loaded = table;
}

// Calls work(arena), without the GIL unless the input is so small that taking it back costs more.
template <class Work>
auto compute(py::ssize_t entries, const Work& work) {
  std::optional<py::gil_scoped_release> released;
  if (entries > tuning::entries_under_gil) released.emplace();
  return work(*ThreadArena());
}

// `outcomes` is null, or has room for the whole stack's.
template <class T>
void answer(const Request<T>& request, Outcome* outcomes) {
  const StackView<const T>& a = request.a;
  compute(a.count * a.first.rows * (a.first.cols + request.b.first.cols), [&](Arena& arena) {
    run_each(request, arena, [=](Index i, const Outcome& outcome) {
      if (outcomes != nullptr) outcomes[i] = outcome;
    });
  });
}

// Whether the input is one problem whose shapes fit, or a stack too short to need pieces.
bool is_simple(const py::array& a, const py::array* b, bool hermitian) {
  if (b != nullptr) {
    return a.ndim() == 2 && (b->ndim() == 1 || b->ndim() == 2) && b->shape(0) == a.shape(0);
  }
  if (a.ndim() != 2 && (a.ndim() != 3 || a.size() > tuning::entries_per_piece)) return false;
  return !hermitian || a.shape(a.ndim() - 2) == a.shape(a.ndim() - 1);
}

// The short way for simple input that needs no conversion: pinv(a) if b is None, else solve(a, b).
// Returns None for all other input, which the Python package then sorts out. A stack's outcomes are
// not reported.
py::object try_simple(py::handle a_object, py::handle b_object, double rtol, bool hermitian,
                      Outcome* outcome, Span<double> singular_values) {
  const bool solving = !b_object.is_none();
  py::object result = py::none();
  if (!is_plain_array(a_object) || (solving && !is_plain_array(b_object))) return result;
  const auto a = py::reinterpret_borrow<py::array>(a_object);
  const auto b = py::reinterpret_borrow<py::array>(solving ? b_object : a_object);
  if (!(rtol >= 0) || !is_simple(a, solving ? &b : nullptr, hermitian) ||
      (outcome != nullptr && a.ndim() > 2)) {
    return result;
  }
  dispatch(a, [&](auto zero) {
    using T = decltype(zero);
    if (solving && !holds<T>(b)) return;
    Request<T> request;
    request.a = unchecked_view<const T>(a);
    if (solving) request.b = unchecked_view<const T>(b);
    const Index rows = request.a.first.cols;
    const Index cols = solving ? request.b.first.cols : request.a.first.rows;
    const py::array x = a.ndim() == 3 ? new_array(a, 3, {request.a.count, rows, cols})
                                      : new_array(a, static_cast<int>(b.ndim()), {rows, cols});
    request.x = unchecked_view<T>(x);
    request.solving = solving;
    request.hermitian = hermitian;
    request.rtol = &rtol;
    request.singular_values = singular_values;
    try {
      answer(request, outcome);
      result = x;
    } catch (const NonFiniteError&) {
      if (a.ndim() == 2) throw;  // in a stack, the package names the entry in NumPy's way
    }
  });
  return result;
}

py::object direct(py::handle a, py::handle b, double rtol, bool hermitian) {
  return try_simple(a, b, rtol, hermitian, nullptr, {});
}

Span<double> entries_of(const OptionalArray& vector) {
  return vector ? matrix<double>(*vector).entries(0) : Span<double>{};
}

// The same as (x, rank, cond, route), for one matrix.
py::object direct_with_info(py::handle a, py::handle b, double rtol, bool hermitian,
                            const OptionalArray& singular_values) {
  Outcome outcome{};
  py::object x = try_simple(a, b, rtol, hermitian, &outcome, entries_of(singular_values));
  if (x.is_none()) return x;
  const Info info = info_of(outcome);
  return py::make_tuple(x, info.rank, info.cond, info.route);
}

template <class Work>
void dispatch_or_throw(const py::array& array, const Work& work) {
  if (!dispatch(array, work)) throw py::type_error("geninv._core cannot use this dtype or layout");
}

// The outcomes, or None if an input must first be converted to x's dtype or be aligned.
py::object run_stack(const py::array& a, const OptionalArray& b, const py::array& x,
                     const py::array& rtol, double atol, bool hermitian, RouteSet routes,
                     bool is_factor) {
  py::object result = py::none();
  dispatch_or_throw(x, [&](auto zero) {
    using T = decltype(zero);
    if (!holds<T>(a) || (b && !holds<T>(*b)) || !holds<double>(rtol)) return;
    py::array_t<Outcome> outcomes(a.shape(0));
    Request<T> request;
    request.a = view<const T>(a);
    if (b) request.b = view<const T>(*b);
    request.x = view<T>(x);
    request.solving = b.has_value();
    request.hermitian = hermitian;
    request.routes = routes;
    request.rtol = matrix<const double>(rtol).data();
    request.rtol_stride = matrix<const double>(rtol).row_stride();
    request.atol = atol;
    request.is_factor = is_factor;
    answer(request, outcomes.mutable_data());
    result = std::move(outcomes);
  });
  return result;
}

Index factorize_array(const py::array& a, const py::array& l, std::optional<double> rtol,
                      bool pivot) {
  Index rank = 0;
  dispatch_or_throw(a, [&](auto zero) {
    using T = decltype(zero);
    const auto in = matrix<const T>(a);
    const auto out = matrix<T>(l);
    rank = compute(a.size(),
                   [&](Arena& arena) { return factorize(in, out, rtol, pivot, arena).rank; });
  });
  return rank;
}

template <class T>
void update_as(const py::array& high, const py::array& low, const py::array& a, const py::array& b,
               double forget) {
  const std::array state{matrix<T>(high), matrix<T>(low)};
  const std::array rows{matrix<const T>(a), matrix<const T>(b)};
  compute(high.size() + a.size(),
          [&](Arena& arena) { update(state[0], state[1], rows[0], rows[1], forget, arena); });
}

void update_arrays(const py::array& high, const py::array& low, const py::array& a,
                   const py::array& b, double forget) {
  (holds<double>(high) ? update_as<double> : update_as<std::complex<double>>)(high, low, a, b,
                                                                              forget);
}

void translate(std::exception_ptr exception) {  // NOLINT(performance-unnecessary-value-param)
  try {
    if (exception) std::rethrow_exception(exception);
  } catch (const ArgumentError& error) {
    py::set_error(PyExc_ValueError, error.what());
  } catch (const Error& error) {
    py::set_error(py::module_::import("numpy.linalg").attr("LinAlgError"), error.what());
  } catch (const std::bad_alloc&) {
    py::set_error(PyExc_MemoryError, "there is not enough memory for a matrix of this size");
  }
}

}  // namespace
}  // namespace geninv::bindings

PYBIND11_MODULE(_core, module) {
  using namespace geninv;
  using namespace geninv::bindings;
  using detail::Outcome;
  PYBIND11_NUMPY_DTYPE(Outcome, rank, cond, route);
  py::register_local_exception_translator(translate);

  module.attr("version") = GENINV_VERSION;
  module.attr("isa") = detail::kernels::active().name;
  module.attr("entries_per_piece") = detail::tuning::entries_per_piece;
  module.attr("outcome_dtype") = py::dtype::of<Outcome>();
  module.attr("route_names") = detail::route_names;
  module.attr("methods") = py::dict(py::arg("auto") = detail::routes_of(Method::automatic),
                                    py::arg("qr") = detail::routes_of(Method::qr),
                                    py::arg("svd") = detail::routes_of(Method::svd),
                                    py::arg("courrieu") = detail::routes_of(Method::courrieu));
  module.def("load_table", load_table);
  module.def("fits_lanes", detail::fits_lanes);
  module.def("direct", direct);
  module.def("direct_with_info", direct_with_info);
  module.def("run", run_stack);
  module.def("factorize", factorize_array);
  module.def("update", update_arrays);
}
