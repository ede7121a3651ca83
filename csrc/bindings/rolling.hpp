// geninv._core.roll: moving windows, with an eye on Ctrl-C.
#pragma once

#include "base/subnormals.hpp"
#include "bindings/run.hpp"
#include "online/rolling.hpp"

namespace geninv::bindings {

// Releases the GIL, and takes it back now and then to run Python's signal handlers.
class Interruptible {
 public:
  // Calls work(), which should ask proceeds() often. Throws what either of them has raised.
  template <class Work>
  void run(const Work& work) {
    without_gil(state_, work);
    if (is_interrupted_) throw py::error_already_set();
  }

  bool proceeds() {
    if (is_interrupted_ || Clock::now() < next_) return !is_interrupted_;
    const SubnormalMode mode(Subnormals::exact);
    take_back_gil(state_);
    is_interrupted_ = PyErr_CheckSignals() != 0;
    state_ = PyEval_SaveThread();
    next_ = Clock::now() + period;
    return !is_interrupted_;
  }

 private:
  using Clock = std::chrono::steady_clock;
  static constexpr std::chrono::milliseconds period{100};

  PyThreadState* state_ = nullptr;
  Clock::time_point next_ = Clock::now() + period;
  bool is_interrupted_ = false;
};

// The arguments are those of detail::Rolling, and have been checked. The weights and the outcomes
// may be empty.
inline void roll_arrays(const py::array& x, py::array_t<Outcome>& outcomes, const py::array& wanted,
                        const Settings& settings, const py::array& a, const py::array& b,
                        const py::array& weights, const py::array& precision, Index window,
                        double forget, double alpha, const py::array& cutoffs) {
  const auto roll_as = [&](auto zero) {
    using T = decltype(zero);
    Interruptible call;
    const Matrix<const double> rtol = matrix<const double>(cutoffs);
    const Rolling<T> problem{matrix<const T>(a),
                             matrix<const T>(b),
                             matrix<const double>(weights).entries(0),
                             matrix<const double>(precision).entries(0),
                             view<T>(x),
                             outcomes.size() > 0 ? outcomes.mutable_data() : nullptr,
                             matrix<const bool>(wanted).data(),
                             window,
                             forget,
                             alpha,
                             {rtol.data(), rtol.row_stride()},
                             settings.intercept,
                             settings.free_of_units,
                             [&] { return call.proceeds(); }};
    Arena arena;  // not the thread's, which a signal handler may use
    call.run([&] { roll(problem, arena); });
  };
  holds<double>(x) ? roll_as(double{}) : roll_as(std::complex<double>{});
}

}  // namespace geninv::bindings
