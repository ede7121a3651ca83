// Householder QR with column pivoting (Golub and Van Loan, section 5.4.2), in one pass over the
// trailing matrix for each reflector: a column takes the update that the last step owes it, and
// gives its inner product with the new reflector.
#pragma once

#include "kernels/reflectors/reflect.hpp"

namespace geninv::detail::kernels::GENINV_NAMESPACE {

// The trailing matrix lags one step behind: a += v y is still to be applied.
template <class E, class S>
class PivotedQrFactorizer {
 public:
  explicit PivotedQrFactorizer(const Pivoting& p) : p_(p), n_(p.left.cols), a_(p.left) {
    for (Index j = 0; j < n_; ++j) reference_[j] = from_real<S>(p.squares[j]);
  }

  // Returns the rank.
  Index run() {
    for (Index k = 0; k < p_.most; ++k) {
      if (!bring_pivot(k)) return k;
      exchange(v_, old_v_);
      const E y = spread(y_[k]);
      for (Index i = k / w; i < a_.packs(); ++i) v_[i] = add_product(a_.column(k)[i], old_v_[i], y);
      const Reflector<S> h = a_.reflect(v_, k);
      a_.stored(k, k) = from_real<S>(h.beta);
      a_.for_each_group(k, [&](Index j) { visit_columns(k, j, conj(h.tau)); });
      for (Index j = k + 1; j < n_; ++j) finish_entry(k, j);
    }
    return p_.most;
  }

 private:
  static constexpr Index w = width<Vector>;
  static constexpr Index group = PackedMatrix<E, S>::group;

  // The next pivot: the longest column that is above its floor. If there is none, it is the longest
  // of all while their squares exceed the allowed total, and after that n.
  Index choose_pivot(Index k) const {
    Index best = n_;
    double longest = 0;
    for (Index j = k; j < n_; ++j) {
      if (p_.squares[j] > longest && p_.squares[j] > p_.floors[j]) {
        longest = p_.squares[j];
        best = j;
      }
    }
    if (best < n_) return best;
    double remainder = 0;
    best = k;
    for (Index j = k; j < n_; ++j) {
      remainder += p_.squares[j];
      if (p_.squares[j] > p_.squares[best]) best = j;
    }
    return remainder > p_.total ? best : n_;
  }

  // Swaps the next pivot into place k. False if there is none.
  bool bring_pivot(Index k) {
    const Index best = choose_pivot(k);
    if (best == n_ || best == k) return best == k;
    for (Index i = k / w; i < a_.packs(); ++i) exchange(a_.column(k)[i], a_.column(best)[i]);
    for (Index i = 0; i < k; ++i) exchange(a_.stored(i, k), a_.stored(i, best));
    exchange(y_[k], y_[best]);
    exchange(reference_[k], reference_[best]);
    exchange(p_.squares[k], p_.squares[best]);
    exchange(p_.floors[k], p_.floors[best]);
    exchange(p_.order[k], p_.order[best]);
    return true;
  }

  void visit_columns(Index k, Index j, S tau) {
    E y[group], products[group];
    for (Index c = 0; c < group; ++c) {
      y[c] = spread(y_[j + c]);
      products[c] = E{};
    }
    E* const a = a_.column(j);
    const Index packs = a_.packs();
    for (Index i = k / w; i < packs; ++i) {
      const E old_v = old_v_[i];
      const E v = conj(v_[i]);
      for (Index c = 0; c < group; ++c) {
        const E entry = add_product(a[i + c * packs], old_v, y[c]);
        a[i + c * packs] = entry;
        products[c] = add_product(products[c], v, entry);
      }
    }
    for (Index c = 0; c < group; ++c) {
      y_[j + c] = S{} - tau * total(products[c]);
      if (j + c < n_) a_.stored(k, j + c) = a_.get(a + c * packs, k) + y_[j + c];
    }
  }

  // Takes R's entry from the column's sum of squares. Once that has cancelled too far, it is summed
  // afresh (Z. Drmac and Z. Bujanovic, 2008).
  void finish_entry(Index k, Index j) {
    p_.squares[j] -= abs2(a_.stored(k, j));
    if (p_.squares[j] >= real(reference_[j]) * bounds::downdate_share) return;
    const E y = spread(y_[j]);
    const auto entries = [&](Index i) { return add_product(a_.column(j)[i], v_[i], y); };
    Vector squares = abs2(a_.below(entries(k / w), k));
    for (Index i = k / w + 1; i < a_.packs(); ++i) squares += abs2(entries(i));
    p_.squares[j] = total(squares);
    reference_[j] = from_real<S>(p_.squares[j]);
  }

  const Pivoting& p_;
  Index n_;
  PackedMatrix<E, S> a_;
  E* v_ = a_.new_column();
  E* old_v_ = a_.new_column();
  S* y_ = a_.new_row();
  S* reference_ = a_.new_row();  // each column's sum of squares when it was last summed
};

inline Index pivoted_qr(const Pivoting& p) {
  return p.left.complex ? PivotedQrFactorizer<Complex<Vector>, Complex<double>>(p).run()
                        : PivotedQrFactorizer<Vector, double>(p).run();
}

}  // namespace geninv::detail::kernels::GENINV_NAMESPACE
