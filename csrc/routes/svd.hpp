// The last resort, which always answers, and the inversion of the small factor that an orthogonal
// route leaves: directly if its rank is clear, and otherwise by its SVD.
#pragma once

#include "factor/trapezoid.hpp"
#include "routes/problem.hpp"

namespace geninv::detail {

// Here a QR factorization before the SVD costs more than it saves.
template <class T>
bool is_nearly_square(Matrix<T> g) {
  return 4 * g.rows() < 5 * g.cols();
}

// The SVD of a, which is G or has G's singular values, cut to G's rank, with vh divided by s.
// So a+ = vh' u'.
template <class T>
Svd<T> inverted_svd(const Problem<T>& p, In<T> a, double noise, Arena& arena) {
  const Svd<T> whole = svd(a, true, arena);
  if (!p.singular_values.empty()) {
    std::fill(std::copy(whole.s.begin(), whole.s.end(), p.singular_values.begin()),
              p.singular_values.end(), 0);
  }
  const Index rank = numerical_rank(whole.s, p.g, p.cutoff, noise, arena);
  const Svd<T> kept{whole.u.left(rank), whole.s.first(rank), whole.vh.top(rank)};
  for (Index j = 0; j < kept.vh.cols(); ++j) {
    for (Index i = 0; i < rank; ++i) kept.vh(i, j) /= kept.s[i];
  }
  return kept;
}

inline Outcome outcome_of(Span<const double> kept, Route route) {
  return {kept.size(), kept.empty() ? 0 : kept[0] / kept[kept.size() - 1], route};
}

template <class T>
Outcome svd_route(const Problem<T>& p, Arena& arena) {
  const Arena::Frame frame(arena);
  const Svd<T> kept = inverted_svd(p, p.g, bounds::reflector_noise, arena);
  deliver(p, kept.vh, kept.u, arena);
  return outcome_of(kept.s, Route::svd);
}

// For G = Q L' with orthonormal Q: G+ = y' Q'.
template <class T>
struct SmallInverse {
  Matrix<T> y;
  Outcome outcome;
};

template <class T>
std::optional<Matrix<T>> try_invert(const Cholesky<T>& c, Arena& arena) {
  const auto y1 = leading_inverse(c.l, arena);
  const auto range = range_of(c, y1, 2, arena);
  return range ? std::optional(invert_factor(c, y1, *range, arena)) : std::nullopt;
}

// `noise` is that of the factorization, and `route` its name; Route::svd asks for the SVD outright.
template <class T>
SmallInverse<T> invert_small_factor(const Problem<T>& p, const Cholesky<T>& c, double noise,
                                    Route route, Arena& arena) {
  const auto l = unpermuted_factor(c, arena);
  const std::optional<Matrix<T>> inverse =
      route == Route::svd ? std::nullopt : try_invert(c, arena);
  if (inverse && growth(l, *inverse, arena) <= bounds::max_growth) {
    const auto y = *inverse;
    Extremes e = bracket_extremes(l, y, arena);
    if (clears_cutoff(e, l, y, p.cutoff, arena) &&
        (!p.cutoff.drops_noise(e.matrix.lower) ||
         clears_noise(e, y, col_norms(l.t(), arena), noise, arena))) {
      if (!p.singular_values.empty()) write_singular_values(p.singular_values, l, e.cond(), arena);
      return {y, {c.rank(), e.cond(), route}};
    }
  }
  const Svd<T> kept = inverted_svd(p, l, noise, arena);
  const auto y = inverse ? *inverse : arena.matrix<T>(c.rank(), c.size());
  multiply(y, adj(kept.vh), adj(kept.u));
  return {y, outcome_of(kept.s, Route::svd)};
}

}  // namespace geninv::detail
