// Lets Ctrl-C stop a request that is running without the GIL.
#pragma once

#include <pybind11/pybind11.h>

#include "bindings/gil.hpp"
#include "request/request.hpp"

namespace geninv::bindings {

// Runs Python's signal handlers now and then. Only the main thread has those, so another is given a
// function to call instead. Either stops the request by raising.
class PythonCheckpoint final : public detail::Checkpoint {
 public:
  struct Raised : std::exception {};  // the error itself waits in the thread's state

  explicit PythonCheckpoint(pybind11::handle function) : function_(function) {}

  void pass() override {
    if (Clock::now() < next_) return;
    take_back_gil(state);
    const bool raised = PyErr_CheckSignals() != 0 || (function_ && !calls_cleanly());
    state = PyEval_SaveThread();
    if (raised) throw Raised{};
    next_ = Clock::now() + time_between_signals;
  }

  PyThreadState* state = nullptr;

 private:
  using Clock = std::chrono::steady_clock;

  bool calls_cleanly() const {
    return static_cast<bool>(
        pybind11::reinterpret_steal<pybind11::object>(PyObject_CallNoArgs(function_.ptr())));
  }

  pybind11::handle function_;
  Clock::time_point next_ = Clock::now() + time_between_signals;
};

// As compute(), with a checkpoint in the request meanwhile. `function` may be null.
template <class T, class Work>
void compute_interruptibly(detail::Request<T>& request, double entries, pybind11::handle function,
                           const Work& work) {
  if (entries <= entries_under_gil) return work(*detail::ThreadArena());
  PythonCheckpoint checkpoint(function);
  request.checkpoint = &checkpoint;
  try {
    without_gil(checkpoint.state, [&] { work(*detail::ThreadArena()); });
  } catch (const PythonCheckpoint::Raised&) {
    throw pybind11::error_already_set();
  }
  request.checkpoint = nullptr;
}

}  // namespace geninv::bindings
