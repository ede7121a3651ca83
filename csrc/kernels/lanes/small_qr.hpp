// The lanes' attempt for any condition number and any clear rank: a complete orthogonal
// decomposition (G. Golub and C. Van Loan, "Matrix Computations", section 5.4.7). Gram-Schmidt with
// pivoting and reorthogonalization gives G = Q L' + E, where E is the remainder that is dropped.
// Gram-Schmidt on L gives L = V T'. So G = Q T V' + E, and G+ = F Q' with F = V T^-1.
//
// The lanes choose their pivots by masks, so nothing is permuted. A lane that has reached its rank
// goes on with zeros, so its result does not depend on its neighbours.
#pragma once

#include "kernels/lanes/answer.hpp"

namespace geninv::detail::kernels::GENINV_NAMESPACE {

template <class E>
class SmallQr {
 public:
  using V = Pack<E>;

  SmallQr(const LaneGroup<E>& group, Scratch scratch)
      : group_(group),
        batch_(group.batch()),
        e_(load_matrix(group, scratch)),
        q_(scratch.take<E>(batch_.m, batch_.n)),
        l_(scratch.take<E>(batch_.n, batch_.n)),
        f_(scratch.take<E>(batch_.n, batch_.n)),
        t_{scratch.take<E>(batch_.n, batch_.n), scratch.take<V>(batch_.n)},
        col_squares_(scratch.take<V>(batch_.n)),
        row_squares_(scratch.take<V>(batch_.m)),
        remainders_(scratch.take<V>(batch_.n)),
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
    // Statistics square F, so a matrix that had to be scaled leaves them to the routes.
    if (batch_.accuracy == Accuracy::covariance) accepted = accepted && factor_ == 1.0;
    for (Index k = 0; k < f_.cols; ++k) scale(f_.col(k), factor_);
    answer_indirectly(group_, *this, {accepted, rank_, cond, Route::small_qr}, scratch_);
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
    const Lanes<E> all = all_entries(e_);
    factor_ = splat<V>(1);
    const Mask<V> is_ready = is_in_range(sqrt(sum_of_squares(all)));
    if (any(!is_ready)) {
      const V top = largest_entry(all);
      for (Index i = 0; i < width<V>; ++i) {
        if (lane(is_ready, i) != 0 || !(lane(top, i) < HUGE_VAL)) continue;
        int exponent = 0;
        std::frexp(lane(top, i), &exponent);
        set_lane(factor_, i, std::ldexp(1.0, -max(min(exponent, 1000), -1000)));
      }
      scale(all, factor_);
    }
    flush_tiny_entries(e_);
    atol_ = factor_ * group_.atol();
    clear(row_squares_);
    for (Index j = 0; j < batch_.n; ++j) {
      add_squares(row_squares_, e_.col(j), splat<V>(1));
      col_squares_[j] = sum_of_squares(e_.col(j));
      remainders_[j] = col_squares_[j];
      squares_ += col_squares_[j];
      top_squares_ = max(col_squares_[j], top_squares_);
    }
    norm_ = sqrt(top_squares_);
  }

  V cutoff() const { return atol_ + rtol_ * norm_; }

  // Copies to q the largest column of E that is neither noise nor under the cutoff, and returns its
  // squared norm. In a lane with no such column that norm is zero, and so is q if other lanes go
  // on.
  V choose_pivot(Lanes<E> q) {
    const V least = cutoff() * cutoff();
    V best{};
    remainder_ = V{};
    Index chosen = 0;
    if constexpr (width<V> > 1) clear(q);
    for (Index j = 0; j < batch_.n; ++j) {
      const V squares = remainders_[j];
      const V noise = column_noise_level(col_squares_[j]);
      const V eligible = select(squares > max(least, noise), squares, V{});
      const Mask<V> better = eligible > best;
      remainder_ += squares;
      best = max(eligible, best);
      if constexpr (width<V> == 1) {
        chosen = better ? j : chosen;
      } else {
        update_entries(q, e_.col(j), [=](E old, E x) { return select(better, x, old); });
      }
    }
    if constexpr (width<V> == 1) copy(q, e_.col(chosen));
    return best;
  }

  // 1 / sqrt(squares), or 0 if that would overflow. In this form the root and the division run side
  // by side.
  static V inverse_norm(V squares) {
    return select(squares > bounds::smallest_square, sqrt(squares) * (1.0 / squares), V{});
  }

  // G = Q L' + E.
  void factor() {
    Index k = 0;
    for (; k < batch_.n; ++k) {
      const Lanes<E> q = q_.col(k);
      const Mask<V> active = choose_pivot(q) > 0.0;
      if (!any(active)) break;
      rank_ += select(active, splat<V>(1), V{});
      remove_components(q, q_.left(k), f_.col(0));  // F is not yet in use
      scale(q, inverse_norm(sum_of_squares(q)));
      for (Index j = 0; j < batch_.n; ++j) {
        l_(j, k) = conj(remove_component(e_.col(j), q));
        remainders_[j] = sum_of_squares(e_.col(j));
      }
      if (k == 0) norm_ = max(sqrt(sum_of_squares(l_.col(0))), norm_);
    }
    q_ = q_.left(k);
    l_ = l_.left(k);
    f_ = f_.left(k);
  }

  // L = V T'.
  void orthogonalize_l(Scratch scratch) {
    const Lanes<E> first = scratch.take<E>(l_.cols);
    const Lanes<E> second = scratch.take<E>(l_.cols);
    for (Index k = 0; k < l_.cols; ++k) {
      const Lanes<E> v = l_.col(k);
      remove_components(v, l_.left(k), first);
      remove_components(v, l_.left(k), second);
      for (Index i = 0; i < k; ++i) t_.below(k, i) = conj(first[i] + second[i]);
      t_.reciprocals[k] = inverse_norm(sum_of_squares(v));
      scale(v, t_.reciprocals[k]);
    }
  }

  // Finds V, T and F. Writes the squared norm of F's largest column, the squared Frobenius norm of
  // F, and the rank times the square of the growth in bounds::max_growth.
  void invert(V& largest_squares, V& squares, V& growth) {
    Scratch scratch = scratch_;
    const Lanes<E> t = t_.below;
    const Lanes<V> l_squares = scratch.take<V>(l_.cols);
    for (Index k = 0; k < l_.cols; ++k) l_squares[k] = sum_of_squares(l_.col(k));
    orthogonalize_l(scratch);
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

  // The lanes in which the contract lets E be dropped. This is the rule of rank/remainder.hpp,
  // applied to E itself rather than to probes.
  Mask<V> is_negligible() const {
    const V size = sqrt(remainder_);
    const Mask<V> covered = is_covered(size, cutoff(), norm_);
    if (!any(!covered)) return covered;
    const V least = cutoff() * cutoff();
    Scratch scratch = scratch_;
    const Lanes<V> rows = scratch.take<V>(batch_.m);  // their squares, with the columns weighted
    clear(rows);
    for (Index j = 0; j < batch_.n; ++j) {
      const V weight = select(col_squares_[j] > least, top_squares_ / col_squares_[j], splat<V>(1));
      add_squares(rows, e_.col(j), weight);
    }
    V scaled{}, counted{};
    for (Index i = 0; i < batch_.m; ++i) {
      const Mask<V> counts = row_squares_[i] * static_cast<double>(batch_.m) > least;
      scaled += select(counts, rows[i] / row_squares_[i], V{});
      counted += select(counts, splat<V>(1), V{});
    }
    constexpr double noise = bounds::residual_noise;
    return covered || (drops_noise(cutoff(), norm_, batch_.noise_cutoff) && size <= norm_ * noise &&
                       scaled * rank_ <= counted * (noise * noise));
  }

  // Corrects G+ for E to first order in these lanes: Q += E F, once E has been made orthogonal to Q
  // to its own precision.
  void correct(Mask<V> lanes) {
    const Lanes<E> c = Scratch(scratch_).take<E>(batch_.n);
    for (Index j = 0; j < batch_.n; ++j) remove_components(e_.col(j), q_, c);
    for (Index k = 0; k < q_.cols; ++k) {
      for (Index j = 0; j < batch_.n; ++j) c[j] = select(lanes, E{} - f_(j, k), E{});
      multiply_vector<true>(q_.col(k), e_, c);
    }
  }

  const LaneGroup<E>& group_;
  const Batch& batch_;
  Lanes<E> e_;  // G at first
  Lanes<E> q_;
  Lanes<E> l_;  // V in the end
  Lanes<E> f_;
  Triangle<E> t_;
  Lanes<V> col_squares_;  // of G
  Lanes<V> row_squares_;
  Lanes<V> remainders_;  // the sums of squares of E's columns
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
void small_qr(const LaneGroup<E>& group, Scratch scratch) {
  SmallQr<E>(group, scratch).run();
}

}  // namespace geninv::detail::kernels::GENINV_NAMESPACE
