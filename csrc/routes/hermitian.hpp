// The two routes for a Hermitian matrix.
#pragma once

#include "factorizations/hermitian.hpp"
#include "rank/decision.hpp"
#include "routes/square.hpp"

namespace geninv::detail {

// The pivoted Cholesky factor of G. Nothing unless G is positive semidefinite, to rounding.
template <class T>
std::optional<Cholesky<T>> semidefinite_factor(const Problem<T>& p, Arena& arena) {
  Arena::Frame frame(arena);
  const Matrix<const T> g = p.g.whole(arena);
  const Span<double> floors = diagonal(g, arena);
  const double top = largest(floors);
  if (!(top > 0) || *std::min_element(floors.begin(), floors.end()) < 0) return std::nullopt;
  const double noise = bounds::pivot_error(0, floors.size()) * bounds::eps;
  const double level = p.remainder_cutoff(top).at(top);
  const double least =
      std::max(level / static_cast<double>(4 * floors.size()), bounds::invisible * top);
  for (double& floor : floors) floor = std::max(noise * floor, least);
  const auto a = arena.matrix<T>(g.rows(), g.cols());
  for (Index j = 0; j < g.cols(); ++j) {
    const auto below = a.col(j).rows_from(j);
    g.is_col_major() ? copy(below, g.col(j).rows_from(j))
                     : copy_adjoint(below, g.row(j).cols_from(j));
  }
  const Cholesky<T> c = cholesky(a, floors, {}, arena);
  const bool indefinite = std::any_of(c.remainder.begin(), c.remainder.end(), [&](double pivot) {
    return !(pivot >= -std::max(noise * top, level));
  });
  if (indefinite || c.rank() == 0) return std::nullopt;
  frame.keep();
  return c;
}

// G = L L' squares nothing. The errors of its inverse are measured on G itself.
template <class T>
Attempt<T> hermitian_cholesky_route(const Problem<T>& p, const Cholesky<T>& c, Arena& arena) {
  const Matrix<const T> g = p.g.whole(arena);
  const Trapezoid<T>* const l = Trapezoid<T>::make(c, leading_inverse(c.l, arena), 2, arena);
  if (l == nullptr) return nullptr;
  auto* const factorization = arena.make<HermitianCholesky<T>>(g, *l, arena);
  InverseCheck<T> check(p, g, arena);
  if (!check.from_left(factorization->inverse(), l->range(), c.rank())) return nullptr;
  return accept<T>(factorization, {c.rank(), check.cond(), Route::hermitian_cholesky});
}

// Declines if it might keep noise as rank, which the Cholesky passes never do.
template <class T>
Attempt<T> eigh_route(const Problem<T>& p, Arena& arena) {
  const Eigensystem<T> system(clone(p.g, arena), arena);
  if (!system.has_converged()) return nullptr;
  const auto s = arena.vector<double>(p.g.cols());
  for (Index j = 0; j < s.size(); ++j) s[j] = std::abs(system.values()[j]);
  const RankRange range = rank_range(s, p.g, p.cutoff, bounds::reflector_noise, arena);
  if (range.least < range.most && svd_may_keep_noise(p.cutoff, range.gain)) return nullptr;
  const Index rank = numerical_rank(range, s[0], p.g, p.cutoff, arena);
  return accept<T>(arena.make<Eigendecomposition<T>>(system, s, rank, arena),
                   outcome_of(s, rank, Route::eigh));
}

}  // namespace geninv::detail
