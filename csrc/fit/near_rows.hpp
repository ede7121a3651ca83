// The hat matrix of a design without a ridge, Q Q', and the rows that it nearly passes through, as
// it does through an outlier or all of a wide design. For such a row i, x is its column of X = A+,
// and p = e_i - A x is its column of I - Q Q'.
//
// That subtraction leaves p mostly rounding error. But the error lies in A's range and p does not,
// so projecting again takes it out, as in Gram-Schmidt done twice. What survives is p.
#pragma once

#include "factorizations/basis.hpp"
#include "fit/design.hpp"

namespace geninv::detail {

// The norms of A's columns with any one row left out, to within a factor of sqrt(2).
class SizesWithoutRow {
 public:
  template <class D>
  SizesWithoutRow(const Panels<D>& a, Arena& arena)
      : top_row_(arena.vector<Index>(a.cols(), 0)),
        top_(arena.vector<double>(a.cols(), 0)),
        rest_(arena.vector<double>(a.cols(), 0)) {
    a.for_each(arena, [&](In<D> panel, Index start) {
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
  Span<double> top_;  // these two are squares
  Span<double> rest_;
};

// Q = left inner', or `left` itself if `inner` is empty. It has a row for each row that counts.
template <class D>
struct RowBasis {
  Panels<D> left;
  In<D> inner = {};

  Matrix<D> project(In<D> b, Arena& arena) const {
    return ProductBasis<D>(left, inner).project(b, arena);
  }

  // Q c, as a new matrix.
  Matrix<D> expand(In<D> c, Arena& arena) const {
    const auto x = arena.matrix<D>(left.rows(), c.cols());
    ProductBasis<D>(left, inner).expand(x, clone(c, arena), arena);
    return x;
  }
};

template <class T>
class Projection {
 public:
  using D = Double<T>;

  // `g` is A 2^-exponent, and has this rank.
  Projection(const Design<T>& design, const Panels<D>& g, const RowBasis<D>& basis, Index rank,
             int exponent, Arena& arena)
      : a(design.unreflected(g, arena)),
        q(basis),
        leverage(arena.vector<double>(design.count())),
        complement(arena.vector<double>(design.count(), 0)),
        spans_all_rows(rank == design.height()),
        design_(design),
        exponent_(exponent) {
    q.left.in_pieces().for_each(arena, [&](In<D> panel, Index start) {
      const Span<double> squares = q.inner.empty()
                                       ? col_squares(panel.t(), arena)
                                       : col_squares(product<D>(q.inner, adj(panel), arena), arena);
      std::copy(squares.begin(), squares.end(), leverage.from(start).begin());
    });
    for (Index i = 0; i < design.count() && !spans_all_rows; ++i) {
      complement[i] = 1 - design.intercept_leverage(i) - leverage[i];
    }
  }

  // Finds the near rows, given a function that finds `root`. If the other rows do not determine a
  // row's x, its p is zero. So p is dropped if it is rounding noise, or under the relative
  // `cutoff`.
  template <class Root>
  void find_near_rows(const Root& find_root, double cutoff, Arena& arena) {
    near = identity_order(design_.count(), arena);
    const auto is_far = [&](Index i) { return complement[i] >= bounds::least_complement; };
    near = near.first(std::remove_if(near.begin(), near.end(), is_far) - near.begin());
    if (near.empty()) return;
    p = arena.matrix<D>(design_.count(), near.size());
    x = arena.matrix<D>(design_.width(), near.size());
    root = find_root();
    const Arena::Frame frame(arena);
    const SizesWithoutRow sizes(a, arena);
    noise_ = arena.vector<double>(near.size(), HUGE_VAL);
    set_to_axes();
    copy(x, times_inverse(p, arena));
    // The first x may have been far too long, and its noise too.
    for (int round = 0; round < 2 && !spans_all_rows && is_in_doubt(); ++round) {
      subtract_fit(sizes, arena);
      project_again(sizes, arena);
    }
    for (Index k = 0; k < near.size(); ++k) {
      if (spans_all_rows || is_noise(k, sizes, cutoff)) drop_noise(k, sizes);
      complement[near[k]] = sum_of_squares(p.entries(k));
    }
  }

  Panels<D> a;  // A, with a row for each that counts
  RowBasis<D> q;
  Span<double> leverage;    // the diagonal of Q Q'
  Span<double> complement;  // 1 less that, and less the intercept's leverage
  bool spans_all_rows;      // if so, all complements are zero
  Span<Index> near;         // the near rows, ascending
  In<D> root;               // X' = Q root; these three only if there are near rows
  Matrix<D> p;
  Matrix<D> x;

 private:
  Matrix<D> times_inverse(In<D> b, Arena& arena) const {
    return product<D>(adj(root), q.project(b, arena), arena);
  }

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

  // Goes on with each column until most of it survives, or it is noise, or it does not converge.
  void project_again(const SizesWithoutRow& sizes, Arena& arena) const {
    const Arena::Frame whole(arena);
    const Span<double> changes = arena.vector<double>(p.cols(), HUGE_VAL);  // 0 once it is done
    for (int round = 0; round < bounds::max_refinements && largest(changes) > 0; ++round) {
      const Arena::Frame frame(arena);
      const Matrix<D> step = times_inverse(p, arena);
      const Matrix<D> fitted = fitted_part(step, arena);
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

  bool is_noise(Index k, const SizesWithoutRow& sizes, double cutoff) const {
    double level = std::min(noise_[k], square(bounds::least_complement));
    const double reach = cutoff * frobenius(x.col(k));
    for (Index j = 0; j < x.rows(); ++j) level = std::max(level, reach * sizes(near[k], j));
    return frobenius(p.col(k)) <= level;
  }

  // With p = 0, x is a null vector of the other rows. As in K, an entry of it that is only rounding
  // would tie a large column to a tiny one.
  void drop_noise(Index k, const SizesWithoutRow& sizes) const {
    fill(p.col(k), 0);
    double top = 0;
    for (Index j = 0; j < x.rows(); ++j) top = std::max(top, magnitude(x(j, k)) * sizes.whole(j));
    for (Index j = 0; j < x.rows(); ++j) {
      if (magnitude(x(j, k)) * sizes.whole(j) <= bounds::droppable * top) x(j, k) = 0;
    }
  }

  // A step, and what an intercept takes of p.
  Matrix<D> fitted_part(In<D> step, Arena& arena) const {
    const auto fitted = arena.matrix<D>(p.rows(), p.cols());
    multiply(fitted, a, step, arena);
    const WeightedRows& rows = design_.counted();
    for (Index k = 0; k < p.cols() && design_.has_intercept(); ++k) {
      D along = 0;
      for (Index i = 0; i < p.rows(); ++i) along += (p(i, k) - fitted(i, k)) * rows.unit_root(i);
      for (Index i = 0; i < p.rows(); ++i) fitted(i, k) += along * rows.unit_root(i);
    }
    return fitted;
  }

  // The error of A step outside this row: the root of the sum of |step[j] e[j]|^2, where e[j] is
  // the rounding of column j's other entries in the product, and beside its offset in the data.
  double rounding_error(In<D> step, Index row, const SizesWithoutRow& sizes) const {
    double squares = 0;
    for (Index j = 0; j < step.rows(); ++j) {
      const double own = bounds::dropped_noise * sizes(row, j);
      squares += abs2(step(j, 0) * (own + bounds::default_cutoff * design_.offset(exponent_, j)));
    }
    return std::sqrt(squares);
  }

  const Design<T>& design_;
  int exponent_;
  Span<double> noise_;  // of each column of p, during find_near_rows()
};

}  // namespace geninv::detail
