// Runs the core without Python's global interpreter lock.
#pragma once

#include <Python.h>

#include <atomic>
#include <chrono>
#include <exception>
#include <mutex>
#include <stdexcept>
#include <thread>

#ifndef _WIN32
#include <pthread.h>
#endif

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

// How many forks lie between the process that imported the module and this one.
inline std::atomic<int> forks{0};

inline void count_forks() {
#ifndef _WIN32
  pthread_atfork(nullptr, nullptr, [] { ++forks; });
#endif
}

// Lets threads take turns with an object. A fork copies the mutex as it is, but not the thread that
// holds it, so a child must not wait for it.
class Turns {
 public:
  // Waits without the GIL, which the mutex's owner may need.
  std::unique_lock<std::mutex> take() {
    std::unique_lock held(mutex_, std::try_to_lock);
    PyThreadState* state = nullptr;
    if (!held) without_gil(state, [&] { wait(held); });
    holders_forks_.store(forks, std::memory_order_relaxed);
    return held;
  }

 private:
  void wait(std::unique_lock<std::mutex>& held) const {
    // A thread of this process that has only just taken its turn says so in a moment.
    if (holders_forks_ != forks) std::this_thread::sleep_for(std::chrono::milliseconds(200));
    if (holders_forks_ == forks) return held.lock();
    throw std::runtime_error(
        "this process was forked while another thread was using the fit, which may be half "
        "changed; make a copy before forking");
  }

  std::mutex mutex_;
  std::atomic<int> holders_forks_{forks.load()};
};

}  // namespace geninv::bindings
