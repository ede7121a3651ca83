// The number of singular values over the cutoff, noise included, where nothing else is wanted.
#pragma once

#include "routes/first_pass.hpp"
#include "routes/qr.hpp"

namespace geninv::detail {

// The Cholesky factor's rank, if its singular values clear the cutoff by more than their errors,
// and G takes the rest of the space to under it. This needs no accurate null space.
template <class T>
std::optional<Outcome> rank_by_cholesky(const Problem<T>& p, const FirstPass<T>& pass,
                                        Arena& arena) {
  const Arena::Frame frame(arena);
  Trapezoid<T>* const l =
      pass.y1.empty() ? nullptr : Trapezoid<T>::make(pass.factor, pass.y1, 1, arena);
  if (l == nullptr) return std::nullopt;
  const Matrix<T> y = l->invert(arena);
  const Span<double> squares = col_squares(y, arena);
  Extremes e{pass.norm, bracket_norm(y, squares, arena)};
  const double contraction =
      bounds::sum_error(p.g.rows()) * epsilon<T> * square(scaled_frobenius(squares, pass.d));
  if (!(contraction <= bounds::max_contraction) ||
      !clears_cutoff(e, pass.factor.l, y, p.cutoff.raised(1 + contraction), arena)) {
    return std::nullopt;
  }
  const Outcome outcome{l->rank(), e.cond(), Route::cholesky};
  if (l->rank() == l->rows()) return outcome;

  const auto z = random_matrix<T>(l->rows(), bounds::probes, arena);
  const auto normal = arena.matrix_like<T>(z);
  l->range().apply_complement(z, arena);
  for (int step = 0;; ++step) {
    if (is_negligible(p.g, p.g, z, e.matrix.lower, l->rank(), p.cutoff, arena)) return outcome;
    if (step == 1) return std::nullopt;
    normal_product(normal, p.g, z, {}, arena);
    subtract_product(z, adj(y), product<T>(y, normal, arena), arena);
  }
}

template <class T>
Outcome rank_by_singular_values(const Problem<T>& p, Arena& arena) {
  const Arena::Frame frame(arena);
  Span<double> magnitudes = p.hermitian ? eigenvalues(clone(p.g, arena), arena) : Span<double>{};
  for (double& value : magnitudes) value = std::abs(value);
  std::sort(magnitudes.begin(), magnitudes.end(), std::greater<>());
  const Span<const double> s =
      !magnitudes.empty() ? magnitudes
      : suits_direct_svd(p.g)
          ? singular_values_of<T>(p.g.whole(arena), arena)
          : singular_values_of<T>(HouseholderQr<T>(p.g, false, arena).r(), arena);
  return outcome_of(s, count_above(s, p.cutoff.at(s[0])), Route::svd);
}

// G need not have been scanned. Nothing if it turns out to need that.
template <class T>
std::optional<Outcome> rank_of(const Problem<T>& p, Arena& arena) {
  const auto pass = first_pass(p, gram(p.g, arena), arena);
  if (!pass) return std::nullopt;
  const std::optional<Outcome> found = rank_by_cholesky(p, *pass, arena);
  return found ? found : rank_by_singular_values(p, arena);
}

}  // namespace geninv::detail
