// The one way from a design to its fit, for any weights, intercept, ridge and cutoff. R's lm and
// scikit-learn's linear models have the same shape. The letters are those of fit/design.hpp.
//
//   1. Standardize: drop rows, weigh, centre, and scale the columns by powers of two (design.hpp).
//   2. Factor once, with no ridge, at the data's rank: A = Q T (the routes, and rounding.hpp).
//   3. Work on the small T, in the caller's units: the minimum norm (small_factor.hpp), and every
//      ridge (small_fit.hpp).
//   4. Undo step 1, as the results are written (solve/series.hpp).
//
// A step that has nothing to do is skipped. pinv and solve without a ridge scale nothing, and the
// routes' factorization is their fit.
//
// There is one short cut, by_gram(). A Gram matrix has the same relative errors whatever the
// columns' units are. So where gram_checks.hpp shows that it is accurate, the normal equations
// answer at once, with or without a ridge.
#pragma once

#include "fit/augmented_fit.hpp"
#include "fit/fitted.hpp"
#include "fit/minimum_norm.hpp"
#include "routes/rank_alone.hpp"

namespace geninv::detail {

// What the pipeline needs to know of a request.
struct FitOptions {
  bool free_of_units;
  bool wants_only_rank;
  bool has_ridge;  // if so, an alpha comes with each fit
  bool has_statistics;
  bool looks_at_rows;    // for leverages or residuals
  bool leaves_rows_out;  // for leave-one-out residuals, HC2 or HC3
};

template <class T>
class Pipeline {
 public:
  // `posed` is the problem for the routes, but for its matrix. Its cutoff is in the caller's units.
  // Where the columns may be scaled, the Gram matrix is formed here.
  Pipeline(const FitOptions& options, const Design<T>& design, const Problem<T>& posed,
           Arena& arena)
      : Pipeline(design, posed, options, arena) {
    if (!scales_ || !allows(posed.routes, Route::cholesky) || flushes_) return;
    g_ = design.augmented_matrix({}, arena);
    const SubnormalMode mode(Subnormals::flushed);
    if (options.has_ridge || !seems_beyond_gram(g_, arena)) gram_ = gram(g_, arena);
  }

  // The fit by the normal equations (G'G + alpha I) x = G'b, if they are accurate. The fit stays in
  // the arena.
  std::optional<Fitted<T>> by_gram(double alpha, const Cutoff& cutoff) const {
    // Leverages need Q, which a Gram matrix gives only for a tall design with no ridge.
    if (gram_.empty() || (options_.looks_at_rows && (options_.has_ridge || design_.is_wide())))
      return std::nullopt;
    Arena::Frame frame(arena_);
    const Design<T> design = design_.damped(alpha);
    const SubnormalMode mode(Subnormals::flushed);
    Problem<T> p = problem_of(design.with_ridge_rows(g_, 0, arena_));
    p.cutoff = cutoff_for(design, cutoff);
    p.gram_shift = square(design.damping(0));
    Groundwork<T> work;
    work.first_pass = first_pass(p, false, arena_);
    const bool is_full_rank = work.first_pass && work.first_pass->factor.rank() == p.g.cols() &&
                              work.first_pass->dependent.empty();
    const Factorization<T>* const f =
        is_full_rank ? cholesky_route(p, work, arena_).factorization : nullptr;
    if (f == nullptr) return std::nullopt;
    Fitted<T> found{design, p.g, 0, f};
    const bool is_accurate =
        is_gram_accurate(design, p.g, f->inverse_root(arena_), work.first_pass->d,
                         design.is_wide() && !is_rank_alone_, options_.free_of_units, arena_);
    if (alpha > 0 && !design.is_wide() && (options_.has_statistics || !is_accurate)) {
      found.undamped = arena_.make<UndampedGram<T>>(design, g_, gram_, arena_);
    }
    if (!is_accurate && !found.is_regular()) return std::nullopt;
    frame.keep();
    if (options_.looks_at_rows) found.projection = project(g_, *f, f->inverse_root(arena_));
    return found;
  }

  // Steps 1 and 2, and the part of step 3 that this many alphas have in common. The results stay in
  // the arena.
  void factor(Index alphas) {
    standardize_and_factor();
    if (!options_.has_ridge && !options_.free_of_units && !options_.looks_at_rows) return;

    // With no ridge, the routes' factorization is the fit, unless it holds the data's rounding or
    // its minimum norm is that of the scaled columns.
    const SubnormalMode mode(Subnormals::flushed);
    const Index rank = f_->outcome.rank;
    const In<T> y =
        options_.free_of_units || options_.looks_at_rows ? f_->inverse_root(arena_) : In<T>();
    const bool is_clear = !options_.free_of_units || rank == 0 ||
                          (!y.empty() && rounding_share(design_, g_, y, {}, exponent_, arena_) < 1);
    const bool needs_minimum_norm = design_.is_scaled() && rank > 0 && rank < design_.width();
    const bool has_basis = !y.empty() && !design_.is_wide();
    if (!options_.has_ridge && is_clear && !needs_minimum_norm &&
        (!options_.looks_at_rows || has_basis)) {
      if (options_.looks_at_rows) projection_ = project(g_, *f_, y);
      return;
    }

    if (!options_.has_ridge && is_clear && !options_.looks_at_rows && has_basis &&
        f_->row_space_projector()) {
      f_ = arena_.make<InCallersUnits<T>>(g_, *f_, design_.column_exponents(), arena_);
      return;
    }

    find_small_factor(alphas, is_clear, needs_minimum_norm);
  }

  bool is_factored() const { return f_ != nullptr; }

  // All the steps, for a single alpha.
  Fitted<T> fit_once(double alpha, const Cutoff& cutoff) {
    if (const auto found = by_gram(alpha, cutoff)) return *found;
    factor(1);
    return fit(alpha, cutoff);
  }

  // Whether this fit shows A's null space, for fit/determined.hpp.
  bool shows_null_space(const Fitted<T>& found) const {
    if (!options_.has_ridge) return true;
    if (!options_.free_of_units) return false;
    return found.small != nullptr ? !is_factored_again_ : found.is_regular();
  }

  // A new pipeline for the null space of the same design, with no ridge and no statistics. If it
  // `takes_gram`, it reuses this one's Gram matrix. Otherwise it scales even a wide design.
  Pipeline without_ridge(const Cutoff& cutoff, bool takes_gram) const {
    FitOptions options{};
    options.free_of_units = options_.free_of_units;
    Pipeline result(design_.unscaled(), posed_, options, arena_);
    result.posed_.accuracy = Accuracy::solutions;
    result.posed_.cutoff = cutoff;
    result.posed_.vectors = 0;
    result.is_rank_alone_ = true;
    if (!takes_gram || is_factored() || gram_.empty()) return result;
    result.g_ = g_;
    result.gram_ = gram_;
    return result;
  }

  // The design as factor() has left it, and the small factor if it has made one.
  const Design<T>& design() const { return design_; }
  SmallFactor<T>* small_factor() const { return small_; }

  // Step 3 for one alpha, after factor(). It stays in the arena.
  Fitted<T> fit(double alpha, const Cutoff& cutoff) const {
    if (small_ == nullptr) return {design_, g_, exponent_, f_, nullptr, projection_};
    const Design<T> design = design_.damped(alpha);
    const SubnormalMode mode(Subnormals::flushed);
    const auto [small, filtered] = small_fit(design.damping(0), cutoff_for(design, cutoff));
    return {design, g_, exponent_, small, small, projection_, alpha > 0 ? filtered : nullptr};
  }

 private:
  // Without a Gram matrix.
  Pipeline(const Design<T>& design, const Problem<T>& posed, const FitOptions& options,
           Arena& arena)
      : options_(options),
        design_(design),
        posed_(posed),
        scales_((options.free_of_units || options.has_ridge) && design.cols() > 0),
        flushes_(design.given().visit([](auto a) { return needs_flushing(a); })),
        arena_(arena) {}

  // Steps 1 and 2.
  void standardize_and_factor() {
    // Scaling a wide design's columns changes its minimum-norm solution, and changing that back is
    // costly. So a wide design is scaled only if it is ill conditioned as it stands. Until
    // then no cutoff applies, for it could drop a value that is small only in these units.
    const bool stays_in_its_units = scales_ && design_.is_wide() && is_mild_as_it_is();
    if (stays_in_its_units) f_ = factor_design(noise_only());
    if (!stays_in_its_units || f_->outcome.cond > bounds::mild_cond) {
      if (scales_) standardize();
      if (!stays_in_its_units || design_.is_scaled()) {
        f_ = factor_design(options_.has_ridge ? noise_only() : posed_.cutoff);
      }
    }
  }

  // Sets the small factor, with its spectrum and its hat matrix where those are wanted. Unless the
  // factorization `is_clear` of the data's rounding, what is only that rounding is dropped.
  void find_small_factor(Index alphas, bool is_clear, bool needs_minimum_norm) {
    // Of a ridge's statistics, the spectrum gives the leverages, and the residuals of a fit that
    // would otherwise pass through every row.
    const auto wants_spectrum = [&](Index found) {
      return options_.has_ridge && (alphas > 1 || options_.looks_at_rows ||
                                    (options_.has_statistics && found == design_.height()));
    };
    if (is_clear && wants_spectrum(f_->outcome.rank)) small_ = reduce_by_gram_spectrum();
    if (small_ == nullptr) {
      small_ = options_.has_ridge ? reduce_for_ridge(is_clear, needs_minimum_norm)
                                  : reduce(*f_, is_clear);
      if (wants_spectrum(small_->rank())) small_->find_spectrum(arena_);
    }
    if (!options_.looks_at_rows) return;
    const Panels<T> q(design_.unreflected(small_->store_basis(arena_), arena_));
    const auto root = [&] { return small_fit(0, noise_only()).first->inverse_root(arena_); };
    const bool is_spanned =
        options_.has_ridge && small_->rank() == design_.height() && !design_.is_scaled();
    projection_ = project(g_, {q}, small_->rank(), root, is_spanned);
  }

  // The fit from the small factor, and the same again if it is by filter factors. A cutoff that may
  // lie among the singular values of [A; damping I] needs those.
  std::pair<const SmallFit<T>*, const FilteredFit<T>*> small_fit(double damping,
                                                                 const Cutoff& cutoff) const {
    if (damping > 0 && !small_->has_spectrum()) {
      // Upper bounds on |[A; damping I]| and on the cutoff, both divided by the damping.
      const double norm = std::hypot(small_->norm(std::ilogb(damping), arena_), 1);
      const double level = cutoff.atol / damping + (cutoff.rtol > 0 ? cutoff.rtol * norm : 0);
      if (level >= 1) small_->find_spectrum(arena_);
    }
    if (!small_->has_spectrum())
      return {arena_.make<AugmentedFit<T>>(*small_, damping, arena_), {}};
    const auto* const filtered = arena_.make<FilteredFit<T>>(*small_, damping, cutoff, arena_);
    return {filtered, filtered};
  }

  // The cutoff that drops what is noise after equilibration, and nothing else.
  Cutoff noise_only() const { return {0, 0, design_.is_summary(), 0}; }

  // The cutoff for [A; sqrt(alpha) I]. Lightening a heavy ridge has lowered its singular values,
  // and so lowers atol.
  Cutoff cutoff_for(const Design<T>& design, Cutoff given) const {
    given.atol = std::ldexp(given.atol, -design.excess() / 2);
    return options_.free_of_units ? noise_only() : given;
  }

  // The problem for the routes, with this matrix and any Gram matrix that has been formed.
  Problem<T> problem_of(const Panels<T>& matrix) const {
    Problem<T> p = posed_;
    p.g = matrix;
    p.gram = gram_;
    return p;
  }

  // Whether the Gram matrix shows a condition number under bounds::mild_cond, at which unlike units
  // cost few digits. With no ridge, a few dependent rows do not count against that.
  bool is_mild_as_it_is() const {
    if (gram_.empty()) return false;
    const Arena::Frame frame(arena_);
    const SubnormalMode mode(Subnormals::flushed);
    const FirstPass<T>* const pass = first_pass(problem_of(g_), false, arena_);
    if (pass == nullptr) return false;
    const Index clear = g_.cols() - (options_.has_ridge ? 0 : pass->dependent.size());
    return pass->factor.rank() >= clear &&
           pass->norm.lower * bracket_norm(pass->y1.block(0, 0, clear, clear), arena_).lower <=
               bounds::mild_cond;
  }

  // Step 1's scaling. A tall design's Gram matrix is scaled to match, D^-1 G'G D^-1, and so need
  // not be formed again.
  void standardize() {
    const bool is_tall = !gram_.empty() && !design_.is_wide();
    const Span<double> norms = is_tall ? roots(diagonal(gram_, arena_)) : Span<double>();
    bool are_sound = is_tall;  // whether no norm has overflowed or underflowed
    for (Index j = 0; j < norms.size(); ++j) {
      const bool is_moderate = norms[j] >= 1 / bounds::moderate && norms[j] <= bounds::moderate;
      are_sound = are_sound && (is_moderate || design_.is_constant(j));
    }
    design_.scale_unlike_columns(are_sound ? norms : Span<double>(), arena_);
    if (!design_.is_scaled()) return;
    g_ = {};
    if (!are_sound) gram_ = {};
    // The original belongs to another pipeline.
    if (is_rank_alone_) gram_ = clone_lower(gram_, arena_);
    for (Index j = 0; j < gram_.cols(); ++j)
      norms[j] = std::ldexp(1.0, -design_.column_exponents()[j]);
    for (Index j = 0; j < gram_.cols(); ++j) {
      for (Index i = j; i < gram_.rows(); ++i) gram_(i, j) *= norms[i] * norms[j];
    }
  }

  // Step 2. Sets g_ = G 2^-exponent_, and returns its checked factorization. G is scanned for NaN
  // and extreme sizes only if the groundwork has met one.
  const Factorization<T>* factor_design(const Cutoff& cutoff) {
    Problem<T> p = posed_;
    p.cutoff = cutoff;
    p.cutoff.has_common_noise = scales_;
    if (scales_) p.accuracy = Accuracy::covariance;  // which makes Q orthonormal enough
    if (scales_) p.routes &= ~square_routes;
    const auto lay = [&] { return without_subnormals([&] { return lay_groundwork(p, arena_); }); };
    const auto follow = [&](const Groundwork<T>& work) -> const Factorization<T>* {
      const SubnormalMode mode(Subnormals::flushed);
      g_ = p.g;
      return options_.wants_only_rank ? arena_.make<ZeroFactorization<T>>(rank_of(p, work, arena_))
                                      : follow_plan(p, work, arena_);
    };
    if (!flushes_ && design_.cols() > 0) {
      Arena::Frame frame(arena_);
      p.g = g_.cols() > 0 ? g_ : design_.augmented_matrix({}, arena_);
      p.gram = gram_;
      if (const Groundwork<T> work = lay(); work.shows_range) {
        frame.keep();
        return follow(work);
      }
    }
    const std::optional<int> size = design_.size();
    const Preparation how = size ? preparation_for(*size, flushes_, p.cutoff.rtol) : Preparation{};
    g_ = p.g = design_.augmented_matrix(how, arena_);
    if (!size) return arena_.make<ZeroFactorization<T>>();
    exponent_ = how.exponent;
    p.gram = {};
    p.cutoff.atol = std::ldexp(p.cutoff.atol, -exponent_);
    return follow(lay());
  }

  // The small factor T, from f's A = Q T. Unless f `is_clear` of the data's rounding, the
  // directions that are only that rounding are dropped.
  SmallFactor<T>* reduce(const Factorization<T>& f, bool is_clear) {
    const Index rank = f.outcome.rank;
    const bool is_wide = design_.is_wide();
    turn_upright();
    if (is_wide && is_clear && rank > 0 && rank == design_.height() && !design_.is_scaled()) {
      return arena_.make<SmallFactor<T>>(f.reduction(arena_), design_.width(), f.outcome, exponent_,
                                         arena_);
    }
    Reduction<T> a = rank == 0 ? Reduction<T>{nullptr, arena_.matrix<T>(0, design_.width())}
                     : is_wide ? wide_reduction<T>(g_.whole(arena_), rank, f, true, arena_)
                               : f.reduction(arena_);
    if (!is_clear) a = without_rounding(a, design_, g_, exponent_, arena_);
    return arena_.make<SmallFactor<T>>(a, design_.height(), f.outcome, exponent_,
                                       design_.column_exponents(), options_.has_ridge, arena_);
  }

  // The small factor with its spectrum, if the Gram matrix gives that accurately. Otherwise null.
  SmallFactor<T>* reduce_by_gram_spectrum() {
    const Problem<T> p = problem_of(g_);
    if (gram_.empty() || design_.is_scaled() || exponent_ != 0 || f_->outcome.rank < g_.cols() ||
        has_blocks_to_keep(p, arena_)) {
      return nullptr;
    }
    const auto spectrum = gram_spectrum(p, f_->outcome.cond, arena_);
    if (!spectrum) return nullptr;
    auto* const small =
        arena_.make<SmallFactor<T>>(g_, design_.is_wide(), *spectrum, f_->outcome, arena_);
    turn_upright();
    return small;
  }

  // From here on, G is A.
  void turn_upright() {
    if (design_.is_wide()) g_ = Panels<T>(g_.whole(arena_).t());
    design_ = design_.upright();
  }

  // reduce(), for a ridge. A ridge solution depends on the tiny singular values that were dropped,
  // and on the norm in the caller's units. So in two cases A is factored again, with nothing
  // dropped or in the caller's units: if its spectrum runs into the noise, so that no dependence is
  // exact, and if K is too inexact for the spread of the units.
  SmallFactor<T>* reduce_for_ridge(bool is_clear, bool needs_minimum_norm) {
    const Outcome found = f_->outcome;
    const bool is_free = options_.free_of_units;
    const bool stays_scaled = is_free && !design_.is_wide();
    bool drops_noise = found.rank == design_.cols() || found.cond <= bounds::gapless_cond;

    // With independent rows, A's own row space is exact, where K may lose real entries as noise.
    const bool has_full_row_rank = design_.is_wide() && found.rank == design_.height();
    const bool needs_no_k =
        has_full_row_rank && design_.is_scaled() && (!is_free || found.cond > bounds::ridge_cond);
    if (drops_noise && !needs_no_k) {
      SmallFactor<T>* const small = reduce(*f_, is_clear);
      const double cond = found.cond * small->largest_coefficient();
      const bool is_fine = stays_scaled || !needs_minimum_norm || cond <= bounds::mild_cond;
      if (is_fine && cond < HUGE_VAL) return small;
      drops_noise = !stays_scaled;
    }
    if (!stays_scaled) design_ = design_.unscaled();
    is_factored_again_ = true;
    g_ = {};
    gram_ = {};
    exponent_ = 0;
    {
      const SubnormalMode mode(Subnormals::exact);
      f_ = factor_design(drops_noise ? noise_only() : Cutoff{0, 0, design_.is_summary()});
    }
    SmallFactor<T>* const small = reduce(*f_, true);
    if (!drops_noise) small->rank_above_noise = found.rank;
    return small;
  }

  // The hat matrix for Q = G y'.
  const Projection<T>* project(const Panels<T>& g, const Factorization<T>& f, In<T> y) const {
    return project(
        g, {design_.unreflected(g, arena_), y}, f.outcome.rank, [=] { return y; }, false);
  }

  // The hat matrix Q Q', where (A+)' = Q root(). The near rows are found only for leaving rows out,
  // and not if the singular vectors span all rows (`is_spanned`), for I - H then has all of 1 - h.
  template <class Root>
  const Projection<T>* project(const Panels<T>& g, const RowBasis<T>& q, Index rank,
                               const Root& root, bool is_spanned) const {
    auto* const projection = arena_.make<Projection<T>>(design_, g, q, rank, exponent_, arena_);
    if (options_.leaves_rows_out && !is_spanned) {
      projection->find_near_rows(root, scales_ ? 0 : posed_.cutoff.rtol, arena_);
    }
    return projection;
  }

  FitOptions options_;
  Design<T> design_;
  Problem<T> posed_;
  // Whether unlike columns are scaled, as they are for regress and for any ridge.
  bool scales_;
  bool is_rank_alone_ = false;  // whether only the null space will be asked for
  // Whether G has to be copied without its tiny entries. See needs_flushing().
  bool flushes_;
  bool is_factored_again_ = false;
  Arena& arena_;
  Panels<T> g_;     // G 2^-exponent_
  Matrix<T> gram_;  // the lower triangle of its Gram matrix, or empty
  int exponent_ = 0;
  const Factorization<T>* f_ = nullptr;
  SmallFactor<T>* small_ = nullptr;
  const Projection<T>* projection_ = nullptr;
};

}  // namespace geninv::detail
