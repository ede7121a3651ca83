// The conversions that small calls often need, and that would take Python longer than the call.
#pragma once

#include <optional>

#include "bindings/arrays.hpp"
#include "bindings/limits.hpp"

namespace geninv::bindings {

// A float, an int of up to 64 bits, or one of NumPy's two floats.
inline std::optional<double> as_number(PyObject* object) {
  static const py::handle numpy_double = py::getattr(dtype_of<double>(), "type").release();
  static const py::handle numpy_single = py::getattr(dtype_of<float>(), "type").release();
  const py::handle type = py::type::handle_of(object);
  if (PyFloat_CheckExact(object) || type.is(numpy_double) || type.is(numpy_single)) {
    return PyFloat_AsDouble(object);
  }
  if (!PyLong_CheckExact(object)) return std::nullopt;
  int overflow = 0;
  const long long value = PyLong_AsLongLongAndOverflow(object, &overflow);
  return overflow == 0 ? std::optional(static_cast<double>(value)) : std::nullopt;
}

// False unless the object is a list of `size` numbers that NumPy would take in double precision.
inline bool read_list(double* out, PyObject* list, py::ssize_t size) {
  if (!PyList_CheckExact(list) || PyList_GET_SIZE(list) != size) return false;
  for (py::ssize_t i = 0; i < size; ++i) {
    PyObject* const item = PyList_GET_ITEM(list, i);
    const auto number = PyFloat_Check(item) || PyLong_Check(item) ? as_number(item) : std::nullopt;
    if (!number) return false;
    out[i] = *number;
  }
  return true;
}

// A vector or matrix from a list of numbers, or of such lists. None for any other list.
inline py::object from_list(PyObject* list) {
  const py::ssize_t rows = PyList_GET_SIZE(list);
  if (rows == 0) return py::none();
  const bool is_nested = PyList_CheckExact(PyList_GET_ITEM(list, 0));
  const py::ssize_t cols = is_nested ? PyList_GET_SIZE(PyList_GET_ITEM(list, 0)) : 1;
  if (rows * cols > entries_per_piece) return py::none();
  py::array array = new_array<double>(is_nested ? 2 : 1, {rows, cols});
  auto* const data = static_cast<double*>(array.mutable_data());
  bool is_read = is_nested || read_list(data, list, rows);
  for (py::ssize_t i = 0; i < rows && is_nested && is_read; ++i) {
    is_read = read_list(data + i * cols, PyList_GET_ITEM(list, i), cols);
  }
  return is_read ? py::object(array) : py::none();
}

// An ndarray as it is, but a small list or a small array of integers as float64. None for anything
// else.
inline py::object as_array(py::handle object) {
#ifndef Py_GIL_DISABLED  // where another thread could change the list meanwhile
  if (PyList_CheckExact(object.ptr())) return from_list(object.ptr());
#endif
  if (!is_exact_ndarray(object)) return py::none();
  const auto array = py::reinterpret_borrow<py::array>(object);
  const char kind = array.dtype().kind();
  if (kind != 'i' && kind != 'u' && kind != 'b') return py::reinterpret_borrow<py::object>(object);
  // NumPy converts a larger one without the GIL, and might end a daemon thread in here.
  if (array.size() > entries_under_gil / 2) return py::none();
  return py::array_t<double, py::array::forcecast>(array);
}

}  // namespace geninv::bindings
