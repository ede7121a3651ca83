// The table of the C++ library, filled by the linker. The build defines the symbols' prefix and
// suffix.
#include <cstdint>
#include <initializer_list>

#include "lapack/table.hpp"

#ifdef __clang__
#pragma clang diagnostic ignored "-Wdollar-in-identifier-extension"  // Accelerate's suffix has one
#endif

#define GENINV_PASTE(prefix, name, suffix) prefix##name##suffix
#define GENINV_EXPAND(prefix, name, suffix) GENINV_PASTE(prefix, name, suffix)
#define GENINV_SYMBOL(name) GENINV_EXPAND(GENINV_LAPACK_PREFIX, name, GENINV_LAPACK_SUFFIX)

#define GENINV_DECLARE_REAL(real) \
  void GENINV_SYMBOL(s##real)();  \
  void GENINV_SYMBOL(d##real)();
#define GENINV_DECLARE(real, complex) \
  GENINV_DECLARE_REAL(real)           \
  void GENINV_SYMBOL(c##complex)();   \
  void GENINV_SYMBOL(z##complex)();

#define GENINV_REAL_ADDRESSES(real) \
  GENINV_SYMBOL(s##real), GENINV_SYMBOL(d##real), nullptr, nullptr,
#define GENINV_ADDRESSES(real, complex)                                      \
  GENINV_SYMBOL(s##real), GENINV_SYMBOL(d##real), GENINV_SYMBOL(c##complex), \
      GENINV_SYMBOL(z##complex),

extern "C" {
GENINV_ROUTINES(GENINV_DECLARE, GENINV_DECLARE_REAL)
void GENINV_SYMBOL(ilaver)(std::int64_t* major, std::int64_t* minor, std::int64_t* patch);

// With ELF, a weak symbol is null unless a library that is loaded has it.
#ifdef __ELF__
[[gnu::weak]] int GENINV_EXPAND(GENINV_LAPACK_PREFIX, openblas_get_num_threads, )();
[[gnu::weak]] int GENINV_EXPAND(GENINV_LAPACK_PREFIX, openblas_get_num_threads, 64_)();
[[gnu::weak]] int MKL_Get_Max_Threads();
[[gnu::weak]] int flexiblas_get_num_threads();
[[gnu::weak]] int bli_thread_get_num_threads();
#endif
}

namespace geninv::detail::lapack {
namespace {

// A library with 32-bit integers overwrites only half of each -1.
bool has_64_bit_integers() {
  std::int64_t major = -1;
  std::int64_t minor = -1;
  std::int64_t patch = -1;
  GENINV_SYMBOL(ilaver)(&major, &minor, &patch);
  return 0 <= major && major <= INT32_MAX;
}

auto thread_counter() -> int (*)() {
#ifdef __ELF__
  for (const auto counter :
       {&GENINV_EXPAND(GENINV_LAPACK_PREFIX, openblas_get_num_threads, ),
        &GENINV_EXPAND(GENINV_LAPACK_PREFIX, openblas_get_num_threads, 64_), &MKL_Get_Max_Threads,
        &flexiblas_get_num_threads, &bli_thread_get_num_threads}) {
    if (counter != nullptr) return counter;
  }
#endif
  return nullptr;
}

}  // namespace

const Table& table() {
  static const Table linked{{GENINV_ROUTINES(GENINV_ADDRESSES, GENINV_REAL_ADDRESSES)},
                            has_64_bit_integers(),
                            thread_counter()};
  return linked;
}

}  // namespace geninv::detail::lapack
