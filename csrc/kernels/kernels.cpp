// The kernels for one instruction set. The build names it in GENINV_ISA, with a namespace for its
// code in GENINV_NAMESPACE and the doubles to a vector in GENINV_WIDTH.
#include "base/tuning.hpp"
#include "kernels/bidiagonal.hpp"
#include "kernels/bisection.hpp"
#include "kernels/extended.hpp"
#include "kernels/pivoted_qr.hpp"
#include "kernels/rotations.hpp"
#include "kernels/small_cholesky.hpp"
#include "kernels/small_qr.hpp"
#include "kernels/small_svd.hpp"

#if GENINV_WIDTH > 2
#include "kernels/norms.hpp"
#include "kernels/product.hpp"
#endif

#define GENINV_QUOTE(name) #name
#define GENINV_NAME(name) GENINV_QUOTE(name)

namespace geninv::detail::kernels {
namespace GENINV_NAMESPACE {
namespace {

// Runs a kernel on the problems that have no answer yet, packed into full vectors.
template <class E>
void attempt(const Batch& batch, Route route, void (*kernel)(const Group<E>&, Scratch)) {
  if ((batch.routes & only(route)) == 0) return;
  Index open[tuning::batch];
  Index count = 0;
  for (Index i = 0; i < batch.count; ++i) {
    if (batch.outcomes[i].route == Route::none) open[count++] = i;
  }
  for (Index start = 0; start < count; start += width<Pack<E>>) {
    kernel(Group<E>(batch, open + start, count - start), Scratch(batch.scratch));
  }
}

template <class E>
void attempt_all(const Batch& batch) {
  attempt<E>(batch, Route::small_cholesky,
             batch.hermitian ? small_hermitian_cholesky<E> : small_cholesky<E>);
  attempt<E>(batch, Route::small_qr, small_qr<E>);
  attempt<E>(batch, Route::small_svd, small_svd<E>);
}

template <class V>
void run(const Batch& batch) {
  batch.complex ? attempt_all<Complex<V>>(batch) : attempt_all<V>(batch);
}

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
