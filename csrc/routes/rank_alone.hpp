// matrix_rank: the number of singular values over the cutoff, rounding noise included. No solution
// is wanted, so a factor need not be accurate, and it is enough to bound the values that it keeps
// and what it leaves out. Where no factor settles the count, Sylvester's law of inertia does.
#pragma once

#include "factorizations/trapezoid.hpp"
#include "rank/inertia.hpp"
#include "rank/remainder.hpp"
#include "routes/semidefinite_factor.hpp"

namespace geninv::detail {

template <class T>
std::optional<Outcome> outcome_of(const Problem<T>& p, const Evidence<T>& evidence, Route route,
                                  Arena& arena) {
  const Decision found = decide_rank<T>(p, evidence, arena);
  if (found.need != Need::nothing) return std::nullopt;
  return Outcome{found.rank, found.cond, route, false};
}

// The rank from the first pass. Its null space need not be accurate: G only has to take that space
// to under the cutoff. If G does not, the probes get one step of refinement.
template <class T>
std::optional<Outcome> rank_by_cholesky(const Problem<T>& p, const FirstPass<T>& pass,
                                        Arena& arena) {
  const Arena::Frame frame(arena);
  if (!may_clear_cutoff(pass.factor.l, pass.norm, p.cutoff)) return std::nullopt;
  Trapezoid<T>* const l = Trapezoid<T>::make(pass.factor, pass.y1, 1, arena);
  if (l == nullptr) return std::nullopt;
  const Matrix<T> y = l->invert(arena);
  const Span<double> squares = col_squares(y, arena);
  const double error =
      bounds::sum_error(p.g.rows()) * epsilon<T> * square(scaled_frobenius(squares, pass.d));
  if (!(error <= bounds::max_contraction)) return std::nullopt;
  const Extremes e{pass.norm, bracket_norm(y, squares, arena)};
  Evidence<T> evidence{l->rank(), {e, pass.factor.l, y, error}, {}, {}};
  if (l->rank() < l->rows()) {
    const auto z = random_matrix<T>(l->rows(), bounds::probes, arena);
    l->range().apply_complement(z, arena);
    evidence.remainder = probed_remainder<T>(p, z, e.matrix.lower, l->rank(), arena);
    if (!is_negligible(p, evidence.remainder, e.matrix.lower)) {
      const auto normal = arena.matrix_like<T>(z);
      normal_product(normal, p.g, z, {}, arena);
      subtract_product(z, adj(y), product<T>(y, normal, arena), arena);
      evidence.remainder = probed_remainder<T>(p, z, e.matrix.lower, l->rank(), arena);
    }
  }
  return outcome_of(p, evidence, Route::cholesky, arena);
}

// The rank of a Hermitian G, from its own Cholesky factor. Its eigenvalues interlace those of the
// pivots' block L1 L1', so as many of them are at least that block's smallest.
template <class T>
std::optional<Outcome> rank_by_hermitian_cholesky(const Problem<T>& p, const SquareMatrix<T>& g,
                                                  Arena& arena) {
  const Arena::Frame frame(arena);
  const std::optional<SemidefiniteFactor<T>> factor = semidefinite_factor(p, g, arena);
  if (!factor) return std::nullopt;
  const Cholesky<T> c = factor->kept();
  const Index rank = c.rank();
  const Norm norm = g.norm;
  const double error = bounds::pivot_error(0, rank) * bounds::eps * norm.upper;
  if (!(abs2(c.l(rank - 1, rank - 1)) > p.cutoff.at(norm.upper) + error)) return std::nullopt;
  const Matrix<T> y1 = leading_inverse(c.l, arena);
  const double least = 1 / square(frobenius(y1)) - error;
  if (!(least > 0)) return std::nullopt;

  Evidence<T> evidence{rank, {{norm, {0, 1 / least}}}, {}, {}};
  if (rank < c.size()) {
    const auto range = range_of(c, y1, 1, arena);
    if (!range) return std::nullopt;
    const auto z = random_matrix<T>(c.size(), bounds::probes, arena);
    range->apply_complement(z, arena);
    evidence.remainder = probed_remainder<T>(p, z, norm.lower, rank, arena);
  }
  return outcome_of(p, evidence, Route::hermitian_cholesky, arena);
}

// The rank from a sketch and one Cholesky pass, if the cutoff covers what those leave out.
template <class T>
std::optional<Outcome> rank_by_sketch(const Problem<T>& p, Matrix<T> sketch, Arena& arena) {
  const Arena::Frame frame(arena);
  const CholeskyQr<T>* const qr = sketched_qr(p.g, {}, false, {}, arena, sketch);
  if (qr == nullptr) return std::nullopt;
  const Cholesky<T>& c = qr->factor();
  if (!is_negligible(p, {std::sqrt(sum(c.remainder))}, bracket_norm(c.l, arena).lower)) {
    return std::nullopt;
  }
  return Outcome{Inertia::of_general(c.l, arena).rank(p.cutoff), 0, Route::sketch, true};
}

template <class T>
Outcome rank_by_inertia(const Problem<T>& p, Arena& arena) {
  const Arena::Frame frame(arena);
  const bool is_direct = p.hermitian || suits_direct_svd(p.g);
  const Matrix<T> a = is_direct ? clone(p.g, arena) : HouseholderQr<T>(p.g, false, arena).r();
  const Inertia t = p.hermitian ? Inertia::of_hermitian(a, arena) : Inertia::of_general(a, arena);
  return {t.rank(p.cutoff), 0, p.hermitian ? Route::eigh : Route::svd, false};
}

// The rank of a G that is finite, in range and not zero, by the cheapest way that settles it.
template <class T>
Outcome rank_of(const Problem<T>& p, const Groundwork<T>& work, Arena& arena) {
  std::optional<Outcome> found;
  if (work.square) found = rank_by_hermitian_cholesky(p, *work.square, arena);
  if (work.first_pass) found = rank_by_cholesky(p, *work.first_pass, arena);
  if (!found && suits_sketch(p.g) && !suits_direct_svd(p.g)) {
    found = rank_by_sketch(p, work.sketch, arena);
  }
  return found ? *found : rank_by_inertia(p, arena);
}

}  // namespace geninv::detail
