// The number of singular values over the cutoff, noise included, where nothing else is wanted.
#pragma once

#include "rank/inertia.hpp"
#include "routes/first_pass.hpp"
#include "routes/hermitian.hpp"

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

// The same for a Hermitian G, from its own Cholesky factor. Its eigenvalues interlace those of the
// pivots' block L1 L1', so as many of them are at least that block's smallest.
template <class T>
std::optional<Outcome> rank_by_hermitian_cholesky(const Problem<T>& p, Arena& arena) {
  const Arena::Frame frame(arena);
  const auto c = semidefinite_factor(p, arena);
  if (!c) return std::nullopt;
  const Index rank = c->rank();
  const Norm norm = bracket_norm(p.g.whole(arena), arena);
  const double level =
      p.cutoff.at(norm.upper) + bounds::pivot_error(0, rank) * bounds::eps * norm.upper;
  if (!(abs2(c->l(rank - 1, rank - 1)) > level)) return std::nullopt;
  const Matrix<T> y1 = leading_inverse(c->l, arena);
  if (!(level * square(frobenius(y1)) < 1)) return std::nullopt;
  const Outcome outcome{rank, 0, Route::hermitian_cholesky};
  if (rank == c->size()) return outcome;

  const auto range = range_of(*c, y1, 1, arena);
  if (!range) return std::nullopt;
  const auto z = random_matrix<T>(c->size(), bounds::probes, arena);
  range->apply_complement(z, arena);
  if (!is_negligible(p.g, p.g, z, norm.lower, rank, p.cutoff, arena)) return std::nullopt;
  return outcome;
}

template <class T>
Outcome rank_by_inertia(const Problem<T>& p, Arena& arena) {
  const Arena::Frame frame(arena);
  if (p.hermitian) {
    return {Inertia::of_hermitian(clone(p.g, arena), arena).rank(p.cutoff), 0, Route::eigh};
  }
  const Matrix<T> a =
      suits_direct_svd(p.g) ? clone(p.g, arena) : HouseholderQr<T>(p.g, false, arena).r();
  return {Inertia::of_general(a, arena).rank(p.cutoff), 0, Route::svd};
}

// A general G need not have been scanned. Nothing if it turns out to need that.
template <class T>
std::optional<Outcome> rank_of(const Problem<T>& p, Arena& arena) {
  std::optional<Outcome> found;
  if (p.hermitian) {
    found = rank_by_hermitian_cholesky(p, arena);
  } else {
    const auto pass = first_pass(p, gram(p.g, arena), arena);
    if (!pass) return std::nullopt;
    found = rank_by_cholesky(p, *pass, arena);
  }
  return found ? found : rank_by_inertia(p, arena);
}

}  // namespace geninv::detail
