// The kernels for one instruction set. The build names it in GENINV_ISA, with a namespace for its
// code in GENINV_NAMESPACE and the doubles to a vector in GENINV_WIDTH.
#include "kernels/lanes/attempts.hpp"
#include "kernels/lanes/shared_design.hpp"
#include "kernels/online/row_update.hpp"
#include "kernels/online/windows.hpp"
#include "kernels/product/extended.hpp"
#include "kernels/product/sketch.hpp"
#include "kernels/reflectors/band.hpp"
#include "kernels/reflectors/bidiagonal.hpp"
#include "kernels/reflectors/bisection.hpp"
#include "kernels/reflectors/pivoted_qr.hpp"
#include "kernels/reflectors/rotations.hpp"

#if GENINV_WIDTH > 2 || defined(GENINV_NEON_KERNELS)
#include "kernels/product/product.hpp"
#endif

#define GENINV_QUOTE(name) #name
#define GENINV_NAME(name) GENINV_QUOTE(name)

namespace geninv::detail::kernels {

// Scalars gain nothing from AVX-512, so it shares the code for AVX2.
#if GENINV_WIDTH == 8
#define GENINV_SCALARS for_avx2
namespace for_avx2 {
void run_on_scalars(const Batch& batch);
}
#else
#define GENINV_SCALARS GENINV_NAMESPACE
namespace GENINV_NAMESPACE {
void run_on_scalars(const Batch& batch) { run<double>(batch); }
}  // namespace GENINV_NAMESPACE
#endif

namespace GENINV_NAMESPACE {
namespace {

constexpr Kernels table() noexcept {
  Kernels kernels{};
  kernels.name = GENINV_NAME(GENINV_ISA);
  kernels.width = width<Vector>;
  kernels.stack = run<Vector>;
  kernels.single = GENINV_SCALARS::run_on_scalars;
  kernels.shared_design = run_shared_design;
  kernels.update_by_row = update_by_row;
  kernels.windows = run_windows;
  kernels.gradient = extended_gradient;
  kernels.sketch = add_to_sketch;
  kernels.bidiagonalize = bidiagonalize;
  kernels.chase_bulges = chase_bulges;
  kernels.reflect_by_sweep = reflect_by_sweep;
  kernels.pivoted_qr = pivoted_qr;
  kernels.rotate = rotate_rows;
  kernels.bisect = bisect;
  return kernels;
}

#if GENINV_WIDTH > 2 || defined(GENINV_NEON_KERNELS)
constexpr Kernels with_products(const char* name) noexcept {
  Kernels kernels = table();
  kernels.name = name;
  kernels.product = product;
  return kernels;
}
#endif

}  // namespace
}  // namespace GENINV_NAMESPACE

#if GENINV_WIDTH > 2
const Kernels GENINV_ISA = GENINV_NAMESPACE::with_products(GENINV_NAME(GENINV_ISA));
#else
const Kernels GENINV_ISA = GENINV_NAMESPACE::table();
#endif

// NEON is ARM's baseline, so these differ from that only in having products of their own.
#ifdef GENINV_NEON_KERNELS
const Kernels neon = GENINV_NAMESPACE::with_products("neon");
#endif

}  // namespace geninv::detail::kernels
