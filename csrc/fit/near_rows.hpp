// The hat matrix Q Q' of a design A = Q T without a ridge, and its near rows. A row is near if its
// leverage is almost 1, so that the fit nearly passes through it. Outliers in A are near rows, and
// so are all rows of a wide design.
//
// For a near row i, this file finds x = A+ e_i, and p = e_i - A x, which is column i of I - Q Q'.
// Then 1 - leverage = |p|^2, and fit/deletion.hpp builds on both vectors.
//
// The subtraction leaves p mostly rounding error. But that error lies in A's range and the true p
// does not, so projecting again takes the error out, as in Gram-Schmidt done twice.
#pragma once

#include "factorizations/basis.hpp"
#include "fit/design.hpp"

namespace geninv::detail {

// sizes(i, j) is the norm of A's column j without row i, to within a factor of sqrt(2).
class SizesWithoutRow {
 public:
  template <class T>
  SizesWithoutRow(const Panels<T>& a, Arena& arena)
      : top_row_(arena.vector<Index>(a.cols(), 0)),
        top_(arena.vector<double>(a.cols(), 0)),
        rest_(arena.vector<double>(a.cols(), 0)) {
    a.for_each(arena, [&](In<T> panel, Index start) {
      for (Index j = 0; j < panel.cols(); ++j) {
        for (Index i = 0; i < panel.rows(); ++i) {
          const double entry = abs2(panel(i, j));
          if (entry > top_[j]) top_row_[j] = start + i;
          rest_[j] += std::min(entry, top_[j]);
          top_[j] = std::max(entry, top_[j]);
        }
      }
    });
  }

  double operator()(Index row, Index j) const {
    return std::sqrt(rest_[j] + (row == top_row_[j] ? 0 : top_[j]));
  }
  double whole(Index j) const { return std::sqrt(rest_[j] + top_[j]); }

 private:
  Span<Index> top_row_;
  Span<double> top_;  // the square of each column's largest entry
  // The sum of the other entries' squares.
  Span<double> rest_;
};

// Q = left inner', or Q = left if `inner` is empty. Q has a row for each row of positive weight.
template <class T>
struct RowBasis {
  Panels<T> left;
  In<T> inner = {};

  Matrix<T> project(In<T> b, Arena& arena) const {
    return ProductBasis<T>(left, inner).project(b, arena);
  }

  // Q c, as a new matrix.
  Matrix<T> expand(In<T> c, Arena& arena) const {
    const auto x = arena.matrix<T>(left.rows(), c.cols());
    ProductBasis<T>(left, inner).expand(x, clone(c, arena), arena);
    return x;
  }
};

// The diagonal of Q Q', and once find_near_rows() has run, x and p for each near row.
template <class T>
class Projection {
 public:
  // `g` is A 2^-exponent, and has this rank.
  Projection(const Design<T>& design, const Panels<T>& g, const RowBasis<T>& basis, Index rank,
             int exponent, Arena& arena)
      : a(design.unreflected(g, arena)),
        q(basis),
        leverage(arena.vector<double>(design.count())),
        complement(arena.vector<double>(design.count(), 0)),
        spans_all_rows(rank == design.height()),
        design_(design),
        exponent_(exponent) {
    q.left.in_pieces().for_each(arena, [&](In<T> panel, Index start) {
      const Span<double> squares = q.inner.empty()
                                       ? col_squares(panel.t(), arena)
                                       : col_squares(product<T>(q.inner, adj(panel), arena), arena);
      std::copy(squares.begin(), squares.end(), leverage.from(start).begin());
    });
    for (Index i = 0; i < design.count() && !spans_all_rows; ++i) {
      complement[i] = 1 - design.intercept_leverage(i) - leverage[i];
    }
  }

  // Sets `near`, `x` and `p`. find_root() returns the matrix `root`, and is called only if there
  // are near rows.
  //
  // If a row is not a combination of the others, its leverage is exactly 1 and its p is zero. So p
  // is set to zero if it is rounding noise, or if the relative `cutoff` would drop the direction x
  // from the other rows.
  template <class Root>
  void find_near_rows(const Root& find_root, double cutoff, Arena& arena) {
    near = identity_order(design_.count(), arena);
    const auto is_far = [&](Index i) { return complement[i] >= bounds::least_complement; };
    near = near.first(std::remove_if(near.begin(), near.end(), is_far) - near.begin());
    if (near.empty()) return;
    p = arena.matrix<T>(design_.count(), near.size());
    x = arena.matrix<T>(design_.width(), near.size());
    root = find_root();
    const Arena::Frame frame(arena);
    const SizesWithoutRow sizes(a, arena);
    noise_ = arena.vector<double>(near.size(), HUGE_VAL);
    set_to_axes();
    copy(x, times_inverse(p, arena));
    // The first x may be far too long, and then so is its error bound. A second round starts
    // afresh.
    for (int round = 0; round < 2 && !spans_all_rows && is_in_doubt(); ++round) {
      subtract_fit(sizes, arena);
      project_again(sizes, arena);
    }
    for (Index k = 0; k < near.size(); ++k) {
      if (spans_all_rows || is_noise(k, sizes, cutoff)) drop_noise(k, sizes);
      complement[near[k]] = sum_of_squares(p.entries(k));
    }
  }

  Panels<T> a;  // A, with a row for each row of positive weight
  RowBasis<T> q;
  Span<double> leverage;    // the diagonal of Q Q'
  Span<double> complement;  // 1 - leverage - the intercept's leverage
  bool spans_all_rows;      // if so, all complements are zero
  Span<Index> near;         // the near rows, ascending
  In<T> root;               // (A+)' = Q root; this, p and x are empty without near rows
  Matrix<T> p;
  Matrix<T> x;

 private:
  // A+ b.
  Matrix<T> times_inverse(In<T> b, Arena& arena) const {
    return product<T>(adj(root), q.project(b, arena), arena);
  }

  // Whether the error bound of some p is more than a small part of p.
  bool is_in_doubt() const {
    for (Index k = 0; k < p.cols(); ++k) {
      if (noise_[k] > bounds::perfect_fit * frobenius(p.col(k))) return true;
    }
    return false;
  }

  void set_to_axes() const {
    fill(p, 0);
    for (Index k = 0; k < p.cols(); ++k) p(near[k], k) = 1;
  }

  // p = e_i - A x.
  void subtract_fit(const SizesWithoutRow& sizes, Arena& arena) const {
    const Arena::Frame frame(arena);
    set_to_axes();
    subtract(p, fitted_part(x, arena));
    for (Index k = 0; k < p.cols(); ++k) {
      noise_[k] = bounds::invisible + rounding_error(x.col(k), near[k], sizes);
    }
  }

  // Repeats x += A+ p and p -= A A+ p. A column is done once most of its p survives a step, or p is
  // within its error bound, or the steps have stopped shrinking.
  void project_again(const SizesWithoutRow& sizes, Arena& arena) const {
    const Arena::Frame whole(arena);
    const Span<double> changes = arena.vector<double>(p.cols(), HUGE_VAL);  // 0 once it is done
    for (int round = 0; round < bounds::max_projections && largest(changes) > 0; ++round) {
      const Arena::Frame frame(arena);
      const Matrix<T> step = times_inverse(p, arena);
      const Matrix<T> fitted = fitted_part(step, arena);
      for (Index k = 0; k < p.cols(); ++k) {
        const double change = frobenius(fitted.col(k));
        if (!(change < std::exchange(changes[k], 0) / 2)) continue;
        add(x.col(k), step.col(k));
        subtract(p.col(k), fitted.col(k));
        noise_[k] += rounding_error(step.col(k), near[k], sizes);
        const double left = frobenius(p.col(k));
        if (left > noise_[k] && left < change) changes[k] = change;
      }
    }
  }

  // Whether column k of p is within its error bound, or under cutoff |x| times the largest column
  // of the other rows.
  bool is_noise(Index k, const SizesWithoutRow& sizes, double cutoff) const {
    double level = std::min(noise_[k], bounds::max_dropped_residual);
    const double reach = cutoff * frobenius(x.col(k));
    for (Index j = 0; j < x.rows(); ++j) level = std::max(level, reach * sizes(near[k], j));
    return frobenius(p.col(k)) <= level;
  }

  // Sets column k of p to zero. Its x is then a null vector of the other rows, and the entries of x
  // that are only rounding are cleared too: they would tie a large column to a tiny one, as in
  // fit/dependence.hpp.
  void drop_noise(Index k, const SizesWithoutRow& sizes) const {
    fill(p.col(k), 0);
    double top = 0;
    for (Index j = 0; j < x.rows(); ++j) top = std::max(top, magnitude(x(j, k)) * sizes.whole(j));
    for (Index j = 0; j < x.rows(); ++j) {
      if (magnitude(x(j, k)) * sizes.whole(j) <= bounds::droppable * top) x(j, k) = 0;
    }
  }

  // A step + u u' (p - A step), where u is the intercept's column with norm 1. Without an
  // intercept, just A step.
  Matrix<T> fitted_part(In<T> step, Arena& arena) const {
    const auto fitted = arena.matrix<T>(p.rows(), p.cols());
    multiply(fitted, a, step, arena);
    const WeightedRows& rows = design_.counted();
    for (Index k = 0; k < p.cols() && design_.has_intercept(); ++k) {
      T along = 0;
      for (Index i = 0; i < p.rows(); ++i) along += (p(i, k) - fitted(i, k)) * rows.unit_root(i);
      for (Index i = 0; i < p.rows(); ++i) fitted(i, k) += along * rows.unit_root(i);
    }
    return fitted;
  }

  // A bound on the error of the product A step in the rows other than `row`: sqrt(sum
  // |step[j] e[j]|^2). Here e[j] is the rounding of column j in those rows, from the product itself
  // and from the offset that centring has taken.
  double rounding_error(In<T> step, Index row, const SizesWithoutRow& sizes) const {
    double squares = 0;
    for (Index j = 0; j < step.rows(); ++j) {
      const double own = bounds::dropped_noise * sizes(row, j);
      squares += abs2(step(j, 0) * (own + bounds::default_cutoff * design_.offset(exponent_, j)));
    }
    return std::sqrt(squares);
  }

  const Design<T>& design_;
  int exponent_;
  Span<double> noise_;  // the error bound of each column of p, during find_near_rows()
};

}  // namespace geninv::detail
