// What drivers/answer.hpp does, for a problem with weights, ridge or statistics. It works in double
// precision throughout.
#pragma once

#include "drivers/answer.hpp"
#include "drivers/statistics.hpp"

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

  // For matrix i of the request, by these routes. In a regression, one factorization may serve a
  // run of `series` that differ in y alone.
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
      p.gram_shift = at(request_.alpha, i_);
      if (const Attempt<D> f = starts_with_gram(p, routes_) ? factored(p) : nullptr) {
        return write_from(*f, p.g, 0);
      }
    }
    const std::optional<int> size = design_.size();
    if (!size) return write_from(ZeroFactorization<D>(), design_.plain_matrix({}, arena_), 0);
    const Preparation how = preparation_for(*size, flushes, at(request_.rtol, i_));
    const Problem<D> p = pose(how);
    return write_from(*factored(p), p.g, how.exponent);
  }

 private:
  bool forms_inverse() const {
    return !request_.solving || (request_.statistics && DesignStatistics<T>::needs_inverse(design_));
  }

  Problem<D> pose(const Preparation& how) const {
    const Panels<D> g = design_.plain_matrix(how, arena_);
    const Index vectors = forms_inverse() ? g.rows() : series_ * request_.b.first.cols;
    return problem_of(request_, i_, g, how.exponent, vectors, forms_inverse() || design_.is_wide());
  }

  Attempt<D> factored(const Problem<D>& p) const {
    return without_subnormals([&] { return factor(p, routes_, arena_); });
  }

  // f factors g, which is the plain matrix times 2^-exponent.
  Outcome write_from(const Factorization<D>& f, const Panels<D>& g, int exponent) const {
    const Matrix<T> x = matrix_at(request_.x, i_);
    if (request_.statistics) {
      write_regression(f, g.top(design_.rows()), exponent);
    } else if (request_.solving) {
      const RightHandSides<D> b = design_.right_hand_sides(matrix_at(request_.b, i_), arena_);
      b.restore(x, solution(f, b), -exponent);
    } else {
      const auto inverse =
          without_subnormals([&] { return ExplicitInverse<D>(design_, f, arena_); });
      design_.write_inverse(x, inverse.x, -exponent);
    }
    return f.outcome;
  }

  // Conjugated if A is wide, as b is.
  Matrix<D> solution(const Factorization<D>& f, const RightHandSides<D>& b) const {
    const SubnormalMode mode(Subnormals::flushed);
    const Index n = request_.a.first.cols;
    const auto x = arena_.matrix<D>(design_.is_wide() ? design_.plain_rows() : n, b.view().cols());
    design_.is_wide() ? f.solve_adjoint(x, b.view(), arena_) : f.solve(x, b.view(), arena_);
    return x.top(n);
  }

  void write_regression(const Factorization<D>& f, const Panels<D>& g, int exponent) const {
    const Panels<D> a = design_.is_wide() ? Panels<D>(g.whole(arena_).t()) : g;
    const auto statistics = without_subnormals([&] {
      return DesignStatistics<T>(*request_.statistics, design_, a, f, exponent, arena_);
    });
    const Panels<D> conjugated = design_.is_wide() && is_complex<D>
                                     ? Panels<D>(clone_adjoint(g.whole(arena_), arena_))
                                     : a;
    for_each_panel(series_, series_at_once(design_.cols()), [&](Index start, Index count) {
      const Arena::Frame frame(arena_);
      const Matrix<T> coefficients = side_by_side(request_.x, i_ + start, count);
      const auto y = design_.right_hand_sides(side_by_side(request_.b, i_ + start, count), arena_);
      const Matrix<D> x = solution(f, y);
      const Span<const double> squares = without_subnormals(
          [&] { return residual_squares<D>(conjugated, x, y.view().top(design_.count()), arena_); });
      y.restore(coefficients, x, -exponent);
      if (design_.count() == 0) fill(coefficients, not_a_number<T>());
      for (Index j = 0; j < count; ++j) {
        const std::optional<int> size = y.exponent(j);
        statistics.write(i_ + start + j, size ? squares[j] : not_a_number<double>(),
                         size.value_or(0), arena_);
      }
    });
  }

  // Some members of a stack of columns, as one matrix.
  template <class U>
  static Matrix<U> side_by_side(const StackView<U>& columns, Index start, Index count) {
    const Matrix<U> first = matrix_at(columns, start);
    return Matrix<U>({first.data(), first.rows(), count, first.row_stride(), columns.stride});
  }

  Arena::Frame frame_;
  const Request<T>& request_;
  Index i_;
  Index series_;
  RouteSet routes_;
  WeightedDesign<T> design_;
  Arena& arena_;
};

}  // namespace geninv::detail
