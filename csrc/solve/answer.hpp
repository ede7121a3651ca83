// The one place that answers for a matrix outside the lanes: it poses the problem, has it factored,
// and asks the factorization for what the caller wants.
#pragma once

#include "fit/heavy_ridge.hpp"
#include "fit/least_norm.hpp"
#include "routes/rank_alone.hpp"
#include "solve/plan.hpp"
#include "solve/series.hpp"

namespace geninv::detail {

template <class T>
class ZeroFactorization final : public Factorization<T> {
 public:
  void solve(Matrix<T> x, In<T> /*b*/, Arena& /*arena*/) const override { fill(x, 0); }
  void solve_adjoint(Matrix<T> x, In<T> /*b*/, Arena& /*arena*/) const override { fill(x, 0); }
  void pseudoinverse(Matrix<T> x, Arena& /*arena*/) const override { fill(x, 0); }
  Span<const double> singular_values(Arena& /*arena*/) const override { return {}; }
};

// Whether a solution is plainly as good as it would be with the columns scaled: none was dropped,
// and either the errors were small column by column, as an SVD's are not, or the condition is mild.
template <class T>
bool is_free_of_units(const Request<T>& request, const Outcome& outcome) {
  const bool by_svd =
      outcome.took_svd || outcome.route == Route::svd || outcome.route == Route::small_svd;
  return outcome.rank == request.x.first.rows && (!by_svd || outcome.cond <= bounds::mild_cond);
}

// In this class, P is the plain matrix of fit/design.hpp, and G its top.
template <class T>
class Answer {
 public:
  using D = Double<T>;

  // For matrix i of the request, by these routes. One factorization may serve a run of `series`
  // that differ only in their one column of b. `design` is the matrix's, if that is at hand.
  Answer(const Request<T>& request, Index i, Index series, RouteSet routes, Arena& arena,
         const Design<T>* design = nullptr)
      : frame_(arena),
        request_(request),
        i_(i),
        series_(series),
        routes_(routes),
        a_(matrix_at(request.a, i)),
        x_(matrix_at(request.x, i)),
        design_((design != nullptr ? *design : Design<T>(request, i, arena))
                    .damped(at(request.alpha, i))),
        arena_(arena) {}

  // `gram` is G'G, if that is known.
  Outcome write(In<D> gram = {}) { return review(with_intercept(write_once(gram))); }

  // A damped regression that needs no scaling, from G and its spectrum, all of which is kept.
  Outcome write(const Panels<D>& g, const RidgeSpectrum<D>& spectrum, double cond) const {
    ZeroFactorization<D> none;
    none.outcome = {design_.cols(), cond, Route::svd, false};
    write_series(none, &spectrum, g, 0);
    return with_intercept(none.outcome);
  }

  // Where the rank is to be free of units, and the solution that has been `found` may not be,
  // factors again with the columns scaled. A solution of mild condition stands if its rank does.
  Outcome review(const Outcome& found) {
    if (!request_.free_of_units || is_free_of_units(request_, found)) return found;
    const bool is_mild = found.cond <= bounds::mild_cond;
    const bool keeps_all_rows =
        design_.is_wide() && found.rank == design_.count() && (is_mild || design_.is_damped());
    if (keeps_all_rows || !design_.scale_unlike_columns(arena_)) return found;
    if (is_mild) standing_rank_ = found.rank - design_.has_intercept();
    Outcome again = with_intercept(write_once({}));
    again.rank = std::min(again.rank, design_.count());
    return again;
  }

 private:
  Outcome with_intercept(Outcome outcome) const {
    outcome.rank += design_.has_intercept() ? 1 : 0;
    return outcome;
  }

  Outcome write_once(In<D> gram) {
    if (a_.empty() && x_.empty() && !wants_squares(request_)) return {};
    const Arena::Frame whole(arena_);
    require_room();
    const bool flushes = needs_flushing(a_);
    if constexpr (is_single<T>) {
      const auto outcome = flushes ? std::nullopt : write_in_single_precision();
      if (outcome) return *outcome;
    }
    if (request_.task == Task::solve && !reads_b_in_place() && series_ == 1) {
      b_.emplace(design_.responses(matrix_at(request_.b, i_), arena_));
    }
    // Ordinary input is never scanned for NaN and extreme sizes, for the Gram matrix shows those.
    if (!flushes && !request_.hermitian && design_.cols() > 0) {
      const Arena::Frame frame(arena_);
      Problem<D> p = pose(design_.plain_matrix({}, arena_), 0);
      p.gram = gram;
      p.gram_shift = square(design_.damping(0));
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

  bool forms_inverse() const {
    return request_.task == Task::invert ||
           (request_.statistics && needs_explicit_inverse(design_));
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
    const double atol = request_.free_of_units ? design_.offset_noise(exponent)
                                               : std::ldexp(at(request_.atol, i_), -exponent);
    p.cutoff = {at(request_.rtol, i_), atol, request_.is_summary, request_.noise_cutoff};
    p.accuracy = accuracy_of(request_);
    p.wants_values = !request_.singular_values.empty();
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
      if (b_) p.b = b_->b.view();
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
    if (f == nullptr) return std::nullopt;
    return f->outcome.rank == standing_rank_ ? f->outcome : write_from(*f, p.g, exponent);
  }

  const Factorization<D>* factor(const Problem<D>& p, int exponent) const {
    const Factorization<D>* const f = Search<D>(p, routes_, arena_).run();
    if (f != nullptr && design_.is_scaled()) {
      const Index rank = f->outcome.rank;
      if (rank == design_.width() || rank == 0 || rank == standing_rank_) return f;
      return arena_.make<LeastNorm<D>>(p.g, *f, design_.column_exponents(), design_.is_wide(),
                                       arena_);
    }
    // The Cholesky route works as HeavyRidge does.
    if (f == nullptr || !design_.is_damped() || f->outcome.route == Route::cholesky) return f;
    const double alpha = square(design_.damping(exponent));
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
    if (request_.task == Task::solve && (!x_.empty() || wants_squares(request_))) {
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
      if (wants_squares(request_) && f.outcome.rank == g.cols()) {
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

  void write_series(const Factorization<D>& f, const RidgeSpectrum<D>* spectrum, const Panels<D>& g,
                    int exponent) const {
    const SeriesWriter<T> writer(request_, i_, design_, g, f, spectrum, exponent, arena_);
    for_each_panel(series_, series_at_once(design_.rows(), design_.cols()),
                   [&](Index start, Index count) { writer.write(i_ + start, count, b_); });
  }

  Arena::Frame frame_;
  const Request<T>& request_;
  Index i_;
  Index series_;
  RouteSet routes_;
  Matrix<const T> a_;
  Matrix<T> x_;
  Design<T> design_;
  std::optional<Index> standing_rank_;  // of P, at which what has been written need not change
  std::optional<Responses<D>> b_;       // prepared early, so that it can go along with a pass
  Arena& arena_;
};

}  // namespace geninv::detail
