// The statistics of a tall regression in the lanes. fit/statistics.hpp has the definitions, and
// base/statistic_formulas.hpp the formulas that both use.
#pragma once

#include "base/statistic_formulas.hpp"
#include "kernels/lanes/problem.hpp"

namespace geninv::detail::kernels::GENINV_NAMESPACE {

// A fit's residual sum of squares and its degrees of freedom.
template <class V>
struct Misfit {
  V rss;
  V dof;
  V squares;  // of the weighted b

  V variance() const { return residual_variance(rss, dof); }

  // The lanes whose rss has enough digits. A nearly perfect fit is left to the routes, which refine
  // it, unless it has no degree of freedom.
  Mask<V> is_resolved() const {
    return dof == 0.0 || rss >= squares * (bounds::perfect_fit * bounds::perfect_fit);
  }
};

// Stores rss, dof and r2. y is not weighted, and has been centred if there is an intercept.
template <class E>
void write_misfit(const LaneGroup<E>& group, const Misfit<Pack<E>>& misfit, Lanes<E> y,
                  Lanes<Pack<E>> weights) {
  using V = Pack<E>;
  const Statistics& out = group.batch().statistics;
  const LaneGroup<V> reals = group.reals();
  const V rss = reported_rss(misfit.rss, misfit.dof);
  reals.scatter(rss, out.rss);
  reals.scatter(misfit.dof, out.dof);
  if (out.r2.data == nullptr) return;
  V total = misfit.squares;
  if (const V has_constant = group.gather(out.has_constant); any(has_constant > 0.0)) {
    const E sum = weighted_sum(weights, [=](Index i) { return y[i]; });
    const E mean = sum * (has_constant / total_weight(weights));
    total = weighted_sum(weights, [=](Index i) { return abs2(y[i] - mean); });
  }
  reals.scatter(r_squared(rss, total, misfit.squares), out.r2);
}

// Stores the covariance, variance root root', and the standard errors, which are the square roots
// of its diagonal.
template <class E>
void write_covariance(const LaneGroup<E>& group, Lanes<E> root, Pack<E> variance, Scratch scratch) {
  using V = Pack<E>;
  const Statistics& out = group.batch().statistics;
  if (out.errors.data != nullptr) {
    const Lanes<V> errors = scratch.take<V>(root.rows);
    for (Index i = 0; i < root.rows; ++i) {
      errors[i] = sqrt(sum_of_squares(root.t().col(i)) * variance);
    }
    group.reals().store(errors, out.errors);
  }
  if (out.cov.data == nullptr) return;
  const Lanes<E> cov = scratch.take<E>(root.rows, root.rows);
  multiply<Conjugate::second>(cov, root, root.t());
  mirror_lower(cov);
  if (out.scales_cov) scale(all_entries(cov), variance);
  group.store(cov, out.cov);
}

// Undoes the centring: x[0] -= offsets' slopes, and the same for the first row of the covariance's
// `root`. Returns the lanes in which the rounding of entries as large as the offsets cannot account
// for a singular value.
template <class E>
Mask<Pack<E>> restore_offsets(Lanes<E> x, Lanes<E> root, const E* offsets, Pack<E> total_weight,
                              double precision) {
  Pack<E> reach{};
  for (Index j = 1; j < x.rows; ++j) {
    const E factor = E{} - offsets[j - 1];
    x[0] = add_product(x[0], x[j], factor);
    add_multiple(root.t().col(0), root.t().col(j), factor);
    reach += abs2(factor) * sum_of_squares(root.t().col(j));
  }
  const double noise = bounds::lane_rounding_margin * max(precision, bounds::default_cutoff);
  return is_in_range(sqrt(total_weight)) && reach * total_weight * (noise * noise) < 1.0;
}

// Whether what centring has left of a series is more than the rounding error of its mean.
template <class E>
Mask<Pack<E>> outweighs_mean(Pack<E> squares, E mean, Pack<E> total_weight) {
  return squares >= column_noise_level(abs2(mean) * total_weight);
}

template <class E>
class SmallRegression {
 public:
  using V = Pack<E>;

  SmallRegression(const LaneGroup<E>& group, Scratch scratch)
      : group_(group),
        batch_(group.batch()),
        first_slope_(batch_.intercept ? 1 : 0),
        means_(scratch.array<E>(batch_.n)),
        g_(load_matrix(group, scratch, means_)),
        weights_(load_weights(group, scratch)),
        y_(scratch.take<E>(batch_.rows)),
        residuals_(scratch.take<E>(batch_.m)),
        x_(scratch.take<E>(first_slope_ + batch_.n)),
        inverse_(scratch.take<E>(x_.rows, batch_.m)),
        leverage_(scratch.take<V>(batch_.rows)),
        scratch_(scratch) {}

  // Writes the coefficients and statistics from the factorization f. `rank` counts any intercept.
  // Returns the lanes whose results can be trusted.
  template <class Factorization>
  Mask<V> write(const Factorization& f, V rank) {
    load_series();
    f.solve(slopes(), residuals_, scratch_);
    f.pseudoinverse(inverse_.from(first_slope_, 0));
    return finish(rank);
  }

 private:
  Lanes<E> slopes() const { return x_.from(first_slope_, 0); }

  [[gnu::noinline]] void load_series() {
    group_.load(y_, batch_.b);
    if (batch_.intercept) x_[0] = centre(y_, weights_, total_weight(weights_));
    copy(residuals_.top(batch_.rows), y_);
    trusted_ = prepare_right_hand_sides(group_, residuals_, scratch_);
  }

  [[gnu::noinline]] Mask<V> finish(V rank) {
    const Statistics& out = batch_.statistics;
    const Misfit<V> misfit = find_residuals(rank);
    write_misfit(group_, misfit, y_, weights_);
    if (out.leverage.data != nullptr || needs_complements()) find_leverages();
    if (out.loo.data != nullptr) write_loo();
    if (batch_.intercept) find_intercept(misfit.squares);
    group_.store(x_, batch_.x);
    const V variance = out.robust == Robust::none ? misfit.variance() : weigh_by_residuals(misfit);
    write_covariance(group_, inverse_.left(batch_.rows), variance, scratch_);
    return trusted_ && misfit.is_resolved();
  }

  bool needs_complements() const {
    return batch_.statistics.loo.data != nullptr || batch_.statistics.robust >= Robust::hc2;
  }

  // Sets the residuals, and returns their sums. A design that is out of range is not trusted, since
  // the squares of its inverse might overflow.
  Misfit<V> find_residuals(V rank) {
    const V squares = sum_of_squares(residuals_);
    multiply_vector<true>(residuals_, g_, slopes());
    V dof = count_positive(weights_) - rank;
    for (Index j = 0; j < batch_.m - batch_.rows; ++j) {
      dof += real(g_(batch_.rows + j, j) * inverse_(first_slope_ + j, batch_.rows + j));
    }
    trusted_ = trusted_ && is_in_range(sqrt(sum_of_squares(all_entries(g_))));
    return {sum_of_squares(residuals_.top(batch_.rows)), max(dof, V{}), squares};
  }

  // Sets the leverages h. If 1 - h is needed and has cancelled, the lane is left to
  // fit/deletion.hpp.
  void find_leverages() {
    const V share = batch_.intercept ? 1.0 / total_weight(weights_) : V{};
    V top{};
    for (Index i = 0; i < batch_.rows; ++i) {
      V leverage = weights_[i] * share;
      for (Index j = 0; j < batch_.n; ++j)
        leverage += real(g_(i, j) * inverse_(first_slope_ + j, i));
      top = max(leverage_[i] = leverage, top);
    }
    if (needs_complements()) trusted_ = trusted_ && top <= 1 - bounds::least_complement;
    if (batch_.statistics.leverage.data == nullptr) return;
    group_.reals().store(leverage_, batch_.statistics.leverage);
  }

  // Stores the leave-one-out residuals e / (1 - h). e comes from the rows without their weights, so
  // that rows of weight zero get a residual too. This destroys g_ and y_.
  void write_loo() const {
    const Lanes<E> a = g_.top(batch_.rows);
    group_.load(a, batch_.g);
    if (batch_.intercept) centre_columns<E>(group_, a, nullptr, scratch_);
    multiply_vector<true>(y_, a, slopes());
    for (Index i = 0; i < y_.rows; ++i) y_[i] = y_[i] * (1.0 / (1.0 - leverage_[i]));
    group_.store(y_, batch_.statistics.loo);
  }

  void find_intercept(V squares) {
    const V total = total_weight(weights_);
    const V share = 1.0 / total;
    clear(inverse_.t().col(0));
    for (Index i = 0; i < batch_.rows; ++i)
      inverse_(0, i) = from_real<E>(sqrt(weights_[i]) * share);
    trusted_ = trusted_ && outweighs_mean(squares, x_[0], total);
    trusted_ = restore_offsets(x_, inverse_, means_, total, batch_.precision) && trusted_;
  }

  // Multiplies column i of inverse_ by the standard deviation of row i, so that inverse_ inverse_'
  // is the robust covariance but for a common factor. Returns that factor.
  V weigh_by_residuals(const Misfit<V>& misfit) const {
    const Robust kind = batch_.statistics.robust;
    for (Index i = 0; i < batch_.rows; ++i) {
      const V squares = abs2(residuals_[i]);
      const V complement = needs_complements() ? 1.0 - leverage_[i] : splat<V>(1);
      const V loo_squares = squares / (complement * complement);
      scale(inverse_.col(i), sqrt(robust_variance(kind, squares, loo_squares, complement)));
    }
    return robust_factor(kind, count_positive(weights_), misfit.dof);
  }

  const LaneGroup<E>& group_;
  const Batch& batch_;
  Index first_slope_;
  E* means_;
  Lanes<E> g_;
  Lanes<V> weights_;
  Lanes<E> y_;
  Lanes<E> residuals_;  // at first, the augmented problem's b
  Lanes<E> x_;
  Lanes<E> inverse_;  // with a first row for any intercept
  Lanes<V> leverage_;
  Scratch scratch_;
  Mask<V> trusted_{};
};

}  // namespace geninv::detail::kernels::GENINV_NAMESPACE
