// The full-rank Cholesky factorization of a positive semidefinite matrix of rank r: A = L L', where
// L is n x r. In natural order it is the one in P. Courrieu's paper (2005), and with pivoting that
// of LAPACK's pstrf. It is blocked, so most of its work is in matrix products.
#pragma once

#include <cstdint>
#include <optional>
#include <utility>

#include "base/bounds.hpp"
#include "base/random.hpp"
#include "products/norms.hpp"
#include "products/triangular.hpp"

namespace geninv::detail {

// A[order, order] = l l' + [0 0; 0 S], where l is n x rank and lower trapezoidal.
template <class T>
struct Cholesky {
  Matrix<T> l;
  Span<Index> order;
  Span<double> remainder;  // the diagonal of S

  Index size() const { return l.rows(); }
  Index rank() const { return l.cols(); }
};

// The order in which columns become pivots.
enum class Pivoting : std::uint8_t {
  natural,    // their own
  threshold,  // the largest first, unless the next has bounds::pivot_share of it
  largest,    // always the largest first
};

// Column by column: a candidate is the column of A less the contribution of those accepted so far.
// Within a block that contribution is one matrix-vector product; after it, one rank-k update.
template <class T>
class CholeskyFactorizer {
 public:
  CholeskyFactorizer(Matrix<T> a, Span<const double> floors, Pivoting pivoting, Arena& arena)
      : a_(a),
        n_(a.rows()),
        block_(block_size(n_)),
        pivoting_(pivoting),
        order_(identity_order(n_, arena)),
        pivots_(arena.vector<double>(n_)),
        floors_(arena.vector<double>(n_)),
        swaps_(arena.vector<Index>(n_)),
        row_(arena.vector<T>(block_)),
        arena_(arena) {
    for (Index j = 0; j < n_; ++j) {
      pivots_[j] = std::real(a(j, j));
      floors_[j] = floors[j];
    }
  }

  Cholesky<T> run() {
    Index rank = 0;
    for (Index start = 0; rank == start && start < n_; start += block_) {
      const Index end = std::min(start + block_, n_);
      while (rank < end && bring_pivot(rank, start)) eliminate(rank++, start);
      if (rank == end && end < n_) {
        multiply_hermitian(a_.block(end, end, n_ - end, n_ - end),
                           a_.block(end, start, n_ - end, end - start), arena_, -1, 1);
      }
    }
    finish_swaps(rank);
    for (Index j = 1; j < rank; ++j) std::fill_n(a_.entries(j).begin(), j, T{});
    return {a_.left(rank), order_, pivots_.from(rank)};
  }

 private:
  // The position of the next pivot, or n if no column is above its floor.
  Index choose(Index k) {
    if (pivoting_ == Pivoting::natural) return choose_earliest(k);
    const double share = pivoting_ == Pivoting::threshold ? bounds::pivot_share : 1;
    const auto will_do = [&] { return pivots_[k] >= share * top_ && pivots_[k] > floors_[k]; };
    if (will_do()) return k;
    Index best = n_;
    double top = 0;
    for (Index j = k; j < n_; ++j) {
      if (pivots_[j] > top && pivots_[j] > floors_[j]) {
        top = pivots_[j];
        best = j;
      }
    }
    top_ = top;
    return will_do() ? k : best;
  }

  Index choose_earliest(Index k) const {
    if (order_[k] == k && pivots_[k] > floors_[k]) return k;
    Index best = n_;
    for (Index j = k; j < n_; ++j) {
      if (pivots_[j] > floors_[j] && (best == n_ || order_[j] < order_[best])) best = j;
    }
    return best;
  }

  // Swaps the next pivot into position k, in all but the finished blocks.
  bool bring_pivot(Index k, Index start) {
    const Index p = choose(k);
    if (p == n_) return false;
    swaps_[k] = p;
    if (p == k) return true;
    std::swap(order_[k], order_[p]);
    std::swap(pivots_[k], pivots_[p]);
    std::swap(floors_[k], floors_[p]);
    for (Index j = start; j < k; ++j) std::swap(a_(k, j), a_(p, j));
    for (Index i = k + 1; i < p; ++i) {
      a_(i, k) = conjugate(std::exchange(a_(p, i), conjugate(a_(i, k))));
    }
    a_(p, k) = conjugate(a_(p, k));
    const Span<T> below = a_.entries(k).from(p + 1);
    std::swap_ranges(below.begin(), below.end(), a_.entries(p).from(p + 1).begin());
    return true;
  }

  void eliminate(Index k, Index start) {
    const double root = std::sqrt(pivots_[k]);  // early, so that the product hides its latency
    const auto inverse = static_cast<Real<T>>(1 / root);
    if (k > start) {
      auto row = a_.block(k, start, 1, k - start).t();
      if constexpr (is_complex<T>) {  // gemv cannot conjugate its vector
        const Matrix<T> conjugated(row_.first(k - start));
        copy_adjoint(conjugated, row.t());
        row = conjugated;
      }
      subtract_product(a_.block(k + 1, k, n_ - k - 1, 1),
                       a_.block(k + 1, start, n_ - k - 1, k - start), row, arena_);
    }
    const Span<T> column = a_.entries(k);
    const Span<double> pivots = pivots_;
    column[k] = static_cast<Real<T>>(root);
    for (Index i = k + 1; i < column.size(); ++i) {
      column[i] *= inverse;
      pivots[i] -= abs2(column[i]);
    }
  }

  // Swapping rows across the finished blocks would miss the cache at every entry, so each column
  // catches up here with the swaps that came after its block.
  void finish_swaps(Index rank) {
    for (Index end = block_; end < rank; end += block_) {
      for (Index j = end - block_; j < end; ++j) {
        const Span<T> column = a_.entries(j);
        for (Index k = end; k < rank; ++k) {
          if (swaps_[k] != k) std::swap(column[k], column[swaps_[k]]);
        }
      }
    }
  }

  Matrix<T> a_;
  Index n_;
  Index block_;
  Pivoting pivoting_;
  double top_ = HUGE_VAL;  // the largest pivot at the last search; they only fall
  Span<Index> order_;
  Span<double> pivots_;  // the diagonal of what is left to factor
  Span<double> floors_;
  Span<Index> swaps_;
  Span<T> row_;
  Arena& arena_;
};

// Factors in place the column-major a, given by its lower triangle. Column j is skipped if its
// pivot is at most floors[j].
template <class T>
Cholesky<T> cholesky(Matrix<T> a, Span<const double> floors, Pivoting pivoting, Arena& arena) {
  return CholeskyFactorizer<T>(a, floors, pivoting, arena).run();
}

// cholesky() in natural order, with one floor for all columns.
template <class T>
Cholesky<T> natural_cholesky(Matrix<T> a, double floor, Arena& arena) {
  const Cholesky<T> c =
      cholesky(a, arena.vector<double>(a.rows(), floor), Pivoting::natural, arena);
  for (Index j = 0; j < c.rank(); ++j) {
    for (Index i = c.rank(); i < c.size(); ++i) {
      if (c.order[i] < c.order[j]) c.l(i, j) = 0;  // a skipped row takes no part in later columns
    }
  }
  return c;
}

// The factor with its rows in the order of A's, so that A = l l'.
template <class T>
Matrix<T> unpermuted_factor(const Cholesky<T>& c, Arena& arena) {
  const auto l = arena.matrix<T>(c.size(), c.rank());
  scatter_rows(l, c.l, c.order);
  return l;
}

// How much each pivot of A = L L' magnifies errors in A. Pivot k is z'A z, for a combination z of
// the variables up to its own. If rounding changes A by D E D, with D = diag(d) in the order of the
// pivots, the pivot's relative change is up to |E| |D z|^2 / z'A z. Returns an estimate of that
// ratio for each k. It is the squared norm of row k of L1^-1 D, which probes measure.
template <class T>
Span<const double> pivot_magnification(In<T> l, Span<const double> d, Arena& arena) {
  const Span<double> squares = arena.vector<double>(l.cols(), 0);
  const Arena::Frame frame(arena);
  const auto probes = random_matrix<T>(l.cols(), bounds::probes, arena);
  scale_rows(probes, d);
  solve_triangular(probes, lower(l.top(l.cols())), arena);
  add_row_squares(squares, probes, arena.vector<double>(bounds::probes, 1.0 / bounds::probes));
  return squares;
}

// An upper bound on |L1^-1 D|^2, from the pivots' magnifications. Their sum is the mean over the
// probes, and the luckiest probe has at most the total.
inline double squared_inverse_bound(Span<const double> magnifications) {
  return square(bounds::inverse_margin) * bounds::probes * sum(magnifications);
}

// y = l^-1 for a = l l', so that a^-1 = y' y. Nothing unless a is positive definite. a is
// destroyed.
template <class T>
std::optional<Matrix<T>> inverse_root(Matrix<T> a, Arena& arena) {
  const Cholesky<T> c = natural_cholesky(a, 0, arena);
  if (c.rank() < c.size()) return std::nullopt;
  return leading_inverse(c.l, arena);
}

}  // namespace geninv::detail
