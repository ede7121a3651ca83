// The one table of function pointers through which the core reaches BLAS and LAPACK.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

// Each routine's name without the type letter, for real and for complex entries, or for real alone.
#define GENINV_ROUTINES(both, real_only)                                                           \
  both(gemm, gemm) both(gemv, gemv) both(syrk, herk) both(trmm, trmm) both(geqrt, geqrt)           \
      both(gemqrt, gemqrt) both(gebrd, gebrd) both(sytrd, hetrd) real_only(stedc) real_only(bdsdc) \
          real_only(bdsqr)

namespace geninv::detail::lapack {

#define GENINV_ENUMERATOR(real, complex) real,
#define GENINV_REAL_ENUMERATOR(real) real,
enum class Routine : std::uint8_t {
  GENINV_ROUTINES(GENINV_ENUMERATOR, GENINV_REAL_ENUMERATOR) count
};
#undef GENINV_ENUMERATOR
#undef GENINV_REAL_ENUMERATOR

using Function = void (*)();

struct Table {
  // For each routine in turn, its s, d, c and z versions. Null where there is none.
  std::array<Function, 4 * static_cast<std::size_t>(Routine::count)> functions{};
  bool ilp64 = false;          // whether integers have 64 bits
  int (*threads)() = nullptr;  // how many a call may use now; null if the library does not tell
};

// The C++ library defines this in linked.cpp, and the Python module in its bindings.
const Table& table();

inline bool may_use_threads() { return table().threads == nullptr || table().threads() > 1; }

// Whether the BLAS beats our kernels on large matrices, which it does by its threads. Where the
// usual libraries all tell their threads, one that does not is most likely the reference BLAS.
// Elsewhere it may be Accelerate, or a library whose counter cannot be found.
inline bool is_threaded() {
#ifdef __ELF__
  if (table().threads == nullptr) return false;
#endif
  return may_use_threads();
}

}  // namespace geninv::detail::lapack
