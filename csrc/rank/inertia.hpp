// Counts singular values without finding them. Reflectors take the matrix to a real symmetric
// tridiagonal T, whose eigenvalues factorizations/sturm.hpp counts.
#pragma once

#include "factorizations/bidiagonal.hpp"
#include "factorizations/sturm.hpp"
#include "rank/cutoff.hpp"

namespace geninv::detail {

class Inertia {
 public:
  // A Hermitian matrix's singular values are the magnitudes of its eigenvalues. a is destroyed.
  template <class T>
  static Inertia of_hermitian(Matrix<T> a, Arena& arena) {
    const Inertia t(a.cols(), true, arena);
    lapack::hetrd(a, t.diagonal_, t.subdiagonal_, arena.vector<T>(a.cols()), arena);
    return t;
  }

  // A bidiagonal B's are the positive eigenvalues of [0 B; B' 0], which is tridiagonal once the
  // rows of its two halves alternate (G. Golub and W. Kahan, 1965). The tall a is destroyed.
  template <class T>
  static Inertia of_general(Matrix<T> a, Arena& arena) {
    const Inertia t(2 * a.cols(), false, arena);
    const Bidiagonal<T> b(a, std::nullopt, arena);
    for (Index j = 0; j < a.cols(); ++j) {
      t.subdiagonal_[2 * j] = b.diagonal[j];
      t.subdiagonal_[2 * j + 1] = b.superdiagonal[j];
    }
    return t;
  }

  // The number above the cutoff. That depends on the largest, which is bisected only until the
  // count is the same at both ends of its interval.
  Index rank(const Cutoff& cutoff) const {
    double low = std::max(largest_entry(Matrix<double>(diagonal_)),
                          largest_entry(Matrix<double>(subdiagonal_)));
    double high = 3 * low;  // no row has more entries
    const auto rank_at = [&](double largest) {
      return count_above(std::max(cutoff.at(largest), bounds::invisible * largest));
    };
    while (high - low > bounds::eps * high && rank_at(low) != rank_at(high)) {
      const double middle = (low + high) / 2;
      (count_above(middle) > 0 ? low : high) = middle;
    }
    return rank_at(high);
  }

 private:
  Inertia(Index order, bool counts_negatives, Arena& arena)
      : diagonal_(arena.vector<double>(order, 0)),
        subdiagonal_(arena.vector<double>(order, 0)),
        counts_negatives_(counts_negatives) {}

  Index count_above(double level) const {
    SturmCount positive(level);
    SturmCount negative(level);  // the eigenvalues of -T
    for (Index j = 0; j < diagonal_.size(); ++j) {
      positive.add(diagonal_[j], subdiagonal_[j]);
      if (counts_negatives_) negative.add(-diagonal_[j], subdiagonal_[j]);
    }
    return positive.count() + negative.count();
  }

  Span<double> diagonal_;
  Span<double> subdiagonal_;  // as long, with a zero at the end
  bool counts_negatives_;
};

}  // namespace geninv::detail
