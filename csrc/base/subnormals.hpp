// On many x86 processors, an operation on a subnormal number takes a hundred times longer than any
// other. The tails of a narrow Gaussian are such numbers, and so are their products.
#pragma once

#if defined(__SSE2__) || defined(_M_X64)
#include <xmmintrin.h>
#define GENINV_HAS_MXCSR
#endif

namespace geninv::detail {

enum class Subnormals : bool { exact, flushed };

// Sets how this thread treats subnormal numbers, and restores the caller's mode when it goes out of
// scope. Flushing them to zero is harmless once a matrix is in range; see bounds::safe_double.
// Other processors are fast enough as they are.
class SubnormalMode {
 public:
#ifdef GENINV_HAS_MXCSR
  explicit SubnormalMode(Subnormals mode) : saved_(_mm_getcsr()) {
    constexpr unsigned flush_results_and_operands = 0x8040;
    _mm_setcsr(mode == Subnormals::flushed ? saved_ | flush_results_and_operands
                                           : saved_ & ~flush_results_and_operands);
  }
  ~SubnormalMode() { _mm_setcsr(saved_); }
#else
  explicit SubnormalMode(Subnormals /*mode*/) {}
#endif
  SubnormalMode(const SubnormalMode&) = delete;
  SubnormalMode& operator=(const SubnormalMode&) = delete;

 private:
  [[maybe_unused]] unsigned saved_ = 0;
};

// Returns work(), with subnormal numbers flushed meanwhile.
template <class Work>
auto without_subnormals(const Work& work) {
  const SubnormalMode mode(Subnormals::flushed);
  return work();
}

}  // namespace geninv::detail
