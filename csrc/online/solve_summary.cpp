#include "online/solve_summary.hpp"
#include "online/triangle.hpp"
#include "request/request.hpp"

namespace geninv::detail {

namespace {

// solve_summary() without an intercept. `offsets` are those of Regression.
template <class T>
Outcome solve_triangle(Matrix<T> x, In<T> summary, double moderate_norm, const StreamQuery& query,
                       Span<const double> offsets, Arena& arena) {
  if (moderate_norm > 0 && query.alpha == 0) {
    // Deflation finds the minimum-norm solution in the units as they are. If the rank is to be free
    // of units, the higher cutoff makes it decline wherever they could matter.
    const double precision = std::max(bounds::droppable, largest(query.precisions));
    const double noise = precision * (1 + largest(offsets) / moderate_norm);
    const double rtol =
        query.free_of_units ? std::max(bounds::unit_free_cutoff, noise) : query.rtol;
    const auto found = without_subnormals([&] {
      return solve_deflated(x, summary, moderate_norm, rtol, query.free_of_units ? 0 : rtol,
                            query.estimates_cond, arena);
    });
    if (found) return *found;
  }
  Request<T> request;
  request.a = stack(summary.left(x.rows()).view(), 1, 0);
  request.b = stack(summary.cols_from(x.rows()).view(), 1, 0);
  request.x = stack(x.view(), 1, 0);
  request.task = Task::solve;
  request.is_summary = true;
  request.rtol = {&query.rtol, 0};
  request.alpha = {&query.alpha, 0};
  request.regression.free_of_units = query.free_of_units;
  request.regression.offsets = offsets;
  request.regression.precisions = Matrix<const double>(query.precisions).t();
  return run_one(request, arena);
}

}  // namespace

template <class T>
std::optional<Outcome> solve_at_full_rank(Matrix<T> x, In<T> summary, double norm,
                                          const StreamQuery& query, double& least, Arena& arena) {
  if (norm == 0 || query.alpha > 0 || !query.offsets.empty() || !query.precisions.empty()) {
    return std::nullopt;
  }
  const SubnormalMode mode(Subnormals::flushed);
  const In<T> r = summary.left(x.rows());
  const double level = clear_level(query.rtol, 0.0, norm);
  if (!(least > level)) least = least_singular_value<T>(r, level, arena);
  if (!(least > level)) return std::nullopt;
  copy(x, summary.cols_from(x.rows()));
  solve_triangular(x, upper(r), arena);
  return Outcome{x.rows(), query.estimates_cond ? triangle_cond<T>(r, arena) : 0, Route::qr, false};
}

template <class T>
Outcome solve_summary(Matrix<T> x, In<T> summary, double moderate_norm, const StreamQuery& query,
                      Arena& arena) {
  if (query.offsets.empty()) return solve_triangle(x, summary, moderate_norm, query, {}, arena);

  // Without its first row and column, the summary is that of the centred rows. That row holds the
  // means, times the norm of the weights' roots.
  const Arena::Frame frame(arena);
  const Index n = x.rows() - 1;
  const double root = std::real(summary(0, 0));
  const auto centred = clone_by_rows(summary.rows_from(1).cols_from(1), arena);
  const Span<double> offsets = arena.vector<double>(n);
  for (Index j = 0; j < n; ++j) {
    const double noise = bounds::column_noise * magnitude(summary(0, j + 1));
    if (largest_entry(centred.col(j)) <= noise) fill(centred.col(j), 0);
    const double precision = query.precisions.empty() ? 0 : query.precisions[j];
    offsets[j] = query.offsets[j + 1] * root + noise / std::max(precision, bounds::default_cutoff);
  }
  const double norm = moderate_norm > 0 ? frobenius(centred.left(n)) : 0;
  const Matrix<T> slopes = x.rows_from(1);
  Outcome outcome = solve_triangle(slopes, centred, norm, query, offsets, arena);
  write_intercepts<T>(x, summary.row(0), {});
  ++outcome.rank;
  return outcome;
}

template std::optional<Outcome> solve_at_full_rank(Matrix<half::Double>, In<half::Double>, double,
                                                   const StreamQuery&, double&, Arena&);
template Outcome solve_summary(Matrix<half::Double>, In<half::Double>, double, const StreamQuery&,
                               Arena&);

}  // namespace geninv::detail
