// geninv._core.RealGrowing and ComplexGrowing. Python checks the shapes and indices, and lets one
// thread in at a time.
#pragma once

#include "bindings/run.hpp"
#include "online/growing.hpp"

namespace geninv::bindings {

template <class T>
void define_growing(py::module_& module, const char* name) {
  using Fit = Growing<T>;
  const auto size = [](const Fit& fit, Index more) {
    return static_cast<double>(fit.rows()) * static_cast<double>(fit.cols() + more);
  };
  const auto append = [=](Fit& fit, const py::array& given) {
    const Matrix<const T> columns = matrix<const T>(given);
    compute(size(fit, columns.cols()), [&](Arena& arena) { fit.append(columns, arena); });
  };
  const auto replace = [=](Fit& fit, Index index, const py::array& given) {
    const Matrix<const T> column = matrix<const T>(given);
    compute(size(fit, 1), [&](Arena& arena) { fit.replace(index, column, arena); });
  };
  const auto remove = [=](Fit& fit, Index index) {
    compute(size(fit, 0), [&](Arena& arena) { fit.remove(index, arena); });
  };
  // (x, rank, cond, route).
  const auto solve = [=](const Fit& fit, double rtol, double alpha, bool estimates_cond) {
    const py::array x = new_array<T>(2, {fit.cols(), fit.b().cols()});
    const Matrix<T> out = matrix<T>(x);
    Info info;
    compute(size(fit, 0), [&](Arena& arena) {
      info = info_of(fit.solve(out, {rtol, alpha, estimates_cond}, arena));
    });
    return py::make_tuple(x, info.rank, info.cond, info.route);
  };
  // (a, b), in Fortran order.
  const auto arrays = [](const Fit& fit) {
    const py::array a = new_array<T>(2, {fit.cols(), fit.rows()});
    const py::array b = new_array<T>(2, {fit.b().cols(), fit.rows()});
    fit.write_columns(matrix<T>(a).t());
    copy(matrix<T>(b).t(), fit.b());
    return py::make_tuple(a.attr("T"), b.attr("T"));
  };
  const py::call_guard<DefaultEnvironment> guard;
  py::class_<Fit>(module, name)
      .def(py::init([](const py::array& b) { return Fit(matrix<const T>(b)); }), guard)
      .def("copy", [](const Fit& fit) { return Fit(fit); })
      .def("cols", &Fit::cols)
      .def("arrays", arrays)
      .def("append", append, guard)
      .def("replace", replace, guard)
      .def("remove", remove, guard)
      .def("solve", solve, guard);
}

}  // namespace geninv::bindings
