// Weights, centring and the ridge in the lanes. As in fit/design.hpp, the kernels factor the
// augmented matrix [G; sqrt(alpha) I], where G is diag(sqrt(w)) a or its transpose. Here a row of
// weight zero is not removed, but becomes zeros.
#pragma once

#include "kernels/lanes/columns.hpp"
#include "kernels/lanes/transfer.hpp"

namespace geninv::detail::kernels::GENINV_NAMESPACE {

// The weights of the caller's rows, which are all 1 if the batch has none.
template <class E>
Lanes<Pack<E>> load_weights(const LaneGroup<E>& group, Scratch& scratch) {
  const Batch& batch = group.batch();
  const Lanes<Pack<E>> weights = scratch.take<Pack<E>>(batch.wide ? batch.n : batch.rows);
  if (batch.weights.data != nullptr) {
    group.reals().template move<true, double>(weights, batch.weights);
  } else {
    for (Index i = 0; i < weights.rows; ++i) weights[i] = splat<Pack<E>>(1);
  }
  return weights;
}

template <class V>
V total_weight(Lanes<V> weights) {
  return accumulate<V>(weights, weights, [](auto sum, auto x, auto /*same*/) { return sum + x; });
}

// The sum of weights[i] term(i), over the rows that count. Two sums hide the latency.
template <class V, class Term>
auto weighted_sum(Lanes<V> weights, const Term& term) {
  using S = decltype(term(0));
  const auto part = [&](Index i) { return select(weights[i] > 0.0, term(i), S{}) * weights[i]; };
  S even{};
  S odd{};
  for (Index i = 0; i + 1 < weights.rows; i += 2) {
    even = even + part(i);
    odd = odd + part(i + 1);
  }
  return even + odd + (weights.rows % 2 == 1 ? part(weights.rows - 1) : S{});
}

// Takes from the column v its weighted mean, and returns that. A second round takes out the first
// one's rounding error, so that an offset costs no digits.
template <class E>
[[gnu::noinline]] E centre(Lanes<E> v, Lanes<Pack<E>> weights, Pack<E> total) {
  const Pack<E> share = 1.0 / total;
  const E mean = weighted_sum(weights, [=](Index i) { return v[i]; }) * share;
  const E error = weighted_sum(weights, [=](Index i) { return v[i] - mean; }) * share;
  for (Index i = 0; i < weights.rows; ++i) v[i] = v[i] - mean - error;
  return mean + error;
}

// Centres each column of a. Their means go to `means`, unless that is null.
template <class E>
void centre_columns(const LaneGroup<E>& group, Lanes<E> a, E* means, Scratch scratch) {
  const Lanes<Pack<E>> weights = load_weights(group, scratch);
  const Pack<E> total = total_weight(weights);
  for (Index j = 0; j < a.cols; ++j) {
    const E mean = centre(a.col(j), weights, total);
    if (means != nullptr) means[j] = mean;
  }
}

template <class V>
V count_positive(Lanes<V> weights) {
  V count{};
  for (Index i = 0; i < weights.rows; ++i) count += select(weights[i] > 0.0, splat<V>(1), V{});
  return count;
}

template <class E>
Pack<E> rows_that_count(const LaneGroup<E>& group, Scratch scratch) {
  const Batch& batch = group.batch();
  if (batch.weights.data != nullptr) return count_positive(load_weights(group, scratch));
  return splat<Pack<E>>(static_cast<double>(batch.wide ? batch.n : batch.rows));
}

// Multiplies row i of a by sqrt(w[i]). Returns the lanes in which a was zero already in all rows of
// positive weight, so that a zero result there is no underflow.
template <class E>
[[gnu::noinline]] Mask<Pack<E>> weigh_rows(const LaneGroup<E>& group, Lanes<E> a, Scratch scratch) {
  using V = Pack<E>;
  const Lanes<V> weights = load_weights(group, scratch);
  V top{};
  for (Index i = 0; i < weights.rows; ++i) {
    const Mask<V> counts = weights[i] > 0.0;
    const V root = sqrt(weights[i]);
    for (Index j = 0; j < a.cols; ++j) {
      const E entry = select(counts, a(i, j), E{});
      top = max(magnitude(entry), top);
      a(i, j) = entry * root;
    }
  }
  return top == 0.0;
}

// Clears the rows of a from `first` on.
template <class E>
void clear_tail(Lanes<E> a, Index first) {
  for (Index i = first; i < a.rows; ++i) {
    for (Index j = 0; j < a.cols; ++j) a(i, j) = E{};
  }
}

// Completes the augmented matrix, whose top holds the caller's entries.
template <class E>
[[gnu::noinline]] void weigh_and_damp(const LaneGroup<E>& group, Lanes<E> g, Scratch scratch) {
  using V = Pack<E>;
  const Batch& batch = group.batch();
  clear_tail(g, batch.rows);
  const V damping = sqrt(group.gather(batch.alpha));
  for (Index j = 0; j < batch.m - batch.rows; ++j) g(batch.rows + j, j) = from_real<E>(damping);
  const Lanes<E> top = g.top(batch.rows);
  if (batch.weights.data != nullptr) weigh_rows(group, batch.wide ? top.t() : top, scratch);
  // Tiny entries may have underflowed, and beside a ridge that needs scaling all might be
  // flushed. NaN makes every kernel decline the lane.
  Mask<V> is_sound{};
  for (Index j = 0; j < g.cols && any(!is_sound); ++j) {
    is_sound = is_sound || is_in_range(largest_entry(top.col(j)));
  }
  g(0, 0) =
      select(is_sound && damping <= bounds::safe_double, g(0, 0), from_real<E>(splat<V>(NAN)));
}

}  // namespace geninv::detail::kernels::GENINV_NAMESPACE
