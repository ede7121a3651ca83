// The one place that answers for a matrix outside the lanes: it poses the problem, has it factored,
// and hands the factorization to solve/output.hpp.
#pragma once

#include "fit/heavy_ridge.hpp"
#include "fit/least_norm.hpp"
#include "routes/plan.hpp"
#include "routes/rank_alone.hpp"
#include "solve/output.hpp"

namespace geninv::detail {

// Of a matrix of zeros, or for a caller that needs the outcome alone.
template <class T>
class ZeroFactorization final : public Factorization<T> {
 public:
  explicit ZeroFactorization(const Outcome& found = {}) { this->outcome = found; }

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
        output_(request, i, series, design_, arena),
        arena_(arena) {}

  // `gram` is G'G, if that is known.
  Outcome write(In<D> gram = {}) { return review(with_intercept(write_once(gram))); }

  // A damped regression that needs no scaling, from G and its spectrum, all of which is kept.
  Outcome write(const Panels<D>& g, const RidgeSpectrum<D>& spectrum, double cond) const {
    const ZeroFactorization<D> none({design_.cols(), cond, Route::svd, false});
    output_.write({g, 0, &none, &spectrum});
    return with_intercept(none.outcome);
  }

  // For Task::keep. Both stay in the arena.
  std::pair<Design<T>, Factored<D>> keep() {
    require_room();
    frame_.keep();
    return {design_, factor({}, needs_flushing(a_))};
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
    // Offsets hide noise, so they count for the rank. At that rank, they should cost no digits.
    const Index rank = again.rank - design_.has_intercept();
    if (rank != standing_rank_ && !is_free_of_units(request_, again) &&
        design_.scale_centred_columns(arena_)) {
      required_rank_ = rank;
      write_once({});
    }
    again.rank = std::min(again.rank, design_.count());
    return again;
  }

 private:
  Outcome with_intercept(Outcome outcome) const {
    outcome.rank += design_.has_intercept() ? 1 : 0;
    return outcome;
  }

  bool writes_at(Index rank) const {
    return rank != standing_rank_ && rank == required_rank_.value_or(rank);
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
    if (request_.task == Task::solve && !output_.reads_b_in_place() && series_ == 1) {
      b_.emplace(design_.responses(matrix_at(request_.b, i_), arena_));
    }
    const Factored<D> found = factor(gram, flushes);
    if (writes_at(found.f->outcome.rank)) output_.write(found, b_);
    return found.f->outcome;
  }

  // Ordinary input is never scanned for NaN and extreme sizes, for the groundwork shows those.
  Factored<D> factor(In<D> gram, bool flushes) const {
    if (!flushes && design_.cols() > 0) {
      Arena::Frame frame(arena_);
      Problem<D> p = pose(design_.plain_matrix({}, arena_), 0);
      p.gram = gram;
      p.gram_shift = square(design_.damping(0));
      const Groundwork<D> work = without_subnormals([&] { return lay_groundwork(p, arena_); });
      if (work.shows_range) {
        frame.keep();
        return factor(p, work, 0);
      }
    }
    const std::optional<int> size = design_.size();
    if (!size) return {design_.plain_matrix({}, arena_), 0, arena_.make<ZeroFactorization<D>>()};
    const Preparation how = preparation_for(*size, flushes, at(request_.rtol, i_));
    const Problem<D> p = pose(design_.plain_matrix(how, arena_), how.exponent);
    return factor(p, without_subnormals([&] { return lay_groundwork(p, arena_); }), how.exponent);
  }

  // p.g is P 2^-exponent.
  Factored<D> factor(const Problem<D>& p, const Groundwork<D>& work, int exponent) const {
    const SubnormalMode mode(Subnormals::flushed);
    if (request_.task == Task::rank) {
      return {p.g, exponent, arena_.make<ZeroFactorization<D>>(rank_of(p, work, arena_))};
    }
    const Factorization<D>* const f =
        design_.is_scaled() ? factor_scaled(p, work)
                            : for_heavy_ridge(p, follow_plan(p, work, arena_), exponent);
    // A wide ridge problem of large condition number is solved by its spectrum.
    const bool may_misfit = request_.task != Task::invert && design_.is_wide() &&
                            design_.is_damped() && f->outcome.cond > bounds::wide_ridge_cond;
    if (!may_misfit) return {p.g, exponent, f};
    const Span<const Block> blocks = blocks_of(p);
    const RidgeSpectrum<D> spectrum = blocks.empty()
                                          ? RidgeSpectrum<D>(p.g.top(design_.rows()), true, arena_)
                                          : spectrum_by_blocks(p.g, design_.rows(), blocks, arena_);
    return {p.g, exponent, f, arena_.make<RidgeSpectrum<D>>(spectrum)};
  }

  Span<const Block> blocks_of(const Problem<D>& p) const {
    return p.keeps_blocks ? separate_blocks(p.g, arena_) : Span<const Block>();
  }

  // With the columns scaled. The minimum norm is that in the caller's units, block by block.
  const Factorization<D>* factor_scaled(const Problem<D>& p, const Groundwork<D>& work) const {
    const auto shortened = [&](const Problem<D>& of, const Factorization<D>* f,
                               Span<const int> exponents, bool wide) -> const Factorization<D>* {
      const Index rank = f->outcome.rank;
      if (rank == exponents.size() || rank == 0) return f;
      return arena_.make<LeastNorm<D>>(of.g, *f, exponents, wide, arena_);
    };
    const Span<const Block> blocks = blocks_of(p);
    if (blocks.empty()) {
      const Factorization<D>* const f = follow_plan(p, work, arena_);
      return writes_at(f->outcome.rank)
                 ? shortened(p, f, design_.column_exponents(), design_.is_wide())
                 : f;
    }
    const auto factor_block = [&](const Problem<D>& part, const FactoredBlock<D>& block) {
      return shortened(part, follow_plan(part, lay_groundwork(part, arena_), arena_),
                       exponents_of(block.place), design_.is_wide() != block.is_wide());
    };
    return ByBlocks(p, blocks, factor_block, arena_).run();
  }

  // The Cholesky route works as HeavyRidge does.
  const Factorization<D>* for_heavy_ridge(const Problem<D>& p, const Factorization<D>* f,
                                          int exponent) const {
    if (!design_.is_damped() || f->outcome.route == Route::cholesky ||
        f->outcome.cond > bounds::gap ||
        sum(col_squares(p.g.top(design_.rows()), arena_)) > square(design_.damping(exponent))) {
      return f;
    }
    const In<D> y = f->inverse_root(arena_);
    return y.empty() ? f : arena_.make<HeavyRidge<D>>(p.g, *f, y, arena_);
  }

  // The exponents by which a block's unknowns have been scaled.
  Span<const int> exponents_of(const Block& block) const {
    const Span<const Index> unknowns = design_.is_wide() ? block.rows : block.cols;
    const Span<int> exponents = arena_.vector<int>(unknowns.size());
    gather_rows(Matrix<int>(exponents), Matrix<const int>(design_.column_exponents()), unknowns);
    return exponents;
  }

  // A regression needs errors that are small beside each column, which elimination on G itself does
  // not give. The rank of a summary comes here only if it is in doubt.
  RouteSet allowed_routes() const {
    const bool factors_g_itself =
        request_.task == Task::rank
            ? request_.hermitian
            : !request_.statistics && !request_.free_of_units && !request_.is_summary;
    return factors_g_itself ? routes_ : routes_ & ~square_routes;
  }

  bool forms_inverse() const {
    return request_.task == Task::invert || request_.task == Task::keep ||
           (request_.statistics && needs_explicit_inverse(design_));
  }

  // Throws unless P can be worked on beside the output.
  void require_room() const {
    const Index n = design_.cols();
    lapack::require_indexable(n > 0 ? design_.plain_rows() : 0);
    require_memory(bytes_of<T>(x_.rows(), forms_inverse() ? a_.rows() : x_.cols()) +
                   3 * bytes_of<D>(n, n));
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
    p.routes = allowed_routes();
    p.keeps_blocks = request_.routes == checked_routes && !request_.is_summary;
    p.vectors = forms_inverse() ? plain.rows() : series_ * request_.b.first.cols;
    p.is_kept = request_.task == Task::keep;
    p.stores_q = forms_inverse() || design_.is_wide() ||
                 !is_too_large_to_copy<W>(plain.rows(), plain.cols());
    if (forms_inverse() || design_.is_wide()) return p;
    if constexpr (std::is_same_v<W, T>) {
      if (output_.template reads_b_in_place<W>()) p.b = matrix_at(request_.b, i_);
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
                        output_.template reads_b_in_place<T>() &&
                        tuning::are_few(x_.cols(), design_.cols());
    const bool inverts = request_.task == Task::invert && design_.is_plain() && x_.is_dense();
    if (!(solves || inverts) || !allows(routes_, Route::cholesky) || !a_.is_dense() || a_.empty() ||
        tuning::is_nearly_square(design_.rows(), design_.cols()) ||
        !request_.singular_values.empty()) {
      return std::nullopt;
    }
    const Arena::Frame frame(arena_);
    const Problem<T> p = pose(Panels<T>(design_.is_wide() ? a_.t() : a_), 0);
    const auto* const f = without_subnormals([&] { return try_single_precision(p, arena_); });
    if (f == nullptr || (solves && !output_.solve_in_place(*f, p.g, 0))) return std::nullopt;
    if (inverts) output_.invert_in_place(*f);
    return f->outcome;
  }

  Arena::Frame frame_;
  const Request<T>& request_;
  Index i_;
  Index series_;
  RouteSet routes_;
  Matrix<const T> a_;
  Matrix<T> x_;
  Design<T> design_;
  Output<T> output_;
  std::optional<Index> standing_rank_;  // of P, at which what has been written need not change
  std::optional<Index> required_rank_;  // of P, at which alone it may change
  std::optional<Responses<D>> b_;       // prepared early, so that it can go along with a pass
  Arena& arena_;
};

}  // namespace geninv::detail
