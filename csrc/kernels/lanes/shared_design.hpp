// The normal equations for many weightings of one tall design a. Each lane is given its Gram matrix
// a' diag(w) a, and a's entries are broadcast to all lanes, so no weighted copy is made.
#pragma once

#include "kernels/lanes/small_cholesky.hpp"

namespace geninv::detail::kernels::GENINV_NAMESPACE {

// c = a v, or conj(a) v, for one matrix a in double precision. Long sums are split.
template <bool conjugates, class E>
void multiply_shared(Lanes<E> c, const Dense& a, Lanes<E> v) {
  using V = Pack<E>;
  constexpr Index height = is_real<E> ? 8 : 4;
  for (Index i = 0; i < c.rows; i += height) {
    const double* rows[height];
    E totals[height] = {};
    for (Index u = 0; u < height; ++u) {
      rows[u] = static_cast<const double*>(a.data) + min(i + u, c.rows - 1) * a.row_stride;
    }
    for (Index start = 0; start < v.rows; start += bounds::short_sum) {
      E sums[height] = {};
      for (Index k = start; k < min(start + bounds::short_sum, v.rows); ++k) {
        for (Index u = 0; u < height; ++u) {
          const double* const parts = rows[u] + k * a.col_stride;
          E entry = from_real<E>(splat<V>(parts[0]));
          if constexpr (!is_real<E>) entry.im = splat<V>(conjugates ? -parts[1] : parts[1]);
          sums[u] = add_product(sums[u], entry, v[k]);
        }
      }
      for (Index u = 0; u < height; ++u) totals[u] = totals[u] + sums[u];
    }
    for (Index u = 0; u < height; ++u) c[min(i + u, c.rows - 1)] = totals[u];
  }
}

template <class E>
class SharedDesignKernel {
 public:
  using V = Pack<E>;

  SharedDesignKernel(const LaneGroup<E>& group, const SharedDesign& shared, Scratch scratch)
      : group_(group),
        batch_(group.batch()),
        shared_(shared),
        weights_(load_weights(group, scratch)),
        weighted_(scratch.take<E>(batch_.rows)),
        scratch_(scratch),
        alpha_(group.gather(batch_.alpha)) {}

  void run() {
    const CheckedGram<E> gram(group_, load_gram(), scratch_);
    Verdict<V> verdict = gram.verdict;
    const V count = count_positive(weights_);
    // With weights in range, no entry that solve/lanes.hpp has flushed to zero can matter.
    verdict.accepted =
        verdict.accepted && count >= verdict.rank && largest_entry(weights_) <= bounds::safe_double;
    verdict.accepted =
        verdict.accepted &&
        (batch_.accuracy == Accuracy::covariance ? alpha_ == 0.0 : is_safe(group_, verdict));
    if (!any(verdict.accepted)) return;

    const Lanes<E> b = scratch_.take<E>(batch_.rows);
    const Lanes<E> x = scratch_.take<E>(batch_.n);
    for (Index j = 0; j < batch_.right_hand_sides; ++j) {
      group_.load(b, batch_.b, j);
      const E mean = batch_.intercept ? centre(b, weights_, total_weight(weights_)) : E{};
      verdict.accepted = solve(x, b, gram) && verdict.accepted;
      if (batch_.accuracy == Accuracy::covariance) {
        const V dof = count - verdict.rank;
        verdict.accepted = write_statistics(x, b, mean, gram.factor.y, dof) && verdict.accepted;
      }
      group_.store(x, batch_.x, j);
    }
    group_.report(verdict.accepted, verdict.rank, verdict.cond, verdict.route);
  }

 private:
  // Writes the statistics, and moves any intercept in x back to the uncentred data. `mean` has been
  // taken from b. y is the inverse of the Cholesky factor, and is destroyed. Returns the lanes
  // whose results can be trusted.
  Mask<V> write_statistics(Lanes<E> x, Lanes<E> b, E mean, Lanes<E> y, V dof) {
    for (Index k = 0; k < y.rows * y.cols; ++k) y.data[k] = conj(y.data[k]);
    const Misfit<V> misfit{weigh_residual(x, b), dof, b_squares_};
    Mask<V> trusted = misfit.is_resolved();
    if (batch_.intercept) {
      const V total = total_weight(weights_);
      x[0] = x[0] + mean;
      trusted = restore_offsets(x, y.t(), load_offsets(), total, batch_.precision) && trusted &&
                outweighs_mean(b_squares_, mean, total);
    }
    write_misfit(group_, misfit, b, weights_);
    write_covariance(group_, y.t(), misfit.variance(), scratch_);
    return trusted;
  }

  const E* load_offsets() {
    V* const packs = scratch_.array<V>((batch_.n - 1) * LaneGroup<E>::parts);
    for (Index k = 0; k < (batch_.n - 1) * LaneGroup<E>::parts; ++k) {
      packs[k] = splat<V>(shared_.offsets[k]);
    }
    return reinterpret_cast<const E*>(packs);
  }

  Lanes<E> load_gram() {
    const Index n = batch_.n;
    const Lanes<E> a = scratch_.take<E>(n, n);
    const Lanes<E> packed = Scratch(scratch_).take<E>(n * (n + 1) / 2);
    group_.template move<true, double>(packed, shared_.grams);
    for (Index j = 0, next = 0; j < n; ++j) {
      if (j > 0) a(j - 1, j) = E{};  // a product's tile reads it
      for (Index i = j; i < n; ++i) a(i, j) = packed[next++];
      a(j, j) = from_real<E>(real(a(j, j)) + alpha_);
    }
    return a;
  }

  // Sets weighted_ to w v(i). Returns the weighted sum of squares.
  template <class Entry>
  V weigh(const Entry& v) const {
    V sums[2] = {};  // two, to hide the latency
    const auto include = [&](Index i, V& sum) {
      const E entry = select(weights_[i] > 0.0, v(i), E{});
      weighted_[i] = entry * weights_[i];
      sum += real(conj(entry) * weighted_[i]);
    };
    for (Index i = 0; i < weighted_.rows; i += 2) {
      include(i, sums[0]);
      if (i + 1 < weighted_.rows) include(i + 1, sums[1]);
    }
    return sums[0] + sums[1];
  }

  V weigh_residual(Lanes<E> x, Lanes<E> b) const {
    multiply_shared<false>(weighted_, shared_.design, x);
    return weigh([&](Index i) { return b[i] - weighted_[i]; });
  }

  // c = a' weighted_.
  void project(Lanes<E> c) const {
    Dense transposed = shared_.design;
    transposed.row_stride = shared_.design.col_stride;
    transposed.col_stride = shared_.design.row_stride;
    multiply_shared<true>(c, transposed, weighted_);
  }

  // x = (a' W a + alpha I)^-1 a' W b, where W = diag(w), with a step of refinement in the lanes
  // that need one. Returns the lanes whose b is finite and needs no scaling.
  Mask<V> solve(Lanes<E> x, Lanes<E> b, const CheckedGram<E>& gram) {
    b_squares_ = weigh([&](Index i) { return b[i]; });
    project(x);
    gram.factor.solve_in_place(x);
    if (any(gram.refines)) {
      const Lanes<E> correction = Scratch(scratch_).take<E>(x.rows);
      weigh_residual(x, b);
      project(correction);
      for (Index j = 0; j < x.rows; ++j) correction[j] = correction[j] - x[j] * alpha_;
      gram.factor.solve_in_place(correction);
      for (Index j = 0; j < x.rows; ++j) x[j] = select(gram.refines, x[j] + correction[j], x[j]);
    }
    const Mask<V> is_ordinary = is_in_range(sqrt(b_squares_));
    if (!any(!is_ordinary)) return is_ordinary;
    return is_ordinary || (b_squares_ == 0.0 && largest_entry(b) == 0.0);
  }

  const LaneGroup<E>& group_;
  const Batch& batch_;
  const SharedDesign& shared_;
  Lanes<V> weights_;
  Lanes<E> weighted_;
  Scratch scratch_;
  V alpha_;
  V b_squares_{};  // weighted
};

template <class E>
void attempt_shared_design(const Batch& batch, const SharedDesign& shared) {
  constexpr Index w = width<Pack<E>>;
  for (Index start = 0; start < batch.count; start += w) {
    Index members[w];
    for (Index i = 0; i < w; ++i) members[i] = start + i;
    const LaneGroup<E> group(batch, members, batch.count - start);
    SharedDesignKernel<E>(group, shared, Scratch(batch.scratch)).run();
  }
}

inline void run_shared_design(const Batch& batch, const SharedDesign& shared) {
  batch.complex ? attempt_shared_design<Complex<Vector>>(batch, shared)
                : attempt_shared_design<Vector>(batch, shared);
}

}  // namespace geninv::detail::kernels::GENINV_NAMESPACE
