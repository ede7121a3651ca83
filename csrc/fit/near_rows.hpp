// The rows that a fit nearly passes through, as it does through an outlier or all of a wide design.
// For such a row i, x is its column of X, and p = e_i - A x its column of I - A X.
//
// That subtraction leaves p mostly rounding error. But the error lies in A's range and p does not,
// so projecting again takes it out, as in Gram-Schmidt done twice. What survives is p.
#pragma once

#include "fit/estimator.hpp"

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

 private:
  Span<Index> top_row_;
  Span<double> top_;  // these two are squares
  Span<double> rest_;
};

template <class T>
class NearRows {
 public:
  using D = Double<T>;

  // If the other rows do not determine x, p is zero but for what it owes to a ridge. So the rest of
  // it is dropped if it is rounding noise, or under the relative `cutoff`.
  NearRows(const Design<T>& design, const Estimator<T>& estimator, Span<const Index> rows,
           int exponent, double cutoff, Arena& arena)
      : p(arena.matrix<D>(design.count(), rows.size())),
        x(arena.matrix<D>(design.width(), rows.size())),
        design_(design),
        estimator_(estimator),
        rows_(rows),
        exponent_(exponent) {
    if (rows.empty()) return;
    const Arena::Frame frame(arena);
    set_to_axes();
    copy(x, estimator.times(p, arena));
    if (estimator.dof == 0 && !design.is_damped()) {
      fill(p, 0);
      return;
    }
    const SizesWithoutRow sizes(estimator.a, arena);
    noise_ = arena.vector<double>(rows.size());
    subtract_fit(sizes, arena);
    if (repeats()) project_again(sizes, arena);
    if (repeats() && is_in_doubt()) {  // the first x may have been far too long, and its noise too
      subtract_fit(sizes, arena);
      project_again(sizes, arena);
    }
    drop_noise(sizes, cutoff, arena);
  }

  Matrix<D> p;
  Matrix<D> x;

 private:
  // A wide design's ridge gives no second projection, so there p keeps the errors of X.
  bool repeats() const { return !(design_.is_wide() && design_.is_damped()); }

  bool is_in_doubt() const {
    for (Index k = 0; k < p.cols(); ++k) {
      if (noise_[k] > bounds::perfect_fit * frobenius(p.col(k))) return true;
    }
    return false;
  }

  void set_to_axes() const {
    fill(p, 0);
    for (Index k = 0; k < p.cols(); ++k) p(rows_[k], k) = 1;
  }

  // p = e_i - A x.
  void subtract_fit(const SizesWithoutRow& sizes, Arena& arena) const {
    const Arena::Frame frame(arena);
    set_to_axes();
    subtract(p, fitted_part(x, arena));
    const double least = repeats() ? bounds::invisible : bounds::gap * bounds::double_floor;
    for (Index k = 0; k < p.cols(); ++k) {
      noise_[k] = least + rounding_error(x.col(k), rows_[k], sizes);
    }
  }

  // Goes on with each column until most of it survives, or it is noise, or it does not converge.
  void project_again(const SizesWithoutRow& sizes, Arena& arena) const {
    const Arena::Frame whole(arena);
    const Span<double> changes = arena.vector<double>(p.cols(), HUGE_VAL);  // 0 once it is done
    for (int round = 0; round < bounds::max_refinements && largest(changes) > 0; ++round) {
      const Arena::Frame frame(arena);
      const Matrix<D> step = estimator_.times(p, arena);
      if (design_.is_damped()) subtract(step, estimator_.shrunk(x, arena));
      const Matrix<D> fitted = fitted_part(step, arena);
      for (Index k = 0; k < p.cols(); ++k) {
        const double change = frobenius(fitted.col(k));
        if (!(change < std::exchange(changes[k], 0) / 2)) continue;
        add(x.col(k), step.col(k));
        subtract(p.col(k), fitted.col(k));
        noise_[k] += rounding_error(step.col(k), rows_[k], sizes);
        const double left = frobenius(p.col(k));
        if (left > noise_[k] && left < change) changes[k] = change;
      }
    }
  }

  void drop_noise(const SizesWithoutRow& sizes, double cutoff, Arena& arena) const {
    const auto owed = arena.matrix<D>(p.rows(), p.cols());  // to the ridge, in first order
    if (design_.is_damped() && repeats()) {
      multiply(owed, estimator_.a, estimator_.shrunk(x, arena), arena);
    } else {
      fill(owed, 0);
    }
    subtract(p, owed);
    for (Index k = 0; k < p.cols(); ++k) {
      double level = std::min(noise_[k], square(bounds::least_complement));
      const double reach = design_.is_damped() ? 0 : cutoff * frobenius(x.col(k));
      for (Index j = 0; j < x.rows(); ++j) level = std::max(level, reach * sizes(rows_[k], j));
      if (frobenius(p.col(k)) <= level) fill(p.col(k), 0);
    }
    add(p, owed);
  }

  // A step, and what an intercept takes of p.
  Matrix<D> fitted_part(In<D> step, Arena& arena) const {
    const auto fitted = arena.matrix<D>(p.rows(), p.cols());
    multiply(fitted, estimator_.a, step, arena);
    const WeightedRows& rows = design_.counted();
    for (Index k = 0; k < p.cols() && design_.has_intercept(); ++k) {
      D along = 0;
      for (Index i = 0; i < p.rows(); ++i) along += (p(i, k) - fitted(i, k)) * rows.unit_root(i);
      for (Index i = 0; i < p.rows(); ++i) fitted(i, k) += along * rows.unit_root(i);
    }
    return fitted;
  }

  // Of A step, outside this row. Without a ridge, the data's own beside their offsets counts too.
  double rounding_error(In<D> step, Index row, const SizesWithoutRow& sizes) const {
    double squares = 0;
    for (Index j = 0; j < step.rows(); ++j) {
      const double own = bounds::dropped_noise * sizes(row, j);
      const double given = design_.is_damped() ? 0 : design_.offset_noise(exponent_, j);
      squares += abs2(step(j, 0) * (own + given));
    }
    return std::sqrt(squares);
  }

  const Design<T>& design_;
  const Estimator<T>& estimator_;
  Span<const Index> rows_;
  int exponent_;
  Span<double> noise_;  // of each column of p
};

}  // namespace geninv::detail
