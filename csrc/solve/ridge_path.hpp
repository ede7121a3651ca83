// Many alphas for one weighted design. All share its Gram matrix. With one b too, a tall problem
// is first reduced to a triangle, after which no alpha costs anything for each row. Statistics need
// an inverse for each alpha, and those all come from one SVD.
#pragma once

#include "online/summary.hpp"
#include "solve/answer.hpp"

namespace geninv::detail {

inline bool is_open(const Outcome& outcome) { return outcome.route == Route::none; }

// The request for [R Z] in place of [A b], where A = Q R and Z = Q' b. Nothing if Z needs scaling.
template <class T>
std::optional<Request<T>> reduced(Request<T> request, const Design<T>& design, Arena& arena) {
  const Index n = design.cols();
  const auto summary = arena.matrix<T>(n, n + request.b.first.cols);
  const auto z = summary.cols_from(n);
  const Arena::Frame frame(arena);
  const Panels<T> g = design.plain_matrix({}, arena);
  const RightHandSides<T> b = design.responses(matrix_at(request.b, 0), arena).b;
  without_subnormals([&] { reduce(summary, g, b.view(), arena); });
  b.restore(z, z, 0);
  for (Index j = 0; j < z.cols(); ++j) {
    if (!is_in_range<T>(largest_entry(z.col(j)))) return std::nullopt;
  }
  request.a.first = summary.left(n).view();
  request.b.first = z.view();
  request.weights = {};
  request.is_summary = true;
  return request;
}

// Statistics need an inverse for each alpha, or one SVD for all that leave the rank clear.
template <class T>
void answer_by_spectrum(const Request<T>& request, const Design<T>& design, Span<Outcome> outcomes,
                        Arena& arena) {
  const Arena::Frame frame(arena);
  const auto g = design.plain_matrix({}, arena);
  const auto spectrum =
      without_subnormals([&] { return RidgeSpectrum<Double<T>>(g, design.is_wide(), arena); });
  const double noise = request.free_of_units ? design.offset_noise(0) : 0;
  for (Index i = 0; i < outcomes.size(); ++i) {
    const double damping = std::sqrt(at(request.alpha, i));
    const double norm = std::hypot(spectrum.s[0], damping);
    const double cond = norm / std::hypot(spectrum.s[g.cols() - 1], damping);
    const bool is_clear =
        cond <= bounds::mild_cond && (at(request.rtol, i) + noise / norm) * cond < 1;
    if (is_open(outcomes[i]) && damping > 0 && is_clear && is_in_range<double>(norm)) {
      outcomes[i] =
          Answer<T>(request, i, 1, request.routes, arena, &design).write(g, spectrum, cond);
    }
  }
}

// Answers those that are still open, unless the design needs scaling.
template <class T>
void answer_ridge_path(Request<T> request, RouteSet routes, Span<Outcome> outcomes, Arena& arena) {
  const Arena::Frame frame(arena);
  Design<T> design(request, 0, arena);
  const std::optional<int> size = design.size();
  if (!size || preparation_for(*size, false, 0).exponent != 0) return;
  const auto count_open = [&] { return std::count_if(outcomes.begin(), outcomes.end(), is_open); };
  if (request.statistics && count_open() >= tuning::spectral_alphas) {
    answer_by_spectrum(request, design, outcomes, arena);
    if (count_open() == 0) return;
  }

  double least_alpha = 0;
  if constexpr (!is_single<T>) {
    const bool reduces = request.task == Task::solve && request.b.stride == 0 &&
                         !request.statistics && !request.intercept && !design.is_wide() &&
                         !tuning::is_nearly_square(design.rows(), design.cols());
    if (const auto smaller = reduces ? reduced(request, design, arena) : std::nullopt) {
      request = *smaller;
      design = Design<T>(request, 0, arena);
      // Under this, the rank is in question, and only the data themselves can decide it.
      least_alpha = square(bounds::gap * bounds::droppable * frobenius(matrix_at(request.a, 0)));
    }
  }
  const auto shared = arena.matrix<Double<T>>(design.cols(), design.cols());
  {
    const Arena::Frame reading(arena);
    const auto g = design.plain_matrix({}, arena);
    without_subnormals([&] { gram(shared, g, arena); });
  }
  for (Index i = 0; i < outcomes.size(); ++i) {
    if (!is_open(outcomes[i]) || at(request.alpha, i) < least_alpha) continue;
    outcomes[i] = Answer<T>(request, i, 1, routes, arena, &design).write(shared);
  }
}

}  // namespace geninv::detail
