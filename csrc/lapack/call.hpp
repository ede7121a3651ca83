// Fortran's calling convention, for integers whose width is known only at run time.
#pragma once

#include <cstdint>
#include <cstring>
#include <limits>
#include <optional>
#include <string>
#include <type_traits>

#include "base/matrix.hpp"
#include "base/subnormals.hpp"
#include "geninv/errors.hpp"
#include "lapack/table.hpp"

namespace geninv::detail::lapack {

inline Index largest_integer() {
  return table().ilp64 ? std::numeric_limits<Index>::max()
                       : std::numeric_limits<std::int32_t>::max();
}

inline void require_indexable(Index size) {
  if (size > largest_integer()) {
    throw SizeError("a size of " + std::to_string(size) +
                    " is beyond this BLAS's 32-bit integers; use a BLAS with 64-bit integers");
  }
}

// Entry i of an array of the library's integers.
inline Index read_integer(const void* integers, Index i) {
  const auto read = [&](auto value) {
    std::memcpy(&value, static_cast<const char*>(integers) + i * sizeof(value), sizeof(value));
    return static_cast<Index>(value);
  };
  return table().ilp64 ? read(std::int64_t{}) : read(std::int32_t{});
}

// Room for one of the library's integers.
class Integer {
 public:
  Integer() = default;
  explicit Integer(Index value) : bits_(value) {
    if (table().ilp64) return;
    require_indexable(value);
    const auto narrow = static_cast<std::int32_t>(value);
    std::memcpy(&bits_, &narrow, sizeof(narrow));
  }
  Index value() const { return read_integer(&bits_, 0); }

 private:
  std::int64_t bits_ = 0;
};

namespace convention {

template <class A>
auto narrowed(A argument) {
  if constexpr (std::is_same_v<A, Index>) {
    return Integer(argument);
  } else {
    static_assert(!std::is_integral_v<A> || std::is_same_v<A, char>, "pass integers as Index");
    return argument;
  }
}

template <class A>
const void* address(const A& argument) {
  if constexpr (std::is_pointer_v<A>) {
    return argument;
  } else {
    return &argument;
  }
}

// All goes by address, and the lengths of the character arguments follow. No routine has more than
// four, and the caller removes the arguments, so lengths to spare do no harm.
template <class... Args>
void invoke(Function function, const Args&... args) {
  using Length = std::size_t;
  using Signature = void (*)(decltype(address(args))..., Length, Length, Length, Length);
  reinterpret_cast<Signature>(function)(address(args)..., 1, 1, 1, 1);
}

}  // namespace convention

template <class T, class... Args>
void call(Routine routine, Args... args) {
  const std::size_t letter = (is_complex<T> ? 2 : 0) + (is_single<T> ? 0 : 1);
  // A thread that the BLAS starts now would keep this one's floating-point mode for good.
  std::optional<SubnormalMode> mode;
  if (may_use_threads()) mode.emplace(Subnormals::exact);
  convention::invoke(table().functions[4 * static_cast<std::size_t>(routine) + letter],
                     convention::narrowed(args)...);
}

// Calls a routine whose last argument is `info`, and tells whether it succeeded.
template <class T, class... Args>
[[nodiscard]] bool try_call(Routine routine, Args... args) {
  Integer info;
  call<T>(routine, args..., &info);
  if (info.value() < 0) {
    throw Error("LAPACK refused argument " + std::to_string(-info.value()) +
                "; check that geninv was built for this library's integer width");
  }
  return info.value() == 0;
}

// Calls a routine that cannot fail on finite input.
template <class T, class... Args>
void checked_call(Routine routine, Args... args) {
  if (!try_call<T>(routine, args...)) throw FactorizationError("LAPACK did not converge");
}

// The leading dimension of a column-major matrix.
template <class T>
Index leading(Matrix<T> a) {
  assert(a.is_col_major());
  return std::max<Index>(a.cols() > 1 ? a.col_stride() : a.rows(), 1);
}

}  // namespace geninv::detail::lapack
