// Chooses the kernels for this CPU, once.
#include <cstdlib>
#include <string>
#include <string_view>

#include "geninv/errors.hpp"
#include "kernels/table.hpp"

namespace geninv::detail::kernels {
namespace {

#ifdef GENINV_EMULATE_AVX512
bool runs_eight_lanes() { return true; }
#elif defined(GENINV_X86_KERNELS)
bool runs_eight_lanes() {
  return __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq");
}
#endif

const Kernels& choose() {
  const char* const setting = std::getenv("GENINV_MAX_ISA");
  const std::string_view cap = setting == nullptr || *setting == '\0' ? "avx512" : setting;
  if (cap != "baseline" && cap != "neon" && cap != "avx2" && cap != "avx512") {
    throw ArgumentError("GENINV_MAX_ISA is '" + std::string(cap) +
                        "'; set it to baseline, neon, avx2 or avx512, or unset it");
  }
#ifdef GENINV_X86_KERNELS
  __builtin_cpu_init();
  if (cap != "baseline" && cap != "neon" && __builtin_cpu_supports("avx2") &&
      __builtin_cpu_supports("fma")) {
    return cap == "avx512" && runs_eight_lanes() ? avx512 : avx2;
  }
#endif
#ifdef GENINV_NEON_KERNELS
  if (cap == "neon") return neon;  // only on request, for nobody has timed it against a BLAS
#endif
  return baseline;
}

}  // namespace

const Kernels& active() {
  static const Kernels& chosen = choose();
  return chosen;
}

}  // namespace geninv::detail::kernels
