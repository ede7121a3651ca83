// The floating-point environment: the exception flags, their traps, and the rounding mode.
#pragma once

#include <cfenv>
#include <cstdint>

#if defined(__x86_64__) && defined(__GNUC__)
#include <xmmintrin.h>
#endif

namespace geninv::detail {

// Every entry to the core holds one of these. The checks rely on NaN, infinity and rounding to
// nearest, so it sets the default mode, with all traps masked. When it goes out of scope, the
// caller's mode and flags are back.
//
// feholdexcept() and fesetenv() would show in a call of a microsecond. So on x86-64 and ARM, the
// registers are read directly, and written only if they have to change.
class DefaultEnvironment {
 public:
  DefaultEnvironment(const DefaultEnvironment&) = delete;
  DefaultEnvironment& operator=(const DefaultEnvironment&) = delete;

#if defined(__x86_64__) && defined(__GNUC__)
  // Our own code uses SSE alone, but OpenBLAS computes norms on the x87 unit.
  DefaultEnvironment() : sse_(_mm_getcsr()), x87_flags_(x87_flags()) {
    if ((sse_ & ~flags) != sse_default) _mm_setcsr(sse_default);
    asm volatile("fnstcw %0" : "=m"(x87_mode_));
    // A flag whose trap is on would stop fldcw, so the flags go first.
    if (x87_mode_ != x87_default) asm volatile("fnclex\n fldcw %0" : : "m"(x87_default) : "memory");
  }

  ~DefaultEnvironment() {
    if (_mm_getcsr() != sse_) _mm_setcsr(sse_);
    if (x87_mode_ == x87_default && x87_flags() == x87_flags_) return;
    struct {
      std::uint32_t mode, status, rest[5];
    } x87{};
    asm volatile("fnstenv %0" : "=m"(x87) : : "memory");
    x87.mode = x87_mode_;
    x87.status = (x87.status & ~flags) | x87_flags_;
    asm volatile("fldenv %0" : : "m"(x87) : "memory");
  }

 private:
  static constexpr std::uint32_t flags = 0x3F;  // the same bits in both units
  static constexpr std::uint32_t sse_default = 0x1F80;
  static constexpr std::uint16_t x87_default = 0x37F;

  static std::uint32_t x87_flags() {
    std::uint16_t status = 0;  // NOLINT(misc-const-correctness): the instruction writes it
    asm volatile("fnstsw %0" : "=a"(status) : : "memory");
    return status & flags;
  }

  std::uint32_t sse_;
  std::uint32_t x87_flags_;
  std::uint16_t x87_mode_ = 0;

#elif defined(__aarch64__) && defined(__GNUC__)
  DefaultEnvironment() {
    asm volatile("mrs %0, fpcr\n mrs %1, fpsr" : "=r"(mode_), "=r"(flags_) : : "memory");
    if (mode_ != 0) asm volatile("msr fpcr, xzr" : : : "memory");
  }

  ~DefaultEnvironment() {
    std::uint64_t flags = 0;
    asm volatile("mrs %0, fpsr" : "=r"(flags) : : "memory");
    if (flags != flags_) asm volatile("msr fpsr, %0" : : "r"(flags_) : "memory");
    if (mode_ != 0) asm volatile("msr fpcr, %0" : : "r"(mode_) : "memory");
  }

 private:
  std::uint64_t mode_ = 0;
  std::uint64_t flags_ = 0;

#else
  DefaultEnvironment() {
    std::fegetenv(&saved_);
    std::fesetenv(FE_DFL_ENV);
  }

  ~DefaultEnvironment() { std::fesetenv(&saved_); }

 private:
  std::fenv_t saved_{};
#endif
};

}  // namespace geninv::detail
