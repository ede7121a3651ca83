// The one way from a design to its fit, for any weights, intercept, ridge and cutoff.
//
//   1. Standardize: drop rows, weigh, centre, and scale the columns by powers of two (design.hpp).
//   2. Factor once, with no ridge, at the data's rank: A = Q T (the routes, and rounding.hpp).
//   3. Work on T, in the caller's units: the minimum norm, and every ridge (small_factor.hpp).
//   4. Undo step 1, as the results are written.
//
// A step that has nothing to do is skipped. With a cutoff and no ridge, nothing is scaled, and the
// routes' factorization is the fit. And a Gram matrix has the same errors whatever the columns'
// units, so where its bounds show that it is accurate, it answers at once, with or without a ridge.
#pragma once

#include "fit/fitted.hpp"
#include "fit/minimum_norm.hpp"
#include "fit/rounding.hpp"
#include "routes/rank_alone.hpp"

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

template <class T>
class Pipeline {
 public:
  using D = Double<T>;

  // `posed` has all but the matrix, and its cutoff is in the caller's units. If `has_ridge`, an
  // alpha comes with each fit.
  Pipeline(const Request<T>& request, const Design<T>& design, const Problem<D>& posed,
           bool has_ridge, Arena& arena)
      : Pipeline(request, design, posed, arena) {
    has_ridge_ = has_ridge;
    scales_ = scales_ || (has_ridge && design.cols() > 0);
    by_rows_ = request.regression.statistics && looks_at_rows(*request.regression.statistics);
    if (!scales_ || !allows(posed.routes, Route::cholesky) || flushes_) return;
    g_ = design.augmented_matrix({}, arena);
    const SubnormalMode mode(Subnormals::flushed);
    if (has_ridge || !seems_beyond_gram(g_, arena)) gram_ = gram(g_, arena);
  }

  // The fit by the Gram matrix alone, if that is accurate. It stays in the arena.
  std::optional<Fitted<T>> by_gram(double alpha, const Cutoff& cutoff) const {
    // Rows are looked at through Q, which this way gives only for a tall design with no ridge.
    if (gram_.empty() || (by_rows_ && (has_ridge_ || design_.is_wide()))) return std::nullopt;
    Arena::Frame frame(arena_);
    const Design<T> design = design_.damped(alpha);
    const SubnormalMode mode(Subnormals::flushed);
    Problem<D> p = posed_;
    p.g = design.with_ridge_rows(g_, arena_);
    p.cutoff = cutoff_for(design, cutoff);
    p.gram = gram_;
    p.gram_shift = square(design.damping(0));
    Groundwork<D> work;
    work.first_pass = first_pass(p, false, arena_);
    const bool is_full_rank = work.first_pass && work.first_pass->factor.rank() == p.g.cols() &&
                              work.first_pass->dependent.empty();
    const Factorization<D>* const f =
        is_full_rank ? cholesky_route(p, work, arena_).factorization : nullptr;
    if (f == nullptr || !is_accurate(design, p.g, f->inverse_root(arena_), work.first_pass->d)) {
      return std::nullopt;
    }
    frame.keep();
    Fitted<T> found{design, p.g, 0, f};
    if (alpha > 0) found.gram = gram_;
    if (by_rows_) found.projection = project(g_, *f, f->inverse_root(arena_));
    return found;
  }

  // Steps 1 and 2, and what step 3 has in common for this many alphas. All stays in the arena.
  void factor(Index alphas) {
    const bool stays_in_its_units = scales_ && design_.is_wide() && is_mild_as_it_is();
    if (stays_in_its_units) f_ = factor_design();
    if (!stays_in_its_units || f_->outcome.cond > bounds::mild_cond) {
      if (scales_) standardize();
      if (!stays_in_its_units || design_.is_scaled()) f_ = factor_design();
    }
    if (!has_ridge_ && !request_.regression.free_of_units && !by_rows_) return;

    const SubnormalMode mode(Subnormals::flushed);
    const Index rank = f_->outcome.rank;
    const In<D> y =
        request_.regression.free_of_units || by_rows_ ? f_->inverse_root(arena_) : In<D>();
    const bool is_clear = !request_.regression.free_of_units || rank == 0 ||
                          (!y.empty() && rounding_share(design_, g_, y, {}, exponent_, arena_) < 1);
    const bool needs_minimum_norm = design_.is_scaled() && rank > 0 && rank < design_.width();
    const bool has_basis = !y.empty() && !design_.is_wide();
    if (!has_ridge_ && is_clear && !needs_minimum_norm && (!by_rows_ || has_basis)) {
      if (by_rows_) projection_ = project(g_, *f_, y);
      return;
    }

    if (!has_ridge_ && is_clear && !by_rows_ && has_basis && f_->row_space_projector()) {
      f_ = arena_.make<InCallersUnits<D>>(g_, *f_, design_.column_exponents(), arena_);
      return;
    }

    const auto spans_all_rows = [&](Index found) {
      return found == design_.height() && !design_.is_scaled();
    };
    const auto wants_spectrum = [&](Index found) {
      return alphas >= tuning::spectral_alphas || (has_ridge_ && by_rows_ && spans_all_rows(found));
    };
    if (is_clear && wants_spectrum(rank)) small_ = reduce_by_gram_spectrum();
    if (small_ == nullptr) {
      small_ = has_ridge_ ? reduce_for_ridge(is_clear, needs_minimum_norm) : reduce(*f_, is_clear);
      if (wants_spectrum(small_->rank()) && small_->rank() > 0 &&
          !has_blocks(Panels<D>(small_->m())))
        small_->find_spectrum(arena_);
    }
    if (!by_rows_) return;
    const Panels<D> q(design_.unreflected(small_->store_basis(arena_), arena_));
    const auto root = [&] { return SmallFit<D>(*small_, 0, 0, 0, arena_).inverse_root(arena_); };
    projection_ = project(g_, {q}, small_->rank(), root,
                          !small_->s.empty() && spans_all_rows(small_->rank()));
  }

  bool is_factored() const { return f_ != nullptr; }

  // All the steps, for a single alpha.
  Fitted<T> fit_once(double alpha, const Cutoff& cutoff) {
    if (const auto found = by_gram(alpha, cutoff)) return *found;
    factor(1);
    return fit(alpha, cutoff);
  }

  // Whether this fit shows which directions the data leave free. A ridge may hide that: each such
  // direction adds 1 to the trace of alpha (A'A + alpha I)^-1, but so do many weak ones together.
  bool shows_null_space(const Fitted<T>& found) const {
    if (!has_ridge_) return true;
    if (!request_.regression.free_of_units) return false;
    if (found.small != nullptr) return !is_factored_again_;
    const Arena::Frame frame(arena_);
    return !found.design.is_wide() && !leans_on_ridge(found.design, found.f->inverse_root(arena_));
  }

  // A new start on the same design, with no ridge and no statistics, for its null space. It takes
  // any Gram matrix if told to, and otherwise scales even a wide design.
  Pipeline without_ridge(const Cutoff& cutoff, bool takes_gram) const {
    Pipeline result(request_, design_.unscaled(), posed_, arena_);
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
  SmallFactor<D>* small_factor() const { return small_; }

  // Step 3 for one alpha, after factor(). It stays in the arena.
  Fitted<T> fit(double alpha, const Cutoff& cutoff) const {
    if (small_ == nullptr) return {design_, g_, exponent_, f_, nullptr, projection_};
    const Design<T> design = design_.damped(alpha);
    const SubnormalMode mode(Subnormals::flushed);
    const Cutoff own = cutoff_for(design, cutoff);
    auto* const small =
        arena_.make<SmallFit<D>>(*small_, design.damping(0), own.rtol, own.atol, arena_);
    if (alpha > 0 && request_.regression.statistics) small->find_hat_parts(arena_);
    return {design, g_, exponent_, small, small, projection_};
  }

 private:
  Pipeline(const Request<T>& request, const Design<T>& design, const Problem<D>& posed,
           Arena& arena)
      : request_(request),
        design_(design),
        posed_(posed),
        scales_(request.regression.free_of_units && design.cols() > 0),
        flushes_(needs_flushing(design.given())),
        arena_(arena) {}

  // Whether some direction may be held up by the ridge more than by the data. (P'P)^-1 = y'y.
  static bool leans_on_ridge(const Design<T>& design, In<D> y) {
    return 2 * square(design.damping(0) * frobenius(y)) >= 1;
  }

  // Drops what is noise after equilibration, and nothing else.
  Cutoff noise_only() const { return {0, 0, request_.is_summary, 0}; }

  // For the augmented matrix, whose singular values are smaller if a heavy ridge has been
  // lightened.
  Cutoff cutoff_for(const Design<T>& design, Cutoff given) const {
    given.atol = std::ldexp(given.atol, -design.excess() / 2);
    return request_.regression.free_of_units ? noise_only() : given;
  }

  // Whether the Cholesky route's fit is as good as the other way's. (P'P)^-1 = y'y, and d holds the
  // norms of P's columns. The route has checked the fit of P. But a direction that only the ridge
  // holds up may be an exact dependence, and a wide design's columns may be in unlike units.
  bool is_accurate(const Design<T>& design, const Panels<D>& p, In<D> y,
                   Span<const double> d) const {
    const Arena::Frame frame(arena_);
    const double cond = scaled_frobenius(col_squares(y, arena_), d);
    const bool leans = leans_on_ridge(design, y);
    if ((leans || (design.is_wide() && !is_rank_alone_)) && cond > bounds::ridge_cond) return false;
    if (!request_.regression.free_of_units) return true;
    const double share = rounding_share(design, p, y, d, 0, arena_);
    return leans ? share * cond <= bounds::ridge_noise : share < 1;
  }

  // Whether this matrix falls into blocks that an SVD must not mix.
  bool has_blocks(const Panels<D>& matrix) const {
    Problem<D> p = posed_;
    p.g = matrix;
    return has_blocks_to_keep(p, arena_);
  }

  // Whether the Gram matrix shows a condition at which units cost few digits. With no ridge, a few
  // rows may depend on the others.
  bool is_mild_as_it_is() const {
    if (gram_.empty()) return false;
    const Arena::Frame frame(arena_);
    const SubnormalMode mode(Subnormals::flushed);
    Problem<D> p = posed_;
    p.g = g_;
    p.gram = gram_;
    const FirstPass<D>* const pass = first_pass(p, false, arena_);
    if (pass == nullptr) return false;
    const Index clear = g_.cols() - (has_ridge_ ? 0 : pass->dependent.size());
    return pass->factor.rank() >= clear &&
           pass->norm.lower * bracket_norm(pass->y1.block(0, 0, clear, clear), arena_).lower <=
               bounds::mild_cond;
  }

  // Scales the design's columns, and with them any Gram matrix of a tall one.
  void standardize() {
    const bool is_tall = !gram_.empty() && !design_.is_wide();
    const Span<double> norms = is_tall ? roots(diagonal(gram_, arena_)) : Span<double>();
    bool are_sound = is_tall;  // and not lost to overflow or underflow
    for (Index j = 0; j < norms.size(); ++j) {
      const bool is_moderate = norms[j] >= 1 / bounds::moderate && norms[j] <= bounds::moderate;
      are_sound = are_sound && (is_moderate || design_.is_constant(j));
    }
    design_.scale_unlike_columns(are_sound ? norms : Span<double>(), arena_);
    if (!design_.is_scaled()) return;
    g_ = {};
    if (!are_sound) gram_ = {};
    if (is_rank_alone_) gram_ = clone_lower(gram_, arena_);  // which was only lent
    for (Index j = 0; j < gram_.cols(); ++j)
      norms[j] = std::ldexp(1.0, -design_.column_exponents()[j]);
    for (Index j = 0; j < gram_.cols(); ++j) {
      for (Index i = j; i < gram_.rows(); ++i) gram_(i, j) *= norms[i] * norms[j];
    }
  }

  // Has the routes factor g_, which becomes G 2^-exponent_. Ordinary input is never scanned for NaN
  // and extreme sizes, for the groundwork shows those.
  const Factorization<D>* factor_design() {
    Problem<D> p = posed_;
    if (has_ridge_) p.cutoff = drops_noise_ ? noise_only() : Cutoff{0, 0, request_.is_summary};
    p.cutoff.has_common_noise = scales_;
    if (scales_) p.accuracy = Accuracy::covariance;  // which makes Q orthonormal enough
    if (scales_) p.routes &= ~square_routes;
    const auto lay = [&] { return without_subnormals([&] { return lay_groundwork(p, arena_); }); };
    const auto follow = [&](const Groundwork<D>& work) -> const Factorization<D>* {
      const SubnormalMode mode(Subnormals::flushed);
      g_ = p.g;
      return request_.task == Task::rank
                 ? arena_.make<ZeroFactorization<D>>(rank_of(p, work, arena_))
                 : follow_plan(p, work, arena_);
    };
    if (!flushes_ && design_.cols() > 0) {
      Arena::Frame frame(arena_);
      p.g = g_.cols() > 0 ? g_ : design_.augmented_matrix({}, arena_);
      p.gram = gram_;
      if (const Groundwork<D> work = lay(); work.shows_range) {
        frame.keep();
        return follow(work);
      }
    }
    const std::optional<int> size = design_.size();
    const Preparation how = size ? preparation_for(*size, flushes_, p.cutoff.rtol) : Preparation{};
    g_ = p.g = design_.augmented_matrix(how, arena_);
    if (!size) return arena_.make<ZeroFactorization<D>>();
    exponent_ = how.exponent;
    p.gram = {};
    p.cutoff.atol = std::ldexp(p.cutoff.atol, -exponent_);
    return follow(lay());
  }

  // From A = Q T, less any directions that are the data's rounding.
  SmallFactor<D>* reduce(const Factorization<D>& f, bool is_clear) {
    const Index rank = f.outcome.rank;
    const bool is_wide = design_.is_wide();
    turn_upright();
    if (is_wide && is_clear && rank > 0 && rank == design_.height() && !design_.is_scaled()) {
      return arena_.make<SmallFactor<D>>(f.reduction(arena_), design_.width(), f.outcome, exponent_,
                                         arena_);
    }
    Reduction<D> a = rank == 0 ? Reduction<D>{nullptr, arena_.matrix<D>(0, design_.width())}
                     : is_wide ? wide_reduction<D>(g_.whole(arena_), rank, f, true, arena_)
                               : f.reduction(arena_);
    if (!is_clear) a = without_rounding(a, design_, g_, exponent_, arena_);
    return arena_.make<SmallFactor<D>>(a, design_.height(), f.outcome, exponent_,
                                       design_.column_exponents(), has_ridge_, arena_);
  }

  // The small factor with its spectrum, if the Gram matrix gives that accurately. Otherwise null.
  SmallFactor<D>* reduce_by_gram_spectrum() {
    if (gram_.empty() || design_.is_scaled() || exponent_ != 0 || f_->outcome.rank < g_.cols() ||
        has_blocks(g_)) {
      return nullptr;
    }
    Problem<D> p = posed_;
    p.g = g_;
    p.gram = gram_;
    const auto spectrum = gram_spectrum(p, f_->outcome.cond, arena_);
    if (!spectrum) return nullptr;
    auto* const small =
        arena_.make<SmallFactor<D>>(g_, design_.is_wide(), *spectrum, f_->outcome, arena_);
    turn_upright();
    return small;
  }

  // From here on, G is A.
  void turn_upright() {
    if (design_.is_wide()) g_ = Panels<D>(g_.whole(arena_).t());
    design_ = design_.upright();
  }

  // A ridge is sensitive to all that is dropped, and to the norm. So A is factored again if its
  // spectrum runs into the noise, where no dependence is exact, or if K is too rough for its units.
  SmallFactor<D>* reduce_for_ridge(bool is_clear, bool needs_minimum_norm) {
    const Outcome found = f_->outcome;
    const bool is_free = request_.regression.free_of_units;
    const bool stays_scaled = is_free && !design_.is_wide();
    drops_noise_ = found.rank == design_.cols() || found.cond <= bounds::gapless_cond;

    // With independent rows, A's own row space is exact, where K may lose real entries as noise.
    const bool has_full_row_rank = design_.is_wide() && found.rank == design_.height();
    const bool needs_no_k =
        has_full_row_rank && design_.is_scaled() && (!is_free || found.cond > bounds::ridge_cond);
    if (drops_noise_ && !needs_no_k) {
      SmallFactor<D>* const small = reduce(*f_, is_clear);
      const double cond = found.cond * small->largest_coefficient();
      const bool is_fine = stays_scaled || !needs_minimum_norm || cond <= bounds::mild_cond;
      if (is_fine && cond < HUGE_VAL) return small;
      drops_noise_ = !stays_scaled;
    }
    if (!stays_scaled) design_ = design_.unscaled();
    is_factored_again_ = true;
    g_ = {};
    gram_ = {};
    exponent_ = 0;
    {
      const SubnormalMode mode(Subnormals::exact);
      f_ = factor_design();
    }
    return reduce(*f_, true);
  }

  // With Q = G y'.
  const Projection<T>* project(const Panels<D>& g, const Factorization<D>& f, In<D> y) const {
    return project(
        g, {design_.unreflected(g, arena_), y}, f.outcome.rank, [=] { return y; }, false);
  }

  // X' = Q root(). Only leaving rows out needs the near rows, and not if a spectrum spans all rows.
  template <class Root>
  const Projection<T>* project(const Panels<D>& g, const RowBasis<D>& q, Index rank,
                               const Root& root, bool is_spanned) const {
    auto* const projection = arena_.make<Projection<T>>(design_, g, q, rank, exponent_, arena_);
    const auto& statistics = request_.regression.statistics;
    if (statistics && leaves_rows_out(*statistics) && !is_spanned) {
      projection->find_near_rows(root, scales_ ? 0 : posed_.cutoff.rtol, arena_);
    }
    return projection;
  }

  const Request<T>& request_;
  Design<T> design_;
  Problem<D> posed_;
  bool has_ridge_ = false;
  bool scales_;
  bool by_rows_ = false;
  bool is_rank_alone_ = false;  // whether only the null space will be asked for
  bool flushes_;
  bool drops_noise_ = true;  // before a ridge
  bool is_factored_again_ = false;
  Arena& arena_;
  Panels<D> g_;     // G 2^-exponent_
  Matrix<D> gram_;  // the lower triangle of its Gram matrix, or empty
  int exponent_ = 0;
  const Factorization<D>* f_ = nullptr;
  SmallFactor<D>* small_ = nullptr;
  const Projection<T>* projection_ = nullptr;
};

}  // namespace geninv::detail
