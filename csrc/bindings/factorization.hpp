// geninv._core.RealKept and ComplexKept: a factorization of a matrix in double precision.
#pragma once

#include "bindings/run.hpp"
#include "solve/kept.hpp"

namespace geninv::bindings {

template <class T>
class PythonKept {
 public:
  // The arguments have been checked, and nothing else may write to `a`. The weights may be empty.
  PythonKept(const py::array& a, const py::array& weights, double alpha, double rtol, double atol,
             RouteSet routes)
      : a_(a) {
    const Matrix<const T> entries = matrix<const T>(a);
    const Matrix<const double> row = matrix<const double>(weights).t();
    compute(static_cast<double>(a.size()), [&](Arena& /*scratch*/) {
      kept_ = std::make_unique<Kept<T>>(entries, row, alpha, rtol, atol, routes);
    });
  }

  // (rank, cond, route).
  py::tuple info() const {
    const Info info = info_of(kept_->outcome());
    return py::make_tuple(info.rank, info.cond, info.route);
  }

  // The solution for b. None unless b is a vector or matrix that the core can read as it is, with
  // the right number of rows.
  py::object solve(py::handle given) const {
    const py::object object = as_array(given);
    if (object.is_none()) return py::none();
    const auto b = py::reinterpret_borrow<py::array>(object);
    if (b.ndim() < 1 || b.ndim() > 2 || !holds<T>(b) || b.shape(0) != kept_->rows())
      return py::none();
    const Matrix<const T> columns = matrix<const T>(b);
    return result(static_cast<int>(b.ndim()), columns.cols(),
                  [&](Matrix<T> x, Arena& arena) { kept_->solve(x, columns, arena); });
  }

  py::array pinv() const {
    return result(2, kept_->rows(),
                  [&](Matrix<T> x, Arena& arena) { kept_->pseudoinverse(x, arena); });
  }

  py::array null_space() const {
    return result(2, kept_->cols() - kept_->outcome().rank,
                  [&](Matrix<T> z, Arena& arena) { kept_->null_space(z, arena); });
  }

 private:
  template <class Work>
  py::array result(int axes, Index cols, const Work& work) const {
    py::array x = new_array<T>(axes, {kept_->cols(), cols});
    const Matrix<T> out = matrix<T>(x);
    compute(static_cast<double>(a_.size() + x.size()), [&](Arena& arena) { work(out, arena); });
    return x;
  }

  py::array a_;
  std::unique_ptr<Kept<T>> kept_;
};

template <class T>
void define_kept(py::module_& module, const char* name) {
  const py::call_guard<DefaultEnvironment> guard;
  py::class_<PythonKept<T>>(module, name)
      .def(py::init<const py::array&, const py::array&, double, double, double, RouteSet>(), guard)
      .def("info", &PythonKept<T>::info)
      .def("solve", &PythonKept<T>::solve, guard)
      .def("pinv", &PythonKept<T>::pinv, guard)
      .def("null_space", &PythonKept<T>::null_space, guard);
}

}  // namespace geninv::bindings
