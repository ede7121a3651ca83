// The second attempt on each lane, for any condition number and any clear rank: Gram-Schmidt with
// pivoting and reorthogonalisation, G = Q L' + E, and then the same on L = V T', for a
// complete orthogonal decomposition G = Q T V' + E. With F = V T^-1, G+ is F Q'.
//
// Lanes choose their pivots by masks, so nothing is permuted. A lane that has reached its rank goes
// on with zeros, which leaves its result the same whatever its neighbours are.
#pragma once

#include "kernels/answer.hpp"

namespace geninv::detail::kernels::GENINV_NAMESPACE {

template <class E>
class SmallQr {
 public:
  using V = Pack<E>;

  SmallQr(const Group<E>& group, Scratch scratch)
      : group_(group),
        batch_(group.batch()),
        e_(load_matrix(group, scratch)),
        q_(scratch.take<E>(batch_.m, batch_.n)),
        l_(scratch.take<E>(batch_.n, batch_.n)),
        f_(scratch.take<E>(batch_.n, batch_.n)),
        t_{scratch.take<E>(batch_.n, batch_.n), scratch.take<V>(batch_.n)},
        col_squares_(scratch.take<V>(batch_.n)),
        row_squares_(scratch.take<V>(batch_.m)),
        scratch_(scratch),
        rtol_(group.rtol()) {}

  void run() {
    normalize();
    factor();
    V inverse_lower{}, inverse_squares{}, growth{};
    invert(inverse_lower, inverse_squares, growth);

    const V cond = norm_ * sqrt(inverse_lower);
    const Mask<V> full = rank_ == static_cast<double>(batch_.n);
    Mask<V> accepted = growth <= rank_ * (bounds::max_growth * bounds::max_growth) &&
                       clears_cutoff(rtol_, atol_, sqrt(squares_), sqrt(inverse_squares),
                                     bounds::elimination_noise(batch_.n));
    if (any(accepted && !full)) {
      // After the correction, the error of leaving E out is the square of |E| |F|.
      const Mask<V> harmless =
          remainder_ * inverse_squares <= tolerance(batch_, cond) * bounds::probe_margin;
      accepted = accepted && (full || (harmless && is_negligible()));
      const Mask<V> visible = accepted && !full && sqrt(remainder_) > norm_ * bounds::pass_noise;
      if (any(visible)) correct(visible);
    }
    for (Index k = 0; k < f_.cols; ++k) scale(f_.col(k), factor_);
    answer(group_, *this, {accepted, rank_, cond, Route::small_qr}, scratch_);
  }

  void pseudoinverse(Lanes<E> x) const { multiply<Conjugate::second>(x, f_, q_.t()); }

  void solve(Lanes<E> x, Lanes<E> b, Scratch scratch) const {
    const Lanes<E> coordinates = scratch.take<E>(q_.cols);
    multiply_adjoint(coordinates, q_, b);
    t_.solve(coordinates);
    multiply_vector(x, l_, coordinates);
    scale(x, factor_);
  }

  void solve_adjoint(Lanes<E> x, Lanes<E> b, Scratch scratch) const {
    const Lanes<E> coordinates = scratch.take<E>(q_.cols);
    multiply_adjoint(coordinates, l_, b);
    t_.solve_adjoint(coordinates);
    multiply_vector(x, q_, coordinates);
    scale(x, factor_);
  }

 private:
  // Scales the lanes that are out of range by a power of two, and measures rows and columns.
  void normalize() {
    const Lanes<E> all{e_.data, batch_.m * batch_.n, 1, 1, 0};
    const V top = largest_entry(all);
    factor_ = splat<V>(1);
    if (any(!is_in_range(top))) {
      for (Index i = 0; i < width<V>; ++i) {
        if (lane(is_in_range(top), i) != 0 || !(lane(top, i) < HUGE_VAL)) continue;
        int exponent = 0;
        std::frexp(lane(top, i), &exponent);
        set_lane(factor_, i, std::ldexp(1.0, -max(min(exponent, 1000), -1000)));
      }
      scale(all, factor_);
    }
    flush_tiny_entries(e_);
    atol_ = factor_ * batch_.atol;
    for (Index i = 0; i < batch_.m; ++i) row_squares_[i] = sum_of_squares(e_.t().col(i));
    for (Index j = 0; j < batch_.n; ++j) {
      col_squares_[j] = sum_of_squares(e_.col(j));
      squares_ += col_squares_[j];
      top_squares_ = max(col_squares_[j], top_squares_);
    }
    norm_ = sqrt(top_squares_);
  }

  V cutoff() const { return atol_ + rtol_ * norm_; }

  // Copies the largest column of E that is neither noise nor under the cutoff, or else zeros, to q.
  // Returns its squared norm.
  V choose_pivot(Lanes<E> q, Index k) {
    const V least = cutoff() * cutoff();
    V best{};
    remainder_ = V{};
    for (Index i = 0; i < q.rows; ++i) q[i] = E{};
    for (Index j = 0; j < batch_.n; ++j) {
      const V squares = k == 0 ? col_squares_[j] : sum_of_squares(e_.col(j));
      const V noise = col_squares_[j] * (bounds::column_noise * bounds::column_noise);
      const Mask<V> better = squares > max(best, max(least, noise));
      remainder_ += squares;
      best = select(better, squares, best);
      if (width<V> == 1 && !any(better)) continue;
      const Lanes<E> column = e_.col(j);
      for_each_index<E>(q.rows, [=](Index i) { q[i] = select(better, column[i], q[i]); });
    }
    return best;
  }

  static V inverse_norm(V squares) { return select(squares > 0.0, 1.0 / sqrt(squares), V{}); }

  void factor() {
    Index k = 0;
    for (; k < batch_.n; ++k) {
      const Lanes<E> q = q_.col(k);
      const Mask<V> active = choose_pivot(q, k) > 0.0;
      if (!any(active)) break;
      rank_ += select(active, splat<V>(1), V{});
      for (Index i = 0; i < k; ++i) remove_component(q, q_.col(i));
      scale(q, inverse_norm(sum_of_squares(q)));
      for (Index j = 0; j < batch_.n; ++j) l_(j, k) = conj(remove_component(e_.col(j), q));
      if (k == 0) norm_ = max(sqrt(sum_of_squares(l_.col(0))), norm_);
    }
    q_ = q_.left(k);
    l_ = l_.left(k);
    f_ = f_.left(k);
  }

  // Finds V, T and F, and the squares of F's largest column, of all F, and of the growth.
  void invert(V& largest_squares, V& squares, V& growth) {
    Scratch scratch = scratch_;
    const Lanes<E> t = t_.below;
    const Lanes<V> l_squares = scratch.take<V>(l_.cols);
    for (Index k = 0; k < l_.cols; ++k) {
      const Lanes<E> v = l_.col(k);
      l_squares[k] = sum_of_squares(v);
      for (Index i = 0; i < k; ++i) t(k, i) = conj(remove_component(v, l_.col(i)));
      for (Index i = 0; i < k; ++i) t(k, i) = t(k, i) + conj(remove_component(v, l_.col(i)));
      t_.reciprocals[k] = inverse_norm(sum_of_squares(v));
      scale(v, t_.reciprocals[k]);
    }
    for (Index i = l_.cols - 1; i >= 0; --i) {
      const Lanes<E> f = f_.col(i);
      copy(f, l_.col(i));
      for (Index k = i + 1; k < l_.cols; ++k) add_multiple(f, f_.col(k), E{} - t(k, i));
      scale(f, t_.reciprocals[i]);
      const V f_squares = sum_of_squares(f);
      largest_squares = max(f_squares, largest_squares);
      squares += f_squares;
      growth += f_squares * l_squares[i];
    }
  }

  // The rule of checks/null_space.hpp, on E itself rather than on probes.
  Mask<V> is_negligible() const {
    const V size = sqrt(remainder_);
    const Mask<V> covered = size + norm_ * bounds::invisible <= cutoff();
    if (!any(!covered)) return covered;
    const V least = cutoff() * cutoff();
    Scratch scratch = scratch_;
    const Lanes<V> weights = scratch.take<V>(batch_.n);
    for (Index j = 0; j < batch_.n; ++j) {
      weights[j] = select(col_squares_[j] > least, top_squares_ / col_squares_[j], splat<V>(1));
    }
    V scaled{}, counted{};
    for (Index i = 0; i < batch_.m; ++i) {
      V row{};
      for (Index j = 0; j < batch_.n; ++j) row += abs2(e_(i, j)) * weights[j];
      const Mask<V> counts = row_squares_[i] * static_cast<double>(batch_.m) > least;
      scaled += select(counts, row / row_squares_[i], V{});
      counted += select(counts, splat<V>(1), V{});
    }
    constexpr double noise = bounds::residual_noise;
    return covered || (cutoff() >= norm_ * bounds::default_cutoff && size <= norm_ * noise &&
                       scaled * rank_ <= counted * (noise * noise));
  }

  // Q += E F, once E is orthogonal to Q to its own precision.
  void correct(Mask<V> lanes) {
    for (Index j = 0; j < batch_.n; ++j) {
      for (Index k = 0; k < q_.cols; ++k) remove_component(e_.col(j), q_.col(k));
    }
    for (Index j = 0; j < batch_.n; ++j) {
      for (Index k = 0; k < q_.cols; ++k) {
        add_multiple(q_.col(k), e_.col(j), select(lanes, f_(j, k), E{}));
      }
    }
  }

  const Group<E>& group_;
  const Batch& batch_;
  Lanes<E> e_;  // G at first
  Lanes<E> q_;
  Lanes<E> l_;  // V in the end
  Lanes<E> f_;
  Triangle<E> t_;
  Lanes<V> col_squares_;  // of G
  Lanes<V> row_squares_;
  Scratch scratch_;
  V rtol_;
  V atol_{};
  V factor_{};       // by which G was scaled
  V squares_{};      // of all G's entries
  V top_squares_{};  // of its largest column
  V norm_{};         // a lower bound on |G|
  V remainder_{};    // the sum of squares of E
  V rank_{};
};

template <class E>
void small_qr(const Group<E>& group, Scratch scratch) {
  SmallQr<E>(group, scratch).run();
}

}  // namespace geninv::detail::kernels::GENINV_NAMESPACE
