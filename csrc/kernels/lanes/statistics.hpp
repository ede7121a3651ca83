// A tall regression in the lanes. fit/statistics.hpp has the formulas.
#pragma once

#include "kernels/lanes/problem.hpp"

namespace geninv::detail::kernels::GENINV_NAMESPACE {

// What the lanes report of a fit beside its covariance.
template <class V>
struct Misfit {
  V rss;
  V dof;
  V squares;  // of the weighted b

  V variance() const { return select(dof > 0.0, rss / dof, splat<V>(NAN)); }

  // A nearly perfect fit is left to the general routes, which refine it, unless no degree of
  // freedom is left.
  Mask<V> is_resolved() const {
    return dof == 0.0 || rss >= squares * (bounds::perfect_fit * bounds::perfect_fit);
  }
};

// y is not weighted, and has been centred if there is an intercept.
template <class E>
void write_misfit(const Group<E>& group, const Misfit<Pack<E>>& misfit, Lanes<E> y,
                  Lanes<Pack<E>> weights) {
  using V = Pack<E>;
  const Statistics& out = group.batch().statistics;
  const Group<V> reals = group.reals();
  const V rss = select(misfit.dof > 0.0, misfit.rss, V{});
  reals.scatter(rss, out.rss);
  reals.scatter(misfit.dof, out.dof);
  if (out.r2.data == nullptr) return;
  V total = misfit.squares;
  if (const V has_constant = group.gather(out.has_constant); any(has_constant > 0.0)) {
    const E sum = weighted_sum(weights, [=](Index i) { return y[i]; });
    const E mean = sum * (has_constant / total_weight(weights));
    total = weighted_sum(weights, [=](Index i) { return abs2(y[i] - mean); });
  }
  const Mask<V> varies = total > column_noise_level(misfit.squares);
  reals.scatter(select(varies, 1.0 - rss / total, splat<V>(NAN)), out.r2);
}

// The covariance is root root' variance.
template <class E>
void write_covariance(const Group<E>& group, Lanes<E> root, Pack<E> variance, Scratch scratch) {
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

// The first row of x, and of a root of its covariance, is for columns that `offsets` were taken
// from. Makes it that for the columns as they were. Returns the lanes in which rounding errors as
// large as the offsets' cannot account for a singular value.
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
  const double noise = bounds::gap * max(precision, bounds::default_cutoff);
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

  SmallRegression(const Group<E>& group, Scratch scratch)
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

  // By a factorization f of this rank, which counts any intercept. Returns the lanes whose results
  // can be trusted.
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

  // The general routes scale a design whose inverse's squares might leave the range of doubles.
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

  // A complement that cancels is left to the general routes.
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

  // From the rows without their weights, so that those which do not count get a residual too. This
  // destroys g and y.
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

  // Makes the inverse a root of the robust covariance. Returns the factor that it still lacks.
  V weigh_by_residuals(const Misfit<V>& misfit) const {
    const Robust kind = batch_.statistics.robust;
    for (Index i = 0; i < batch_.rows; ++i) {
      V squares = abs2(residuals_[i]);
      if (kind >= Robust::hc2) squares /= 1.0 - leverage_[i];
      if (kind == Robust::hc3) squares /= 1.0 - leverage_[i];
      scale(inverse_.col(i), sqrt(squares));
    }
    const V factor = kind == Robust::hc1 ? count_positive(weights_) / misfit.dof : splat<V>(1);
    return select(misfit.dof > 0.0, factor, splat<V>(NAN));
  }

  const Group<E>& group_;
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
