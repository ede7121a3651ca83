// geninv._core: each function makes views, releases the GIL, and makes one call to the core.
#include <pybind11/stl.h>

#include <optional>

#include "bindings/compiled.hpp"
#include "bindings/factorization.hpp"
#include "bindings/growing.hpp"
#include "bindings/rolling.hpp"
#include "bindings/run.hpp"
#include "bindings/stream.hpp"
#include "kernels/table.hpp"
#include "lapack/table.hpp"
#include "online/update.hpp"
#include "request/prepare.hpp"
#include "solve/full_rank_cholesky.hpp"

namespace geninv::detail::lapack {
namespace {
Table loaded;  // filled once, while geninv is imported
}  // namespace

const Table& table() { return loaded; }

}  // namespace geninv::detail::lapack

namespace geninv::bindings {
namespace {

PyObject* linalg_error = nullptr;  // fetched at import: raising it must not run Python code

void load_table(const py::function& address_of, bool ilp64, std::uintptr_t threads) {
#define GENINV_NAMES(real, complex) "s" #real, "d" #real, "c" #complex, "z" #complex,
#define GENINV_REAL_NAMES(real) "s" #real, "d" #real, "", "",
  constexpr std::array names{GENINV_ROUTINES(GENINV_NAMES, GENINV_REAL_NAMES)};
  // NOLINTNEXTLINE(performance-no-int-to-ptr)
  lapack::Table table{{}, ilp64, reinterpret_cast<int (*)()>(threads)};
  for (std::size_t i = 0; i < names.size(); ++i) {
    if (*names[i] == '\0') continue;
    const auto address = address_of(names[i]).cast<std::uintptr_t>();
    // NOLINTNEXTLINE(performance-no-int-to-ptr)
    table.functions[i] = reinterpret_cast<lapack::Function>(address);
  }
  lapack::loaded = table;
}

template <class Work>
void dispatch_or_throw(const py::array& array, const Work& work) {
  if (!dispatch(array, work)) throw py::type_error("geninv._core cannot use this dtype or layout");
}

Index cholesky_of_array(const py::array& a, const py::array& l, std::optional<double> rtol,
                        bool pivot) {
  Index rank = 0;
  dispatch_or_throw(a, [&](auto zero) {
    using T = decltype(zero);
    const auto in = matrix<const T>(a);
    const auto out = matrix<T>(l);
    compute(static_cast<double>(a.size()),
            [&](Arena& arena) { rank = write_cholesky_factor(in, out, rtol, pivot, arena).rank; });
  });
  return rank;
}

// Writes the summary of the rows [a b] to the first of two matrices of zeros.
void summarize(const py::array& halves, const py::array& a, const py::array& b) {
  const auto summarize_as = [&](auto zero) {
    using T = decltype(zero);
    const Summary<T> summary{matrix_at(view<T>(halves), 0), matrix_at(view<T>(halves), 1), {}};
    const Rows<T> rows{matrix<const T>(a), matrix<const T>(b), {}};
    compute(static_cast<double>(halves.size() + a.size()),
            [&](Arena& arena) { update(summary, rows, 1, arena); });
  };
  holds<double>(halves) ? summarize_as(double{}) : summarize_as(std::complex<double>{});
}

// A thread that waits for another to initialise a static variable would hold up Python's garbage
// collector, for which that other may be waiting.
void fill_caches() {
  dispatch(py::array_t<bool>(0), [](auto /*none*/) {});
  as_number(Py_None);
}

// In Python, an entry of a stack has one index, which starts with the matrix's. The error keeps
// that as its attribute `entry`.
void set_non_finite_error(const NonFiniteEntry& error) {
  const auto [place, i, j] = error.entry;
  const py::tuple entry = py::make_tuple(place, i, j);
  const std::string message =
      place < 0 ? error.what() : NonFiniteEntry::message(py::str(entry), "the stack");
  const py::object raised = py::handle(linalg_error)(message);
  raised.attr("entry") = entry;
  py::set_error(linalg_error, raised);
}

void define_settings(py::module_& module) {
  py::enum_<Report>(module, "Report")
      .value("nothing", Report::nothing)
      .value("outcome", Report::outcome)
      .value("lstsq", Report::lstsq)
      .value("rank", Report::rank);
  py::class_<Settings>(module, "Settings")
      .def(py::init<RouteSet, double, Report, bool, bool, bool, bool, bool, bool, std::uint8_t>(),
           py::kw_only(), py::arg("routes") = checked_routes,
           py::arg("noise_cutoff") = bounds::default_cutoff, py::arg("report") = Report::nothing,
           py::arg("hermitian") = false, py::arg("is_summary") = false,
           py::arg("intercept") = false, py::arg("free_of_units") = false,
           py::arg("skipna") = false, py::arg("scales_cov") = true, py::arg("robust") = 0)
      .def_readonly("intercept", &Settings::intercept)
      .def_property_readonly("reports",
                             [](const Settings& s) { return s.report != Report::nothing; });
}

void translate(std::exception_ptr exception) {  // NOLINT(performance-unnecessary-value-param)
  try {
    if (exception) std::rethrow_exception(exception);
  } catch (const NonFiniteEntry& error) {
    set_non_finite_error(error);
  } catch (const ArgumentError& error) {
    py::set_error(PyExc_ValueError, error.what());
  } catch (const Error& error) {
    py::set_error(linalg_error, error.what());
  } catch (const std::bad_alloc&) {
    py::set_error(PyExc_MemoryError, "there is not enough memory for a matrix of this size");
  }
}

}  // namespace
}  // namespace geninv::bindings

// The module's only shared state is written during the import, or is behind a stream's mutex.
PYBIND11_MODULE(_core, module, pybind11::mod_gil_not_used()) {
  using namespace geninv;
  using namespace geninv::bindings;
  using namespace pybind11::literals;
  using detail::Outcome;
  PYBIND11_NUMPY_DTYPE(Outcome, rank, cond, route, took_svd);
  linalg_error =
      py::object(py::module_::import("numpy.linalg").attr("LinAlgError")).release().ptr();
  py::register_local_exception_translator(translate);

  module.attr("version") = GENINV_VERSION;
  module.attr("isa") = detail::kernels::active().name;
  module.attr("entries_per_piece") = entries_per_piece;
  module.attr("entries_per_shared_piece") = entries_per_shared_piece;
  module.attr("small_routes") = detail::small_routes;
  module.attr("outcome_dtype") = py::dtype::of<Outcome>();
  py::list families;
  py::list algorithms;
  for (const auto& [own, family] : detail::route_names) {
    algorithms.append(own);
    families.append(family);
  }
  module.attr("route_names") = families;
  module.attr("algorithms") = algorithms;
  module.attr("methods") = py::dict(py::arg("auto") = detail::routes_of(Method::automatic),
                                    py::arg("qr") = detail::routes_of(Method::qr),
                                    py::arg("svd") = detail::routes_of(Method::svd),
                                    py::arg("courrieu") = detail::routes_of(Method::courrieu));
  const auto address = [](auto* function) { return reinterpret_cast<std::uintptr_t>(function); };
  module.attr("addresses") =
      py::dict(py::arg("float32") = address(answer_compiled_v1<float>),
               py::arg("float64") = address(answer_compiled_v1<double>),
               py::arg("complex64") = address(answer_compiled_v1<std::complex<float>>),
               py::arg("complex128") = address(answer_compiled_v1<std::complex<double>>),
               py::arg("error") = address(compiled_error));
  module.attr("addresses_v2") =
      py::dict(py::arg("float32") = address(answer_compiled<float>),
               py::arg("float64") = address(answer_compiled<double>),
               py::arg("complex64") = address(answer_compiled<std::complex<float>>),
               py::arg("complex128") = address(answer_compiled<std::complex<double>>));
  count_forks();
  fill_caches();
  define_settings(module);
  module.def("non_finite_message", NonFiniteEntry::message);
  module.def("load_table", load_table);
  module.def("fits_lanes", detail::fits_lanes);
  module.def("cgroup_limit", detail::cgroup_limit);
  module.def("require_memory", detail::require_memory);
  module.def("require_within_limit", require_within_limit);

  const pybind11::call_guard<detail::DefaultEnvironment> guard;
  module.def("run", run, guard);
  module.def("full_rank_cholesky", cholesky_of_array, guard);
  module.def("summarize", summarize, guard);
  module.def("roll", roll_arrays, guard, "x"_a, "outcomes"_a, "wanted"_a, "settings"_a, "a"_a,
             "b"_a, "weights"_a, "precision"_a, "span"_a, "forget"_a, "alpha"_a, "cutoffs"_a);
  define_kept<double>(module, "RealKept");
  define_kept<std::complex<double>>(module, "ComplexKept");
  define_growing<double>(module, "RealGrowing");
  define_growing<std::complex<double>>(module, "ComplexGrowing");
  py::class_<PythonStream>(module, "Stream")
      .def(py::init<Index, Index, bool>(), guard)
      .def_static("load", &PythonStream::load, guard)
      .def("save", &PythonStream::save)
      .def("widths", &PythonStream::widths)
      .def("update", &PythonStream::update, guard)
      .def("merge", &PythonStream::merge, guard)
      .def("solve", &PythonStream::solve, guard);
}
