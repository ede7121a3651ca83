// Runs the core without Python's global interpreter lock.
#pragma once

#include <Python.h>

#include <chrono>
#include <exception>
#include <mutex>
#include <thread>

#include "base/arena.hpp"
#include "bindings/limits.hpp"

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

// Calls work() without the lock. Meanwhile `state` is what it takes to get that back.
template <class Work>
void without_gil(PyThreadState*& state, const Work& work) {
  state = PyEval_SaveThread();
  std::exception_ptr failure;
  try {
    work();
  } catch (...) {
    failure = std::current_exception();
  }
  take_back_gil(state);
  if (failure) std::rethrow_exception(failure);
}

// Calls work(arena), without the lock unless the input is so small that taking it back costs more.
template <class Work>
void compute(double entries, const Work& work) {
  if (entries <= entries_under_gil) return work(*detail::ThreadArena());
  PyThreadState* state = nullptr;
  without_gil(state, [&] { work(*detail::ThreadArena()); });
}

// Waits without the GIL, which the mutex's owner may need.
inline std::unique_lock<std::mutex> lock(std::mutex& mutex) {
  std::unique_lock held(mutex, std::try_to_lock);
  PyThreadState* state = nullptr;
  if (!held) without_gil(state, [&] { held.lock(); });
  return held;
}

}  // namespace geninv::bindings
