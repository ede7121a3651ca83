// The kernels for one instruction set. The build names it in GENINV_ISA, with a namespace for its
// code in GENINV_NAMESPACE and the doubles to a vector in GENINV_WIDTH.
#include "kernels/attempts.hpp"
#include "kernels/bidiagonal.hpp"
#include "kernels/bisection.hpp"
#include "kernels/extended.hpp"
#include "kernels/pivoted_qr.hpp"
#include "kernels/rotations.hpp"

#if GENINV_WIDTH > 2
#include "kernels/norms.hpp"
#include "kernels/product.hpp"
#endif

#define GENINV_QUOTE(name) #name
#define GENINV_NAME(name) GENINV_QUOTE(name)

namespace geninv::detail::kernels {
namespace GENINV_NAMESPACE {
namespace {

constexpr Kernels table() noexcept {
  Kernels kernels{};
  kernels.name = GENINV_NAME(GENINV_ISA);
  kernels.width = width<Vector>;
  kernels.stack = run<Vector>;
  kernels.single = run<double>;
  kernels.gradient = extended_gradient;
  kernels.bidiagonalize = bidiagonalize;
  kernels.pivoted_qr = pivoted_qr;
  kernels.rotate = rotate_rows;
  kernels.bisect = bisect;
#if GENINV_WIDTH > 2
  kernels.product = product;
  kernels.col_squares = col_squares;
#endif
  return kernels;
}

}  // namespace
}  // namespace GENINV_NAMESPACE

const Kernels GENINV_ISA = GENINV_NAMESPACE::table();

}  // namespace geninv::detail::kernels
