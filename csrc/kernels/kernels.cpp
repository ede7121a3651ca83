// The kernels for one instruction set. The build names it in GENINV_ISA, with a namespace for its
// code in GENINV_NAMESPACE and the doubles to a vector in GENINV_WIDTH.
#include "kernels/attempts.hpp"
#include "kernels/bidiagonal.hpp"
#include "kernels/bisection.hpp"
#include "kernels/extended.hpp"
#include "kernels/pivoted_qr.hpp"
#include "kernels/rotations.hpp"
#include "kernels/shared_design.hpp"
#include "kernels/windows.hpp"

#if GENINV_WIDTH > 2
#include "kernels/entrywise.hpp"
#include "kernels/product.hpp"
#include "kernels/three_products.hpp"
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
  kernels.windows = run_windows;
  kernels.gradient = extended_gradient;
  kernels.bidiagonalize = bidiagonalize;
  kernels.pivoted_qr = pivoted_qr;
  kernels.rotate = rotate_rows;
  kernels.bisect = bisect;
#if GENINV_WIDTH > 2
  kernels.product = product;
  kernels.three_products = three_products;
  kernels.mirror = mirror;
  kernels.col_squares = col_squares;
#endif
  return kernels;
}

}  // namespace
}  // namespace GENINV_NAMESPACE

const Kernels GENINV_ISA = GENINV_NAMESPACE::table();

}  // namespace geninv::detail::kernels
