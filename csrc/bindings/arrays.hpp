// NumPy arrays as the core's views.
#pragma once

#include <pybind11/numpy.h>

#include <array>
#include <complex>

#include "base/matrix.hpp"

namespace geninv::bindings {

namespace py = pybind11;

template <class T>
py::handle dtype_of() {
  static const py::handle dtype = py::dtype::of<T>().release();
  return dtype;
}

// Whether the core can read the array as it is, as entries of type T.
template <class T>
bool holds(const py::array& array) {
  const py::handle dtype = dtype_of<T>();
  const auto& numpy = py::detail::npy_api::get();
  PyObject* const descriptor = py::detail::array_proxy(array.ptr())->descr;
  if (descriptor != dtype.ptr() && !numpy.PyArray_EquivTypes_(descriptor, dtype.ptr()))
    return false;
  for (py::ssize_t axis = 0; axis < array.ndim(); ++axis) {
    if (array.strides(axis) % static_cast<py::ssize_t>(sizeof(T)) != 0) return false;
  }
  return (array.flags() & py::detail::npy_api::NPY_ARRAY_ALIGNED_) != 0;
}

// Calls work(T{}) for the scalar type that the array holds. False if there is none.
template <class Work>
bool dispatch(const py::array& array, const Work& work) {
  const auto attempt = [&](auto zero) {
    if (!holds<decltype(zero)>(array)) return false;
    work(zero);
    return true;
  };
  return attempt(double{}) || attempt(float{}) || attempt(std::complex<double>{}) ||
         attempt(std::complex<float>{});
}

// A broadcast view can have any size, and one beyond this limit would take days to read. It raises
// what any other size that is too large does.
inline void require_within_limit(Index rows, Index cols) {
  constexpr Index most_entries = Index{1} << 40;
  if (rows * cols <= most_entries) return;  // NumPy keeps this product in range
  PyErr_Format(PyExc_MemoryError, "a matrix of %zd x %zd is over geninv's limit of 2^40 entries",
               rows, cols);
  throw py::error_already_set();
}

// An array of up to three axes: a column, a matrix or a stack.
template <class T>
StackView<T> unchecked_view(const py::array& array) {
  const auto stride = [&](py::ssize_t axis) {
    return array.strides(axis) / static_cast<py::ssize_t>(sizeof(T));
  };
  T* const data = static_cast<T*>(const_cast<void*>(array.data()));
  const py::ssize_t row = array.ndim() / 3;
  require_within_limit(array.shape(row), array.ndim() == 1 ? 1 : array.shape(row + 1));
  if (array.ndim() == 1) return {{data, array.shape(0), 1, stride(0), 1}, 1, 0};
  return {{data, array.shape(row), array.shape(row + 1), stride(row), stride(row + 1)},
          row == 0 ? 1 : array.shape(0),
          row == 0 ? 0 : stride(0)};
}

template <class T>
StackView<T> view(const py::array& array) {
  if (!holds<std::remove_const_t<T>>(array) || array.ndim() < 1 || array.ndim() > 3 ||
      !(std::is_const_v<T> || array.writeable())) {
    throw py::type_error("geninv._core was given an array that it cannot use");
  }
  return unchecked_view<T>(array);
}

template <class T>
detail::Matrix<T> matrix(const py::array& array) {
  return detail::matrix_at(view<T>(array), 0);
}

// All of a new one-dimensional array of doubles.
inline detail::Span<double> unchecked_span(const py::array& array) {
  return {unchecked_view<double>(array).first.data, array.shape(0)};
}

// A new C-ordered array. pybind11's constructors would put the shape and the
// strides on the heap, which shows in a call of two microseconds.
template <class T>
py::array new_array(int axes, std::array<Py_intptr_t, 3> shape) {
  const auto& numpy = py::detail::npy_api::get();
  PyObject* const result =
      numpy.PyArray_NewFromDescr_(numpy.PyArray_Type_, dtype_of<T>().inc_ref().ptr(), axes,
                                  shape.data(), nullptr, nullptr, 0, nullptr);
  if (result == nullptr) throw py::error_already_set();
  return py::reinterpret_steal<py::array>(result);
}

// Whether the object is an ndarray, and neither a subclass nor something that only converts to one.
inline bool is_exact_ndarray(py::handle object) {
  return Py_TYPE(object.ptr()) == py::detail::npy_api::get().PyArray_Type_;
}

}  // namespace geninv::bindings
