// The statistics of a regression. Let A be the weighted design, and X the matrix that takes sqrt(w)
// y to the coefficients. Then
//
//   leverages              h = the diagonal of the hat matrix A X,
//   degrees of freedom     dof = the rows of positive weight - sum(h),
//   classical covariance   X X' rss / dof,
//   robust covariance      X diag(v) X',
//
// where v holds each row's variance as base/statistic_formulas.hpp gives it. An intercept adds the
// row u' / |sqrt(w)| - means X to X, where u is sqrt(w) scaled to norm 1.
#pragma once

#include "base/statistic_formulas.hpp"
#include "fit/deletion.hpp"
#include "fit/fitted.hpp"

namespace geninv::detail {

// Several responses that have been solved for with one design, each in a column.
template <class T>
struct SolvedSeries {
  using D = Double<T>;

  Matrix<const T> y;  // as the caller gave them
  Centre<D> means;
  const RightHandSides<D>& b;  // weighted, centred and scaled
  In<D> x;                     // the solutions for b, at the design's scale
  Span<const double> squares;  // the residual sums of squares, at b's scale
  In<D> slopes;                // in the caller's units
};

// Computes once what depends on the design alone, and then writes the statistics of any number of
// series.
template <class T>
class DesignStatistics {
 public:
  using D = Double<T>;

  DesignStatistics(const Request<T>& request, const Fitted<D>& fitted, Arena& arena)
      : out_(*request.regression.statistics),  // NOLINT(bugprone-unchecked-optional-access)
        design_(fitted.design),
        rows_(design_.counted()),
        projection_(fitted.projection),
        exponent_(fitted.exponent),
        intercepts_(request.regression.intercept ? 1 : 0),
        dof_(fitted.degrees_of_freedom(arena)) {
    const FilteredFit<D>* const ridge = fitted.ridge;
    const bool wants_only_variances = out_.robust == Robust::none && is_empty(out_.cov) &&
                                      (projection_ == nullptr || projection_->near.empty());
    const bool needs_root = !wants_only_variances || ridge == nullptr || may_underflow();
    if (needs_root) root_ = fitted.covariance_root(arena);
    if (may_underflow()) lifts_ = find_lifts(arena);
    if (projection_ != nullptr) {
      deletion_ = arena.make<Deletion<D>>(design_, *projection_, root_, ridge,
                                          out_.robust != Robust::none, exponent_, arena);
      if (!out_.leverage.empty()) leverages_ = deletion_->leverages(arena);
    }
    if (out_.robust != Robust::none) return;

    variances_ = arena.vector<double>(coefficients());
    const Span<double> of_slopes = variances_.from(intercepts_);
    const In<D> factors = intercept_factors(arena);
    const In<D> intercept = needs_root ? product<D>(root_, factors, arena) : In<D>();
    const In<D> slopes = lifted(root_, arena);
    if (needs_root) {
      copy(Matrix(of_slopes), Matrix(col_squares(slopes, arena)));
      if (intercepts_ > 0) variances_[0] = square(frobenius(intercept));
    } else {
      ridge->write_variances(of_slopes, variances_.first(intercepts_), factors, arena);
    }
    if (design_.has_intercept()) variances_[0] += 1;
    if (is_empty(out_.cov)) return;
    cov_ = gram(joined(intercept, slopes, arena), arena);
    if (design_.has_intercept()) cov_(0, 0) += 1;
  }

  // Writes the statistics of these series, which are the stack's members from `first` on.
  void write(Index first, const SolvedSeries<T>& series, Arena& arena) const {
    for (Index j = 0; j < series.y.cols(); ++j) {
      const std::optional<int> size = series.b.exponent(j);
      const double squares = reported_rss(size ? series.squares[j] : nan, dof());
      const double variance = residual_variance(squares, dof());
      if (!out_.rss.empty()) out_.rss(first + j, 0) = std::ldexp(squares, 2 * size.value_or(0));
      if (!out_.dof.empty()) out_.dof(first + j, 0) = dof();
      if (!out_.r2.empty()) out_.r2(first + j, 0) = r2_of(squares, series, j, first + j);
      if (!out_.leverage.empty()) write_leverages(out_.leverage.row(first + j));
      if (out_.robust == Robust::none) {
        write_covariance(first + j, variances_, cov_, variance, size.value_or(0), arena);
      }
    }
    if (out_.robust == Robust::none && out_.loo.empty()) return;

    const Matrix<D> residuals = clone(design_.unreflected(series.b.view(), arena), arena);
    const Matrix<D> left_out = deletion_->leave_out(residuals, series.x, arena);
    if (!out_.loo.empty()) write_loo(first, series, left_out, arena);
    if (out_.robust != Robust::none) write_robust(first, series, residuals, left_out, arena);
  }

 private:
  static constexpr double nan = std::numeric_limits<double>::quiet_NaN();

  double dof() const { return dof_; }
  Index coefficients() const { return intercepts_ + design_.width(); }

  // Whether the columns' sizes are so far apart that a variance may underflow at the design's
  // scale. A column of size d that a ridge or a dependence ties to one of size e has a row of X of
  // about (d / e)^2.
  bool may_underflow() const {
    const Span<const int> sizes = design_.column_exponents();
    const auto [least, most] = std::minmax_element(sizes.begin(), sizes.end());
    return design_.is_scaled() && *most - *least > std::ilogb(bounds::safe_double);
  }

  // The powers of two that bring the largest entry in each row of X up to about 1.
  Span<const double> find_lifts(Arena& arena) const {
    const Span<double> lifts = arena.vector<double>(root_.cols());
    for (Index j = 0; j < lifts.size(); ++j) {
      const double top = std::clamp(largest_entry(root_.col(j)), bounds::smallest_square, 1.0);
      lifts[j] = std::ldexp(1.0, -std::ilogb(top));
    }
    return lifts;
  }

  In<D> lifted(In<D> slopes, Arena& arena) const {
    if (lifts_.empty()) return slopes;
    const Matrix<D> result = clone_by_rows(slopes, arena);
    scale_cols(result, lifts_);
    return result;
  }

  // The vector f = -|sqrt(w)| means. Times |sqrt(w)|, the intercept's column of X' is u + X' f.
  In<D> intercept_factors(Arena& arena) const {
    const auto factors = arena.matrix<D>(design_.width(), intercepts_);
    for (Index j = 0; j < factors.rows() && intercepts_ > 0; ++j) {
      factors(j, 0) = design_.has_intercept() ? -conjugate(design_.weighted_mean(exponent_, j)) : 0;
    }
    return factors;
  }

  // u + X' f, or no column if there is no intercept.
  In<D> intercept_column(Arena& arena) const {
    if (!design_.has_intercept()) return arena.matrix<D>(rows_.count(), intercepts_);
    const In<D> factors = intercept_factors(arena);
    const Matrix<D> column = projection_->q.expand(product<D>(root_, factors, arena), arena);
    deletion_->mend_near_rows(column, factors, arena);
    for (Index i = 0; i < column.rows(); ++i) column(i, 0) += rows_.unit_root(i);
    return column;
  }

  static In<D> joined(In<D> intercept, In<D> slopes, Arena& arena) {
    if (intercept.cols() == 0) return slopes;
    const auto whole = arena.matrix<D>(1 + slopes.cols(), slopes.rows()).t();
    copy(whole.col(0), intercept);
    copy(whole.cols_from(1), slopes);
    return whole;
  }

  // r^2 for series j, which is member `place` of the stack. With an intercept, b is centred
  // already. With a constant column in the design, it is centred here.
  double r2_of(double rss, const SolvedSeries<T>& series, Index j, Index place) const {
    const Span<const D> b = series.b.view().entries(j).first(design_.height());
    const double about_zero = sum_of_squares(b);
    double total = about_zero;
    if (intercepts_ == 0 && at(out_.has_constant, place) != 0) {
      D along = 0;
      for (Index i = 0; i < b.size(); ++i) along += b[i] * rows_.root(i);
      const D mean = along / rows_.norm() / rows_.norm();
      total = 0;
      for (Index i = 0; i < b.size(); ++i) total += abs2(b[i] - mean * rows_.root(i));
    }
    return r_squared(rss, total, about_zero);
  }

  void write_leverages(Matrix<Real<T>> out) const {
    fill(out, 0);
    for (Index i = 0; i < rows_.count(); ++i) {
      out(0, rows_.place(i)) = static_cast<Real<T>>(design_.intercept_leverage(i) +
                                                    ldexp_entry(leverages_[i], -design_.excess()));
    }
  }

  // Writes the standard errors and any covariance of series i, in the caller's units. `variances`
  // and `cov` are the diagonal and the lower triangle at the design's scale, without the factor
  // `variance`. y has been divided by 2^y_exponent.
  void write_covariance(Index i, Span<const double> variances, In<D> cov, double variance,
                        int y_exponent, Arena& arena) const {
    const Arena::Frame frame(arena);
    const Span<int> exponents = arena.vector<int>(coefficients());
    const Span<double> factors = arena.vector<double>(coefficients(), 1);
    for (Index j = intercepts_; j < coefficients(); ++j) {
      exponents[j] = design_.slope_exponent(exponent_, j - intercepts_);
      if (!lifts_.empty()) exponents[j] -= std::ilogb(lifts_[j - intercepts_]);
    }
    if (intercepts_ > 0) factors[0] = std::frexp(1 / rows_.norm(), &exponents[0]);
    for (Index j = 0; j < out_.errors.cols(); ++j) {
      out_.errors(i, j) = static_cast<Real<T>>(
          ldexp_entry(std::sqrt(variances[j] * variance) * factors[j], y_exponent + exponents[j]));
    }
    const bool is_scaled = out_.scales_cov || rows_.count() == 0;
    const Matrix<T> out = matrix_at(out_.cov, i);
    for (Index j = 0; j < cov.cols(); ++j) {
      for (Index k = j; k < cov.rows(); ++k) {
        const D entry = cov(k, j) * (factors[k] * factors[j] * (is_scaled ? variance : 1));
        out(k, j) = static_cast<T>(
            ldexp_entry(entry, exponents[k] + exponents[j] + (is_scaled ? 2 * y_exponent : 0)));
      }
    }
    if (!cov.empty()) mirror_lower(out);
  }

  // Writes the leave-one-out residuals in y's units. A row of weight zero is left out of the fit
  // already, and so gets its ordinary residual.
  void write_loo(Index first, const SolvedSeries<T>& series, In<D> left_out, Arena& arena) const {
    const Arena::Frame frame(arena);
    const Span<bool> counts = arena.vector<bool>(design_.given().rows(), false);
    for (Index i = 0; i < rows_.count(); ++i) counts[rows_.place(i)] = true;
    for (Index j = 0; j < series.y.cols(); ++j) {
      const Matrix<T> out = out_.loo.row(first + j);
      const std::optional<int> size = series.b.exponent(j);
      if (!size || rows_.count() == 0) {
        fill(out, not_a_number<T>());
        continue;
      }
      const double unit = std::ldexp(1.0, *size / 2);  // all of it might overflow
      const double rest = std::ldexp(1.0, *size - *size / 2);
      for (Index i = 0; i < rows_.count(); ++i) {
        out(0, rows_.place(i)) = static_cast<T>(left_out(i, j) * (unit / rows_.root(i)) * rest);
      }
      for (Index i = 0; i < counts.size(); ++i) {
        if (counts[i]) continue;
        D residual = series.means.taken_from(series.y(i, j), j);
        design_.given().visit([&](auto a) {
          for (Index k = 0; k < a.cols(); ++k) {
            residual -= design_.means().taken_from(a(i, k), k) * series.slopes(k, j);
          }
        });
        out(0, i) = static_cast<T>(residual);
      }
    }
  }

  // Writes the robust covariance X diag(v) X' of each series, summed over panels of rows.
  void write_robust(Index first, const SolvedSeries<T>& series, In<D> residuals, In<D> left_out,
                    Arena& arena) const {
    const Index n = coefficients();
    const Index width = is_empty(out_.cov) ? 0 : n;
    const auto variances = arena.matrix<double>(n, residuals.cols());
    const auto covs = arena.matrix<D>(n, width * residuals.cols());
    fill(variances, 0);
    fill(covs, 0);
    const In<D> intercept = intercept_column(arena);
    const RowBasis<D>& q = projection_->q;
    const In<D> right = q.inner.empty() ? root_ : product<D>(adj(q.inner), root_, arena);
    for_each_panel(rows_.count(), panel_rows(n) / 2, [&](Index start, Index count) {
      const Arena::Frame frame(arena);
      In<D> x = product<D>(right.t(), q.left.read(start, count, arena).t(), arena).t();
      x = deletion_->with_near_rows(x, start, arena);
      x = joined(intercept.row_range(start, count), lifted(x, arena), arena);
      const Span<double> squares = arena.vector<double>(count);
      for (Index j = 0; j < residuals.cols(); ++j) {
        for (Index i = start; i < start + count; ++i) {
          squares[i - start] = robust_variance(out_.robust, abs2(residuals(i, j)),
                                               abs2(left_out(i, j)), deletion_->complement()[i]);
        }
        add_row_squares(variances.entries(j), x.t(), squares);
        if (width == 0) continue;
        const Arena::Frame one(arena);
        const Matrix<D> terms = clone(x, arena);
        scale_rows(terms, roots(squares));
        const Matrix<D> part = gram(terms, arena);
        mirror_lower(part);
        add(covs.col_range(j * n, n), part);
      }
    });
    const double factor = robust_factor(out_.robust, static_cast<double>(rows_.count()), dof());
    for (Index j = 0; j < residuals.cols(); ++j) {
      const std::optional<int> size = series.b.exponent(j);
      write_covariance(first + j, variances.entries(j), covs.col_range(j * width, width),
                       size ? factor : nan, size.value_or(0), arena);
    }
  }

  const Statistics<T>& out_;
  const Design<D>& design_;
  const WeightedRows& rows_;
  const Projection<D>* projection_;
  int exponent_;
  Index intercepts_;  // 1 or 0
  double dof_;
  Span<const double> lifts_;               // empty unless may_underflow()
  In<D> root_;                             // X X' = root' root, unless nothing needs it
  const Deletion<D>* deletion_ = nullptr;  // if there is a projection
  Span<const double> leverages_;           // if they are wanted
  Span<double> variances_;                 // the diagonal of X X', unless the covariance is robust
  Matrix<D> cov_;                          // its lower triangle, if that is wanted too
};

}  // namespace geninv::detail
