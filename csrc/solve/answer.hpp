// The one place that answers for a matrix outside the lanes: it poses the problem, has it factored,
// and asks the factorization for what the caller wants.
#pragma once

#include "fit/heavy_ridge.hpp"
#include "fit/statistics.hpp"
#include "products/residuals.hpp"
#include "routes/rank_alone.hpp"
#include "solve/plan.hpp"

namespace geninv::detail {

template <class T>
class ZeroFactorization final : public Factorization<T> {
 public:
  void solve(Matrix<T> x, In<T> /*b*/, Arena& /*arena*/) const override { fill(x, 0); }
  void solve_adjoint(Matrix<T> x, In<T> /*b*/, Arena& /*arena*/) const override { fill(x, 0); }
  void pseudoinverse(Matrix<T> x, Arena& /*arena*/) const override { fill(x, 0); }
  Span<const double> singular_values(Arena& /*arena*/) const override { return {}; }
};

// In this class, P is the plain matrix of fit/design.hpp, and G its top.
template <class T>
class Answer {
 public:
  using D = Double<T>;

  // For matrix i of the request, by these routes. One factorization may serve a run of `series`
  // that differ only in their one column of b.
  Answer(const Request<T>& request, Index i, Index series, RouteSet routes, Arena& arena)
      : frame_(arena),
        request_(request),
        i_(i),
        series_(series),
        routes_(routes),
        a_(matrix_at(request.a, i)),
        x_(matrix_at(request.x, i)),
        design_(request, i, at(request.alpha, i), arena),
        arena_(arena) {}

  // `gram` is G'G, if that is known.
  Outcome write(In<D> gram = {}) {
    if (a_.empty() && x_.empty() && !wants_squares()) return {};
    require_room();
    const bool flushes = needs_flushing(a_);
    if constexpr (is_single<T>) {
      const auto outcome = flushes ? std::nullopt : write_in_single_precision();
      if (outcome) return *outcome;
    }
    if (request_.task == Task::solve && !reads_b_in_place() && series_ == 1) {
      b_.emplace(design_.right_hand_sides(matrix_at(request_.b, i_), arena_));
    }
    // Ordinary input is never scanned for NaN and extreme sizes, for the Gram matrix shows those.
    if (!flushes && !request_.hermitian && design_.cols() > 0) {
      const Arena::Frame frame(arena_);
      Problem<D> p = pose(design_.plain_matrix({}, arena_), 0);
      p.gram = gram;
      p.gram_shift = square(design_.damping());
      if (const auto outcome = write_for(p, 0)) return *outcome;
    }
    const std::optional<int> size = design_.size();
    if (!size) return write_from(ZeroFactorization<D>(), design_.plain_matrix({}, arena_), 0);
    const Preparation how = preparation_for(*size, flushes, at(request_.rtol, i_));
    Problem<D> p = pose(design_.plain_matrix(how, arena_), how.exponent);
    p.is_scanned = true;
    // NOLINTNEXTLINE(bugprone-unchecked-optional-access): a scanned problem always has an outcome
    return *write_for(p, how.exponent);
  }

  // A damped regression that needs no scaling, from G and its spectrum, all of which is kept.
  Outcome write(const Panels<D>& g, const RidgeSpectrum<D>& spectrum, double cond) const {
    ZeroFactorization<D> none;
    none.outcome = {design_.cols(), cond, Route::svd, false};
    write_series(none, &spectrum, g, 0);
    return none.outcome;
  }

 private:
  bool wants_squares() const { return request_.statistics || !request_.residuals.empty(); }

  bool forms_inverse() const {
    return request_.task == Task::invert ||
           (request_.statistics && DesignStatistics<T>::needs_inverse(design_));
  }

  // Throws unless P can be worked on beside the output.
  void require_room() const {
    const Index n = design_.cols();
    lapack::require_indexable(n > 0 ? design_.plain_rows() : 0);
    require_memory(bytes_of<T>(x_.rows(), forms_inverse() ? a_.rows() : x_.cols()) +
                   3 * bytes_of<D>(n, n));
  }

  // If b is not finite, or in need of scaling, that shows in the solution.
  template <class W = D>
  bool reads_b_in_place() const {
    return std::is_same_v<W, T> && design_.is_plain() && !request_.statistics && series_ == 1 &&
           matrix_at(request_.b, i_).is_dense() && !(design_.is_wide() && is_complex<T>);
  }

  // `plain` is P 2^-exponent.
  template <class W>
  Problem<W> pose(const Panels<W>& plain, int exponent) const {
    Problem<W> p;
    p.g = plain;
    p.cutoff = {at(request_.rtol, i_), std::ldexp(at(request_.atol, i_), -exponent),
                request_.is_summary, request_.noise_cutoff};
    p.accuracy = accuracy_of(request_);
    p.hermitian = request_.hermitian && design_.is_plain();
    p.floor = floor_for<T>;
    p.vectors = forms_inverse() ? plain.rows() : series_ * request_.b.first.cols;
    p.stores_q = forms_inverse() || design_.is_wide() ||
                 !is_too_large_to_copy<W>(plain.rows(), plain.cols());
    if (forms_inverse() || design_.is_wide()) return p;
    if constexpr (std::is_same_v<W, T>) {
      if (reads_b_in_place<W>()) p.b = matrix_at(request_.b, i_);
    }
    if constexpr (std::is_same_v<W, D>) {
      if (b_) p.b = b_->view();
    }
    return p;
  }

  // The Cholesky route can meet the contract in single precision only well away from square. A
  // solve must be refined in double, which mends the errors of a tall problem, and pays with few
  // right-hand sides.
  std::optional<Outcome> write_in_single_precision() const {
    const bool solves = request_.task == Task::solve && !design_.is_wide() &&
                        reads_b_in_place<T>() && tuning::are_few(x_.cols(), design_.cols());
    const bool inverts = request_.task == Task::invert && design_.is_plain() && x_.is_dense();
    if (!(solves || inverts) || !allows(routes_, Route::cholesky) || !a_.is_dense() || a_.empty() ||
        tuning::is_nearly_square(design_.rows(), design_.cols()) ||
        !request_.singular_values.empty()) {
      return std::nullopt;
    }
    const Arena::Frame frame(arena_);
    const Problem<T> p = pose(Panels<T>(design_.is_wide() ? a_.t() : a_), 0);
    const auto* const f = without_subnormals([&] { return search_in_single_precision(p, arena_); });
    if (f == nullptr || (solves && !solve_in_place(*f, p.g, 0))) return std::nullopt;
    if (inverts) invert_in_place(*f);
    return f->outcome;
  }

  // Nothing if P has not been scanned, and needs that.
  std::optional<Outcome> write_for(const Problem<D>& p, int exponent) const {
    if (request_.task == Task::rank) return without_subnormals([&] { return rank_of(p, arena_); });
    const auto* const f = without_subnormals([&] { return factor(p, exponent); });
    return f != nullptr ? std::optional(write_from(*f, p.g, exponent)) : std::nullopt;
  }

  const Factorization<D>* factor(const Problem<D>& p, int exponent) const {
    const Factorization<D>* const f = Search<D>(p, routes_, arena_).run();
    // The Cholesky route works as HeavyRidge does.
    if (f == nullptr || !design_.is_damped() || f->outcome.route == Route::cholesky) return f;
    const double alpha = square(std::ldexp(design_.damping(), -exponent));
    if (f->outcome.cond > bounds::gap ||
        sum(col_squares(p.g.top(design_.rows()), arena_)) > alpha) {
      return f;
    }
    const In<D> y = f->inverse_root(arena_);
    return y.empty() ? f : arena_.make<HeavyRidge<D>>(p.g, *f, y, arena_);
  }

  // f factors `plain`, which is P 2^-exponent.
  Outcome write_from(const Factorization<D>& f, const Panels<D>& plain, int exponent) const {
    if (request_.task == Task::invert) write_inverse(f, exponent);
    if (request_.task == Task::solve && (!x_.empty() || wants_squares())) {
      write_solutions(f, plain.top(design_.rows()), exponent);
    }
    const Span<double> out = request_.singular_values;
    if (!out.empty()) {
      const Span<const double> s = without_subnormals([&] { return f.singular_values(arena_); });
      for (Index j = 0; j < out.size(); ++j) out[j] = j < s.size() ? std::ldexp(s[j], exponent) : 0;
    }
    return f.outcome;
  }

  void invert_in_place(const Factorization<T>& f) const {
    without_subnormals([&] { f.pseudoinverse(design_.is_wide() ? x_.t() : x_, arena_); });
  }

  void write_inverse(const Factorization<D>& f, int exponent) const {
    if constexpr (!is_single<T>) {
      if (design_.is_plain() && exponent == 0 && x_.is_dense()) return invert_in_place(f);
    }
    const auto inverse = without_subnormals([&] { return ExplicitInverse<D>(design_, f, arena_); });
    design_.write_inverse(x_, inverse.x, -exponent);
  }

  // False if b has to be prepared after all.
  bool solve_in_place(const Factorization<T>& f, const Panels<T>& g, int exponent) const {
    const Arena::Frame frame(arena_);
    const In<T> b = matrix_at(request_.b, i_);
    const auto x = arena_.matrix<T>(x_.rows(), x_.cols());
    {
      const SubnormalMode mode(Subnormals::flushed);
      design_.is_wide() ? f.solve_adjoint(x, b, arena_) : f.solve(x, b, arena_);
      const Span<const double> norms = col_norms(x, arena_);
      if (x.empty() || !std::all_of(norms.begin(), norms.end(), is_in_range<T>)) return false;
      if (wants_squares() && f.outcome.rank == g.cols()) {
        const Span<const double> squares = residual_squares(g, x, b, arena_);
        std::copy(squares.begin(), squares.end(), request_.residuals.begin());
      }
    }
    exponent == 0 ? copy(x_, x) : copy_shifted(x_, x, -exponent);
    return true;
  }

  // g is G 2^-exponent.
  void write_solutions(const Factorization<D>& f, const Panels<D>& g, int exponent) const {
    if constexpr (!is_single<T>) {
      if (reads_b_in_place() && solve_in_place(f, g, exponent)) return;
    }
    const bool may_misfit =
        design_.is_wide() && design_.is_damped() && f.outcome.cond > bounds::wide_ridge_cond;
    const RidgeSpectrum<D>* const spectrum = without_subnormals(
        [&] { return may_misfit ? arena_.make<RidgeSpectrum<D>>(g, true, arena_) : nullptr; });
    write_series(f, spectrum, g, exponent);
  }

  // A spectrum takes the place of f, except for its rank.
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
      const RightHandSides<D> y =
          b_ ? *b_ : design_.right_hand_sides(side_by_side(request_.b, i_ + start, count), arena_);
      const Matrix<D> x = solution(f, spectrum, y.view(), exponent);
      const Span<const double> squares = without_subnormals([&] {
        if (!wants_squares()) return Span<double>();
        const Span<double> found = residual_squares<D>(a, x, y.view().top(a.rows()), arena_);
        if (spectrum == nullptr && !design_.is_wide()) polish(x, found, f, a, y.view(), exponent);
        return found;
      });
      y.restore(out, x, -exponent - design_.excess());
      y.restore_squares(request_.residuals, squares);
      if (!statistics) return;
      if (design_.count() == 0) fill(out, not_a_number<T>());
      for (Index j = 0; j < count; ++j) {
        const std::optional<int> size = y.exponent(j);
        statistics->write(i_ + start + j, size ? squares[j] : not_a_number<double>(),
                          size.value_or(0), arena_);
      }
    });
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
  Matrix<const T> a_;
  Matrix<T> x_;
  Design<T> design_;
  std::optional<RightHandSides<D>> b_;  // prepared early, so that it can go along with a pass
  Arena& arena_;
};

}  // namespace geninv::detail
