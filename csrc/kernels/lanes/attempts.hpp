// The order of the lanes' attempts on a batch: Cholesky, a second Cholesky pass, pivoted
// Gram-Schmidt, and Jacobi's SVD. The matrices that one attempt declines are packed into full
// vectors again for the next.
#pragma once

#include "kernels/lanes/small_qr.hpp"
#include "kernels/lanes/small_second_pass.hpp"
#include "kernels/lanes/small_svd.hpp"

namespace geninv::detail::kernels::GENINV_NAMESPACE {

template <class E>
using Kernel = void (*)(const LaneGroup<E>&, Scratch);

// The problems of a batch that have no answer yet.
template <class E>
class OpenProblems {
 public:
  explicit OpenProblems(const Batch& batch) : batch_(batch), count_(batch.count) {
    for (Index i = 0; i < count_; ++i) open_[i] = i;
  }

  // Runs a kernel on the open problems, a vector at a time. With `only_full_rank`, it takes only
  // those that an earlier kernel has shown to have full rank.
  void attempt(Route route, Kernel<E> kernel, bool only_full_rank = false) {
    if (!allows(batch_.routes, route)) return;
    Index chosen[batch_size];
    Index count = 0;
    Index kept = 0;
    for (Index k = 0; k < count_; ++k) {
      const Outcome& outcome = batch_.outcomes[open_[k]];
      if (outcome.route != Route::none) continue;
      if (!only_full_rank || outcome.rank == batch_.n) chosen[count++] = open_[k];
      open_[kept++] = open_[k];
    }
    count_ = kept;
    for (Index start = 0; start < count; start += width<Pack<E>>) {
      kernel(LaneGroup<E>(batch_, chosen + start, count - start), Scratch(batch_.scratch));
    }
  }

 private:
  const Batch& batch_;
  Index open_[batch_size];
  Index count_;
};

// With its sizes and strides known to the compiler, the first attempt has no loops left.
template <class E, Index order>
[[gnu::flatten]] void small_cholesky_of_order(const LaneGroup<E>& group, Scratch scratch) {
  Batch batch = group.batch();
  batch.rows = batch.m = batch.n = order;
  batch.weights.data = nullptr;
  batch.accuracy = Accuracy::inverse;
  batch.goal = Goal::inverse;
  batch.single = batch.complex = batch.hermitian = batch.intercept = false;
  batch.g.row_stride = batch.x.row_stride = order;
  batch.g.col_stride = batch.x.col_stride = 1;
  small_cholesky(LaneGroup<E>(batch, group), scratch);
}

template <class E>
Kernel<E> first_attempt(const Batch& batch) {
  if (batch.hermitian) return small_hermitian_cholesky<E>;
  if constexpr (is_real<E> && width<E> > 2) {
    const auto is_c_ordered = [&](const Strided& s) {
      return s.row_stride == batch.n && s.col_stride == 1;
    };
    if (batch.m == batch.n && batch.goal == Goal::inverse && !batch.single &&
        batch.weights.data == nullptr && is_c_ordered(batch.g) && is_c_ordered(batch.x)) {
      if (batch.n == 2) return small_cholesky_of_order<E, 2>;
      if (batch.n == 3) return small_cholesky_of_order<E, 3>;
      if (batch.n == 4) return small_cholesky_of_order<E, 4>;
    }
  }
  return small_cholesky<E>;
}

template <class E>
void attempt_all(const Batch& batch) {
  OpenProblems<E> open(batch);
  open.attempt(Route::small_cholesky, first_attempt<E>(batch));
  open.attempt(Route::small_qr, small_second_pass<E>, true);
  if (batch.pivots) open.attempt(Route::small_qr, small_qr<E>);
  open.attempt(Route::small_svd, small_svd<E>);
}

template <class V>
void run(const Batch& batch) {
  batch.complex ? attempt_all<Complex<V>>(batch) : attempt_all<V>(batch);
}

}  // namespace geninv::detail::kernels::GENINV_NAMESPACE
