// The last step of a regression: weighs, centres and scales a block of right-hand sides, solves for
// them, and writes the coefficients and any statistics in the caller's units. With an intercept,
//
//   intercept = mean(y) - means(a) slopes.
#pragma once

#include "fit/statistics.hpp"
#include "products/residuals.hpp"

namespace geninv::detail {

// Some right-hand sides, and the place for their solutions: columns of one member of the stack, or
// the same column of consecutive members.
template <class T>
struct Columns {
  Matrix<const T> b;
  Matrix<T> x;
  Index member;  // of the first
  Index column;

  // For columns of one member, or for any that need no statistics.
  Columns part(Index start, Index count) const {
    return {b.col_range(start, count), x.col_range(start, count), member, column + start};
  }
};

template <class T>
class SeriesWriter {
 public:
  using D = Double<T>;

  SeriesWriter(const Request<T>& request, const Fitted<D>& fitted, Arena& arena)
      : request_(request),
        design_(fitted.design),
        a_(fitted.p.top(design_.rows())),
        f_(*fitted.f),
        ridge_(fitted.ridge),
        refines_(!design_.is_wide() && (fitted.small == nullptr || !design_.is_damped()) &&
                 !f_.serves_one_b()),
        exponent_(fitted.exponent),
        arena_(arena) {
    if (!request.regression.statistics) return;
    const SubnormalMode mode(Subnormals::flushed);
    statistics_.emplace(request, fitted, arena);
    if (!design_.is_wide()) return;
    a_ = Panels<D>(is_complex<T> ? clone_adjoint(a_.whole(arena), arena) : a_.whole(arena).t());
  }

  // Writes the results for these columns. `prepared` is their weighted and scaled b, if that is at
  // hand.
  void write(const Columns<T>& columns, const std::optional<Responses<D>>& prepared) const {
    const Arena::Frame frame(arena_);
    const Matrix<const T> y = columns.b;
    const auto [b, means] = prepared ? *prepared : design_.responses(y, arena_);
    const Matrix<D> whole = solution(b.view());
    const Matrix<D> x = whole.top(design_.width());
    const Span<const double> squares =
        wants_squares(request_) ? squares_of(whole, b.view()) : Span<double>();
    if (design_.is_wide()) conjugate_in_place(x);
    const Matrix<D> slopes = in_own_units(x, b);
    write_coefficients(columns.x, slopes, means);
    if (!request_.residuals.empty())
      b.restore_squares(request_.residuals.from(columns.column).first(y.cols()), squares);
    if (statistics_) statistics_->write(columns.member, {y, means, b, x, squares, slopes}, arena_);
  }

 private:
  // P+ b. For a wide A it is (P+)' b, which is the conjugate of the solution, followed by a part t
  // for any rows of a ridge.
  Matrix<D> solution(In<D> b) const {
    const SubnormalMode mode(Subnormals::flushed);
    const Index n = design_.width();
    const auto x = arena_.matrix<D>(design_.is_wide() ? design_.augmented_rows() : n, b.cols());
    design_.is_wide() ? f_.solve_adjoint(x, b, arena_) : f_.solve(x, b, arena_);
    return x;
  }

  // The residual sums of squares |A x - b|^2. Where A has full row rank, only the ridge leaves a
  // residual, and subtraction would lose it, so it comes from I - H. In any other nearly perfect
  // fit, x's own error may be most of the residual, so x is refined first.
  Span<double> squares_of(Matrix<D> whole, In<D> b) const {
    const SubnormalMode mode(Subnormals::flushed);
    const Matrix<D> x = whole.top(design_.width());
    if (x.rows() < whole.rows()) {  // A x + sqrt(alpha) t = b, where t is the rest
      scale(whole.rows_from(x.rows()), design_.damping(exponent_));
      return col_squares(whole.rows_from(x.rows()), arena_);
    }
    if (statistics_ && ridge_ != nullptr && ridge_->factor.rank() == design_.height() &&
        !b.empty()) {
      const Matrix<D> z = ridge_->factor.coordinates(b, arena_);
      return col_squares(ridge_->lost_part(z), arena_);
    }
    const Span<double> squares = residual_squares<D>(a_, x, b.top(a_.rows()), arena_);
    for (Index j = 0; j < x.cols() && refines_; ++j) {
      if (!(squares[j] < square(bounds::perfect_fit) * sum_of_squares(b.entries(j)))) continue;
      const Arena::Frame frame(arena_);
      if (!affords_extended_precision(b.rows(), x.rows(), 1)) {
        refine(x.col(j), b.col(j));
      } else if (x.cols() > 1) {
        f_.solve(x.col(j), b.col(j), arena_);  // alone, it is refined in extended precision
      }
      squares[j] = residual_squares<D>(a_, x.col(j), b.col(j).top(a_.rows()), arena_)[0];
    }
    return squares;
  }

  // One step of iterative refinement: x -= P+ (P x - b).
  void refine(Matrix<D> x, In<D> b) const {
    const auto misfit = arena_.matrix<D>(b.rows(), 1);
    const auto error = arena_.matrix<D>(x.rows(), 1);
    multiply(misfit, a_, x, arena_);
    for (Index j = 0; j < b.rows() - a_.rows(); ++j) {
      misfit(a_.rows() + j, 0) = x(j, 0) * design_.damping(exponent_);
    }
    subtract(misfit, b);
    f_.solve(error, misfit, arena_);
    subtract(x, error);
  }

  Matrix<D> in_own_units(In<D> x, const RightHandSides<D>& b) const {
    const auto slopes = arena_.matrix<D>(x.rows(), x.cols());
    for_each_panel(x.rows(), design_.is_scaled() ? 1 : x.rows(), [&](Index j, Index count) {
      b.restore(slopes.row_range(j, count), x.row_range(j, count),
                design_.slope_exponent(exponent_, j));
    });
    for (Index j = 0; j < x.rows(); ++j) {
      if (design_.is_constant(j)) scale(slopes.row(j), 0);  // its offset would magnify any noise
    }
    return slopes;
  }

  void write_coefficients(Matrix<T> out, In<D> slopes, const Centre<D>& y_means) const {
    if (design_.count() == 0 && (request_.regression.statistics || request_.regression.intercept)) {
      return fill(out, not_a_number<T>());
    }
    copy(out.rows_from(request_.regression.intercept ? 1 : 0), slopes);
    for (Index k = 0; k < out.cols() && request_.regression.intercept; ++k) {
      D intercept = y_means[k];
      for (Index j = 0; j < slopes.rows(); ++j) intercept -= design_.means()[j] * slopes(j, k);
      out(0, k) = is_finite(y_means[k]) ? static_cast<T>(intercept) : not_a_number<T>();
    }
  }

  const Request<T>& request_;
  const Design<D>& design_;
  Panels<D> a_;  // A, conjugated if it is wide; G if no residuals are wanted
  const Factorization<D>& f_;
  const FilteredFit<D>* ridge_;  // the same as f, or null
  // Whether f can refine a solution: it solves with P for a tall A, and need not factor P again.
  bool refines_;
  int exponent_;
  Arena& arena_;
  std::optional<DesignStatistics<T>> statistics_;
};

}  // namespace geninv::detail
