// The one place that answers for a matrix outside the lanes: it poses the problem, has
// fit/pipeline.hpp factor it, and hands the result to solve/output.hpp.
#pragma once

#include "fit/pipeline.hpp"
#include "solve/output.hpp"

namespace geninv::detail {

inline bool is_open(const Outcome& outcome) { return outcome.route == Route::none; }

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
        design_(request, i, arena),
        arena_(arena) {
    // The paper's method takes a ridge as more rows, unchecked.
    has_ridge_ = at(request.alpha, i) > 0 && routes != only(Route::courrieu);
    if (!has_ridge_) design_ = design_.damped(at(request.alpha, i));
  }

  Outcome write() {
    if (a_.empty() && x_.empty() && !wants_squares(request_)) return with_intercept({});
    require_room();
    if constexpr (is_single<T>) {
      if (const auto outcome = write_in_single_precision()) return *outcome;
    }
    // Prepared early, b can go along with a pass over the rows.
    if (request_.task == Task::solve && series_ == 1 && !has_ridge_ && !design_.is_wide() &&
        !output(design_, i_).reads_b_in_place()) {
      b_.emplace(design_.responses(matrix_at(request_.b, i_), arena_));
    }
    Pipeline<T> pipeline = start();
    return write(fit(pipeline), i_);
  }

  // For Task::keep. It stays in the arena.
  Fitted<T> keep() {
    require_room();
    frame_.keep();
    Pipeline<T> pipeline = start();
    return fit(pipeline);
  }

  // For all of the request's matrices that are still open and have a ridge, as this one has. They
  // are one weighted design, and so share its Gram matrix or its factor.
  void write_path(Span<Outcome> outcomes) {
    require_room();
    // Calls answer(i) for the first of each run of series with one alpha. Returns how many are
    // left.
    const auto for_each_alpha = [&](const auto& answer) {
      Index left = 0;
      for (Index i = 0; i < outcomes.size(); i += series_) {
        const Arena::Frame frame(arena_);
        series_ = 1;
        if (!is_open(outcomes[i]) || at(request_.alpha, i) == 0) continue;
        while (i + series_ < outcomes.size() && is_alike(i, i + series_)) ++series_;
        const std::optional<Fitted<T>> found = answer(at(request_.alpha, i), cutoff(i));
        if (found) std::fill_n(&outcomes[i], series_, write(*found, i));
        left += found ? 0 : 1;
      }
      return left;
    };
    Index alphas =
        for_each_alpha([](double /*alpha*/, const Cutoff& /*cutoff*/) { return std::nullopt; });
    Pipeline<T> pipeline = start();
    if (alphas < tuning::spectral_alphas ||
        (design_.is_wide() && !request_.regression.statistics)) {
      alphas = for_each_alpha(
          [&](double alpha, const Cutoff& own) { return pipeline.by_gram(alpha, own); });
    }
    if (alphas == 0) return;

    pipeline.factor(alphas);
    if (request_.task == Task::solve && request_.b.stride == 0 &&
        pipeline.small_factor()->rank() > 0) {
      b_.emplace(pipeline.design().responses(matrix_at(request_.b, 0), arena_));
      without_subnormals([&] { pipeline.small_factor()->remember(b_->b.view(), arena_); });
    }
    for_each_alpha([&](double alpha, const Cutoff& own) { return pipeline.fit(alpha, own); });
  }

 private:
  Output<T> output(const Design<T>& design, Index i) const {
    return Output<T>(request_, i, series_, design, arena_);
  }

  Cutoff cutoff(Index i) const {
    return {at(request_.rtol, i), at(request_.atol, i), request_.is_summary, request_.noise_cutoff};
  }

  // Whether two members of a path differ only in their one column of b.
  bool is_alike(Index i, Index j) const {
    return request_.b.first.cols == 1 && request_.b.stride != 0 &&
           at(request_.alpha, i) == at(request_.alpha, j) &&
           at(request_.rtol, i) == at(request_.rtol, j) &&
           at(request_.atol, i) == at(request_.atol, j);
  }

  Pipeline<T> start() const {
    return Pipeline<T>(request_, design_, pose<D>(), has_ridge_, arena_);
  }

  Fitted<T> fit(Pipeline<T>& pipeline) const {
    const double alpha = has_ridge_ ? at(request_.alpha, i_) : 0;
    if (const auto found = pipeline.by_gram(alpha, cutoff(i_))) return *found;
    pipeline.factor(1);
    return pipeline.fit(alpha, cutoff(i_));
  }

  Outcome write(const Fitted<T>& found, Index i) const {
    output(found.design, i).write(found, b_);
    return with_intercept(found.f->outcome);
  }

  Outcome with_intercept(Outcome outcome) const {
    outcome.rank += design_.has_intercept() ? 1 : 0;
    return outcome;
  }

  // A regression needs errors that are small beside each column, which elimination on G itself does
  // not give. The rank of a summary comes here only if it is in doubt.
  RouteSet allowed_routes() const {
    const bool factors_g_itself = request_.task == Task::rank
                                      ? request_.hermitian
                                      : !request_.regression.statistics &&
                                            !request_.regression.free_of_units &&
                                            !request_.is_summary;
    const bool needs_basis = request_.regression.statistics &&
                             looks_at_rows(*request_.regression.statistics) && design_.is_wide();
    return routes_ & ~(factors_g_itself ? 0 : square_routes) &
           ~(needs_basis ? only(Route::eigenvectors) : 0);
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

  // All but the matrix.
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
    p.vectors = forms_inverse() ? design_.augmented_rows() : series_ * request_.b.first.cols;
    p.is_kept = request_.task == Task::keep;
    p.stores_q = forms_inverse() || design_.is_wide() ||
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

  // The Cholesky route can meet the contract in single precision only well away from square. A
  // solve must be refined in double, which mends the errors of a tall problem, and pays with few
  // right-hand sides.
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
    if (f == nullptr || (solves && !out.solve_in_place(*f, p.g, 0))) return std::nullopt;
    if (inverts) out.invert_in_place(*f);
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
  bool has_ridge_;
  std::optional<Responses<D>> b_;  // if it has been prepared
  Arena& arena_;
};

}  // namespace geninv::detail
