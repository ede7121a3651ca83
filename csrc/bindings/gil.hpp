// Runs the core without Python's global interpreter lock.
#pragma once

#include <Python.h>

#include <chrono>
#include <exception>
#include <thread>

#include "base/arena.hpp"
#include "base/tuning.hpp"

namespace geninv::bindings {

// Before version 3.14, Python ends a daemon thread that asks for the lock during shutdown, by
// unwinding its stack. Destructors would then abort the process, or touch Python's objects without
// the lock. So such a thread sleeps here until the process ends, as it does in later versions.
[[gnu::noinline]] inline void take_back_gil(PyThreadState* state) {
  struct SleepIfUnwound {
    bool returned = false;
    ~SleepIfUnwound() {
      while (!returned) std::this_thread::sleep_for(std::chrono::hours(1));
    }
  } guard;
  PyEval_RestoreThread(state);
  guard.returned = true;
}

// Calls work(arena), without the lock unless the input is so small that taking it back costs more.
template <class Work>
void compute(double entries, const Work& work) {
  if (entries <= detail::tuning::entries_under_gil) return work(*detail::ThreadArena());
  PyThreadState* const state = PyEval_SaveThread();
  std::exception_ptr failure;
  try {
    work(*detail::ThreadArena());
  } catch (...) {
    failure = std::current_exception();
  }
  take_back_gil(state);
  if (failure) std::rethrow_exception(failure);
}

}  // namespace geninv::bindings
