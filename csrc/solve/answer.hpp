// Answers for one matrix outside the lanes. This file states the problem for the routes, has
// fit/pipeline.hpp factor the matrix, and hands the result to solve/output.hpp.
#pragma once

#include "fit/determined.hpp"
#include "fit/pipeline.hpp"
#include "solve/output.hpp"

namespace geninv::detail {

// Whether a matrix still waits for its answer.
inline bool is_open(const Outcome& outcome) { return outcome.route == Route::none; }

template <class T>
class Answer {
 public:
  using D = Double<T>;

  // For matrix i of the request, by these routes. One factorization may serve a run of `members`
  // that differ in their right-hand sides alone.
  Answer(const Request<T>& request, Index i, Index members, RouteSet routes, Arena& arena)
      : frame_(arena),
        request_(request),
        i_(i),
        members_(members),
        routes_(routes),
        a_(matrix_at(request.a, i)),
        x_(matrix_at(request.x, i)),
        design_(request, i, arena),
        arena_(arena) {
    // The paper's method takes a ridge as more rows, unchecked.
    has_ridge_ = at(request.alpha, i) > 0 && routes != only(Route::courrieu);
    if (!has_ridge_) design_ = design_.damped(at(request.alpha, i));
    if (wants_determined(request)) determined_ = arena.vector<bool>(x_.rows());
  }

  Outcome write() {
    if (a_.empty() && x_.empty() && !wants_squares(request_)) return with_intercept({});
    require_room();
    if constexpr (is_single<T>) {
      if (const auto outcome = write_in_single_precision()) return *outcome;
    }
    // If b is prepared before the factorization, a route can project it during its own pass over G.
    const Output<T> out = output(design_, i_);
    if (request_.task == Task::solve && out.is_one_block() && !out.has_many_columns() &&
        !has_ridge_ && !design_.is_wide() && !out.reads_b_in_place()) {
      b_.emplace(design_.responses(matrix_at(request_.b, i_), arena_));
    }
    start();
    return write(pipeline_->fit_once(alpha(), cutoff(i_)), i_);
  }

  // The fit for Task::keep, which stays in the arena.
  Fitted<D> keep() {
    require_room();
    frame_.keep();
    start();
    return pipeline_->fit_once(alpha(), cutoff(i_));
  }

  // Writes one step of a path of `alphas` ridges on this design: the `members` from i on, which
  // share an alpha. All steps share the design's Gram matrix or its small factor.
  Outcome write_on_path(Index i, Index members, Index alphas) {
    members_ = members;
    if (!pipeline_) {
      require_room();
      start();
    }
    const bool suits_gram =
        alphas < tuning::spectral_alphas || (design_.is_wide() && !request_.regression.statistics);
    if (suits_gram && !pipeline_->is_factored()) {
      const Arena::Frame frame(arena_);
      if (const auto found = pipeline_->by_gram(at(request_.alpha, i), cutoff(i))) {
        return write(*found, i);
      }
    }
    if (!pipeline_->is_factored()) factor_for_path(alphas);
    const Arena::Frame frame(arena_);
    return write(pipeline_->fit(at(request_.alpha, i), cutoff(i)), i);
  }

  // Writes `determined` alone, for a matrix whose other results the lanes have written.
  void write_determined() {
    start();
    write_determined(nullptr, i_);
  }

 private:
  Output<T> output(const Design<D>& design, Index i) const {
    return Output<T>(request_, i, members_, design, arena_);
  }

  Cutoff cutoff(Index i) const {
    return {at(request_.rtol, i), at(request_.atol, i), request_.is_summary, request_.noise_cutoff};
  }

  double alpha() const { return has_ridge_ ? at(request_.alpha, i_) : 0; }

  void start() {
    const auto& statistics = request_.regression.statistics;
    const FitOptions options{request_.regression.free_of_units,
                             request_.task == Task::rank,
                             has_ridge_,
                             statistics.has_value(),
                             statistics && looks_at_rows(*statistics),
                             statistics && leaves_rows_out(*statistics)};
    pipeline_ = arena_.make<Pipeline<D>>(options, design_, pose<D>(), arena_);
  }

  // Factors the design for a path of alphas. If they all share b, Q'b is found here, once.
  void factor_for_path(Index alphas) {
    pipeline_->factor(alphas);
    SmallFactor<D>& small = *pipeline_->small_factor();
    if (request_.task != Task::solve || request_.b.stride != 0 || small.rank() == 0) return;
    b_.emplace(pipeline_->design().responses(matrix_at(request_.b, i_), arena_));
    without_subnormals([&] { small.remember(b_->b.view(), arena_); });
  }

  Outcome write(const Fitted<D>& found, Index i) {
    output(found.design, i).write(found, b_);
    if (wants_determined(request_)) write_determined(&found, i);
    return with_intercept(found.f->outcome);
  }

  // Writes `determined` for the members from i on. It does not depend on alpha, so a path finds it
  // once for each cutoff. `found` is the fit, or null.
  void write_determined(const Fitted<D>* found, Index i) {
    const double rtol = request_.regression.free_of_units ? 0 : at(request_.rtol, i);
    if (std::exchange(determined_rtol_, rtol) != rtol) {
      const Arena::Frame frame(arena_);
      const auto fit_anew = [&](bool takes_gram) {
        return pipeline_->without_ridge(cutoff(i), takes_gram).fit_once(0, cutoff(i));
      };
      const bool serves = found != nullptr && pipeline_->shows_null_space(*found);
      const Fitted<D> undamped = serves ? *found : fit_anew(true);
      find_determined(determined_, undamped, rtol, arena_);
      // A wide design may have been left in unlike units, where a large column hardly shows in the
      // null vectors.
      if (request_.regression.free_of_units && design_.is_wide() && !undamped.design.is_scaled() &&
          std::any_of(determined_.begin(), determined_.end(), [](bool is) { return is; })) {
        find_determined(determined_, fit_anew(false), rtol, arena_);
      }
    }
    const Matrix<bool> out = request_.regression.determined.row_range(i, members_);
    copy(out, Matrix<bool>({determined_.begin(), out.rows(), out.cols(), 0, 1}));
  }

  Outcome with_intercept(Outcome outcome) const {
    outcome.rank += design_.has_intercept() ? 1 : 0;
    return outcome;
  }

  // The routes whose errors suit this request. A regression needs errors that are small beside each
  // column, which Cholesky and LU on a square G itself do not give. Nor do they help a summary,
  // which comes here only if its rank is in doubt.
  RouteSet allowed_routes() const {
    const bool factors_g_itself = request_.task == Task::rank
                                      ? request_.hermitian
                                      : !request_.regression.statistics &&
                                            !request_.regression.free_of_units &&
                                            !request_.is_summary;
    const bool needs_basis = request_.regression.statistics &&
                             looks_at_rows(*request_.regression.statistics) && design_.is_wide();
    return routes_ & ~(request_.task == Task::rank ? only(Route::krylov) : 0) &
           ~(factors_g_itself ? 0 : square_routes) & ~(needs_basis ? only(Route::eigenvectors) : 0);
  }

  bool forms_inverse() const {
    return request_.task == Task::invert || request_.task == Task::keep ||
           (request_.regression.statistics && design_.is_wide());
  }

  // Throws unless the design can be worked on beside the output.
  void require_room() const {
    const Index n = design_.cols();
    lapack::require_indexable(n > 0 ? design_.augmented_rows() + (has_ridge_ ? n : 0) : 0);
    require_memory(bytes_of<T>(x_.rows(), forms_inverse() ? a_.rows() : x_.cols()) +
                   3 * bytes_of<D>(n, n));
  }

  // The problem for the routes, in the precision W, with all but its matrix filled in.
  template <class W>
  Problem<W> pose() const {
    Problem<W> p;
    p.cutoff = cutoff(i_);
    p.accuracy = accuracy_of(request_);
    p.wants_values = !request_.singular_values.empty();
    p.hermitian = request_.hermitian && design_.is_plain() && !has_ridge_;
    p.floor = floor_for<T>;
    p.routes = allowed_routes();
    p.keeps_blocks = request_.routes == checked_routes && !request_.is_summary;
    p.vectors = forms_inverse() ? design_.augmented_rows() : members_ * request_.b.first.cols;
    p.is_kept = request_.task == Task::keep;
    p.solves_often = p.is_kept || output(design_, i_).has_many_columns();
    p.stores_q = forms_inverse() || design_.is_wide() ||
                 p.vectors > columns_at_once(design_.rows(), design_.cols()) ||
                 !is_too_large_to_copy<W>(design_.augmented_rows(), design_.cols());
    if (forms_inverse() || design_.is_wide() || has_ridge_) return p;
    if constexpr (std::is_same_v<W, T>) {
      if (output(design_, i_).template reads_b_in_place<W>()) p.b = matrix_at(request_.b, i_);
    }
    if constexpr (std::is_same_v<W, D>) {
      if (b_) p.b = b_->b.view();
    }
    return p;
  }

  // Answers in single precision by the Cholesky route, or returns nothing. That route meets the
  // contract only well away from square. A solve must be refined in double, which works for a tall
  // problem, and pays only with few right-hand sides.
  std::optional<Outcome> write_in_single_precision() const {
    if (has_ridge_ || request_.regression.free_of_units || needs_flushing(a_)) return std::nullopt;
    const Output<T> out = output(design_, i_);
    const bool solves = request_.task == Task::solve && !design_.is_wide() &&
                        out.template reads_b_in_place<T>() &&
                        tuning::are_few(x_.cols(), design_.cols());
    const bool inverts = request_.task == Task::invert && design_.is_plain() && x_.is_dense();
    if (!(solves || inverts) || !allows(routes_, Route::cholesky) || !a_.is_dense() || a_.empty() ||
        tuning::is_nearly_square(design_.rows(), design_.cols()) ||
        !request_.singular_values.empty()) {
      return std::nullopt;
    }
    const Arena::Frame frame(arena_);
    Problem<T> p = pose<T>();
    p.g = Panels<T>(design_.is_wide() ? a_.t() : a_);
    const auto* const f = without_subnormals([&] { return try_single_precision(p, arena_); });
    if (f == nullptr || (solves && !out.solve_in_place(*f, p.g))) return std::nullopt;
    if (inverts) out.invert_in_place(*f);
    return f->outcome;
  }

  Arena::Frame frame_;
  const Request<T>& request_;
  Index i_;
  Index members_;
  RouteSet routes_;
  Matrix<const T> a_;
  Matrix<T> x_;
  Design<D> design_;
  bool has_ridge_;
  std::optional<Responses<D>> b_;  // if it has been prepared
  Pipeline<D>* pipeline_ = nullptr;
  Span<bool> determined_;
  double determined_rtol_ = -1;  // the cutoff for which that has been found
  Arena& arena_;
};

}  // namespace geninv::detail
