// The one table of function pointers through which the core reaches BLAS and LAPACK.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

// Each routine's name without the type letter, for real and for complex entries.
#define GENINV_ROUTINES(apply)                                                                \
  apply(gemm, gemm) apply(gemv, gemv) apply(syrk, herk) apply(trmm, trmm) apply(lauum, lauum) \
      apply(getrf, getrf) apply(geqrt, geqrt) apply(gemqrt, gemqrt) apply(gesdd, gesdd)       \
          apply(gesvd, gesvd) apply(gelsd, gelsd) apply(syevd, heevd)

namespace geninv::detail::lapack {

#define GENINV_ENUMERATOR(real, complex) real,
enum class Routine : std::uint8_t { GENINV_ROUTINES(GENINV_ENUMERATOR) count };
#undef GENINV_ENUMERATOR

using Function = void (*)();

struct Table {
  // For each routine in turn, its s, d, c and z versions.
  std::array<Function, 4 * static_cast<std::size_t>(Routine::count)> functions{};
  bool ilp64 = false;  // whether integers have 64 bits
};

// The C++ library defines this in linked.cpp, and the Python module in its bindings.
const Table& table();

}  // namespace geninv::detail::lapack
