// What solve/answer.hpp does, for a problem with weights, ridge or statistics. It works in double
// precision throughout.
#pragma once

#include "fit/heavy_ridge.hpp"
#include "fit/statistics.hpp"
#include "solve/answer.hpp"

namespace geninv::detail {

template <class T>
class ZeroFactorization final : public Factorization<T> {
 public:
  void solve(Matrix<T> x, In<T> /*b*/, Arena& /*arena*/) const override { fill(x, 0); }
  void solve_adjoint(Matrix<T> x, In<T> /*b*/, Arena& /*arena*/) const override { fill(x, 0); }
  void pseudoinverse(Matrix<T> x, Arena& /*arena*/) const override { fill(x, 0); }
  Span<const double> singular_values(Arena& /*arena*/) const override { return {}; }
};

template <class T>
class WeightedAnswer {
 public:
  using D = Double<T>;

  // For matrix i of the request, by these routes. One factorization may serve a run of `series`
  // that differ only in their one column of b.
  WeightedAnswer(const Request<T>& request, Index i, Index series, RouteSet routes, Arena& arena)
      : frame_(arena),
        request_(request),
        i_(i),
        series_(series),
        routes_(routes),
        design_(request, i, at(request.alpha, i), arena),
        arena_(arena) {}

  // `gram` is G'G, if that is known.
  Outcome write(In<D> gram = {}) const {
    require_room<D>(design_.plain_rows(), design_.cols(), forms_inverse() ? design_.rows() : 0);
    const bool flushes = needs_flushing(matrix_at(request_.a, i_));
    if (!flushes && design_.cols() > 0) {
      const Arena::Frame frame(arena_);
      Problem<D> p = pose({});
      p.gram = gram;
      p.gram_shift = square(design_.damping());
      if (const Attempt<D> f = starts_with_gram(p, routes_) ? factored(p, 0) : nullptr) {
        return write_from(*f, p.g, 0);
      }
    }
    const std::optional<int> size = design_.size();
    if (!size) return write_from(ZeroFactorization<D>(), design_.plain_matrix({}, arena_), 0);
    const Preparation how = preparation_for(*size, flushes, at(request_.rtol, i_));
    const Problem<D> p = pose(how);
    return write_from(*factored(p, how.exponent), p.g, how.exponent);
  }

  // A damped regression that needs no scaling, from G and its spectrum, all of which is kept.
  Outcome write(const Panels<D>& g, const RidgeSpectrum<D>& spectrum, double cond) const {
    ZeroFactorization<D> none;
    none.outcome = {design_.cols(), cond, Route::svd};
    write_series(none, &spectrum, g, 0);
    return none.outcome;
  }

 private:
  bool forms_inverse() const {
    return !request_.solving ||
           (request_.statistics && DesignStatistics<T>::needs_inverse(design_));
  }

  Problem<D> pose(const Preparation& how) const {
    const Panels<D> g = design_.plain_matrix(how, arena_);
    const Index vectors = forms_inverse() ? g.rows() : series_ * request_.b.first.cols;
    return problem_of(request_, i_, g, how.exponent, vectors, forms_inverse() || design_.is_wide());
  }

  Attempt<D> factored(const Problem<D>& p, int exponent) const {
    const SubnormalMode mode(Subnormals::flushed);
    const Attempt<D> f = factor(p, routes_, arena_);
    // The Cholesky route works as HeavyRidge does.
    if (f == nullptr || !design_.is_damped() || f->outcome.route == Route::cholesky) return f;
    const double alpha = square(std::ldexp(design_.damping(), -exponent));
    if (sum(col_squares(p.g.top(design_.rows()), arena_)) > alpha) return f;
    const In<D> y = f->inverse_root(arena_);
    return y.empty() ? f : arena_.make<HeavyRidge<D>>(p.g, *f, y, arena_);
  }

  // f factors g, which is the plain matrix times 2^-exponent.
  Outcome write_from(const Factorization<D>& f, const Panels<D>& g, int exponent) const {
    if (!request_.solving) {
      const auto inverse =
          without_subnormals([&] { return ExplicitInverse<D>(design_, f, arena_); });
      design_.write_inverse(matrix_at(request_.x, i_), inverse.x, -exponent);
      return f.outcome;
    }
    const Panels<D> top = g.top(design_.rows());
    const bool may_misfit =
        design_.is_wide() && design_.is_damped() && f.outcome.cond > bounds::wide_ridge_cond;
    const RidgeSpectrum<D>* const spectrum = without_subnormals(
        [&] { return may_misfit ? arena_.make<RidgeSpectrum<D>>(top, true, arena_) : nullptr; });
    write_series(f, spectrum, top, exponent);
    return f.outcome;
  }

  // Conjugated if A is wide, as b is.
  Matrix<D> solution(const Factorization<D>& f, const RidgeSpectrum<D>* spectrum, In<D> b,
                     int exponent) const {
    const SubnormalMode mode(Subnormals::flushed);
    const Index n = request_.a.first.cols;
    const auto x = arena_.matrix<D>(design_.is_wide() ? design_.plain_rows() : n, b.cols());
    if (spectrum != nullptr) {
      const double damping = std::ldexp(design_.damping(), -exponent);
      spectrum->solve(x.top(n), b.top(design_.count()), damping, f.outcome.rank, arena_);
    } else {
      design_.is_wide() ? f.solve_adjoint(x, b, arena_) : f.solve(x, b, arena_);
    }
    return x.top(n);
  }

  // g is G 2^-exponent. A spectrum takes the place of f, except for its rank.
  void write_series(const Factorization<D>& f, const RidgeSpectrum<D>* spectrum, const Panels<D>& g,
                    int exponent) const {
    std::optional<DesignStatistics<T>> statistics;
    Panels<D> a = g;  // conjugated if it is wide
    if (request_.statistics) {
      const SubnormalMode mode(Subnormals::flushed);
      if (design_.is_wide()) a = Panels<D>(g.whole(arena_).t());
      statistics.emplace(*request_.statistics, design_, a, f, spectrum, exponent, arena_);
      if (design_.is_wide()) a = Panels<D>(clone_adjoint(g.whole(arena_), arena_));
    }
    for_each_panel(series_, series_at_once(design_.cols()), [&](Index start, Index count) {
      const Arena::Frame frame(arena_);
      const Matrix<T> out = side_by_side(request_.x, i_ + start, count);
      const auto y = design_.right_hand_sides(side_by_side(request_.b, i_ + start, count), arena_);
      const Matrix<D> x = solution(f, spectrum, y.view(), exponent);
      if (!statistics) return y.restore(out, x, -exponent - design_.excess());
      const Span<const double> squares = without_subnormals([&] {
        const Span<double> found = residual_squares<D>(a, x, y.view().top(a.rows()), arena_);
        if (spectrum == nullptr && !design_.is_wide()) polish(x, found, f, a, y.view(), exponent);
        return found;
      });
      y.restore(out, x, -exponent - design_.excess());
      if (design_.count() == 0) fill(out, not_a_number<T>());
      for (Index j = 0; j < count; ++j) {
        const std::optional<int> size = y.exponent(j);
        statistics->write(i_ + start + j, size ? squares[j] : not_a_number<double>(),
                          size.value_or(0), arena_);
      }
    });
  }

  // In a nearly perfect fit, x's own error may be most of the residual. So such a series is solved
  // again alone, which refines a small problem in extended precision, or else gets a plain step.
  void polish(Matrix<D> x, Span<double> squares, const Factorization<D>& f, const Panels<D>& a,
              In<D> b, int exponent) const {
    for (Index j = 0; j < x.cols(); ++j) {
      if (!(squares[j] < square(bounds::perfect_fit) * sum_of_squares(b.entries(j)))) continue;
      const Arena::Frame frame(arena_);
      if (affords_extended_precision(b.rows(), x.rows(), 1)) {
        if (x.cols() > 1) f.solve(x.col(j), b.col(j), arena_);
      } else {
        const auto misfit = arena_.matrix<D>(b.rows(), 1);
        const auto error = arena_.matrix<D>(x.rows(), 1);
        multiply(misfit, a, x.col(j), arena_);
        copy(misfit.rows_from(a.rows()), x.col(j).top(b.rows() - a.rows()));
        scale(misfit.rows_from(a.rows()), std::ldexp(design_.damping(), -exponent));
        subtract(misfit, b.col(j));
        f.solve(error, misfit, arena_);
        subtract(x.col(j), error);
      }
      squares[j] = residual_squares<D>(a, x.col(j), b.col(j).top(a.rows()), arena_)[0];
    }
  }

  // One member of a stack, or several that are columns, as one matrix.
  template <class U>
  static Matrix<U> side_by_side(const StackView<U>& columns, Index start, Index count) {
    const Matrix<U> first = matrix_at(columns, start);
    if (count == 1) return first;
    return Matrix<U>({first.data(), first.rows(), count, first.row_stride(), columns.stride});
  }

  Arena::Frame frame_;
  const Request<T>& request_;
  Index i_;
  Index series_;
  RouteSet routes_;
  Design<T> design_;
  Arena& arena_;
};

}  // namespace geninv::detail
