// The routes for a Hermitian matrix, which is given whole.
#pragma once

#include "factor/probes.hpp"
#include "routes/svd.hpp"

namespace geninv::detail {

struct HermitianAttempt {
  Attempt attempt;
  bool semidefinite = false;  // to rounding; if so, LU has nothing more to offer
};

// For a semidefinite G = L L': G+ = y' y with y = L+. Errors are measured on G itself.
template <class T>
Attempt invert_semidefinite(const Problem<T>& p, const Cholesky<T>& c, Arena& arena) {
  const auto y1 = leading_inverse(c.l, arena);
  const auto range = range_of(c, y1, 2, arena);
  if (!range) return std::nullopt;
  const auto w = p.x.is_col_major() ? p.x : p.x.t();
  form_inverse(w, c, y1, *range, {}, arena);

  const Span<double> d = col_squares(p.g, arena);
  Extremes e{bracket_norm(p.g, d, arena), bracket_norm(w, col_squares(w, arena), arena)};
  for (double& entry : d) entry = std::sqrt(entry);
  if (!clears_cutoff(e, p.g, w, p.cutoff.above_noise(), arena)) return std::nullopt;
  const Probes<T> probes(w, *range, c.rank(), d, p.cutoff, arena);
  const auto images = product<T>(w, product<T>(p.g, probes.vectors(), arena), arena);
  if (!probes.confirm(images, p.tolerance(e.cond()))) return std::nullopt;
  if (c.rank() < c.size() && !is_negligible(p.g, p.g, probes.refined_null_vectors(images),
                                            e.matrix.lower, c.rank(), p.cutoff, arena)) {
    return std::nullopt;
  }
  if (!p.x.is_col_major()) conjugate_in_place(w);
  return Outcome{c.rank(), e.cond(), Route::hermitian_cholesky};
}

template <class T>
HermitianAttempt hermitian_cholesky_route(const Problem<T>& p, Arena& arena) {
  const Arena::Frame frame(arena);
  const Span<double> floors = diagonal(p.g, arena);
  const double top = largest(floors);
  if (!(top > 0) || *std::min_element(floors.begin(), floors.end()) < 0) return {};
  const double noise = bounds::pivot_error(0, floors.size()) * bounds::eps;
  const double negligible = p.cutoff.at(top) / static_cast<double>(4 * floors.size());
  for (double& floor : floors)
    floor = std::max({noise * floor, negligible, bounds::invisible * top});
  const auto a = p.g.is_col_major() ? clone(p.g, arena) : clone_adjoint(p.g, arena);
  const Cholesky<T> c = cholesky(a, floors, {}, arena);
  const bool indefinite = std::any_of(c.remainder.begin(), c.remainder.end(), [&](double pivot) {
    return !(pivot >= -std::max(noise * top, p.cutoff.at(top)));
  });
  if (indefinite || c.rank() == 0) return {};
  return {invert_semidefinite(p, c, arena), true};
}

// G = V diag(values) V', so G+ = V diag(1 / values) V' over the values kept. It declines if a value
// may be noise, and the Cholesky passes are the better judge.
template <class T>
Attempt eigh_route(const Problem<T>& p, Arena& arena) {
  const Arena::Frame frame(arena);
  const Index n = p.g.cols();
  const auto vectors = clone(p.g, arena);
  const auto values = arena.vector<double>(n);
  if (!lapack::heevd(vectors, values, true, arena)) return std::nullopt;

  const Span<Index> order = identity_order(n, arena);
  std::sort(order.begin(), order.end(),
            [&](Index i, Index j) { return std::abs(values[i]) > std::abs(values[j]); });
  const auto s = arena.vector<double>(n);
  for (Index j = 0; j < n; ++j) s[j] = std::abs(values[order[j]]);
  const auto [least, most] = evident_rank(s, p.g, p.cutoff, bounds::reflector_noise, arena);
  if (least < most && confounds_svd(p.g, p.cutoff, arena)) return std::nullopt;
  const Index rank = numerical_rank(s, p.g, p.cutoff, bounds::reflector_noise, arena);

  const auto kept = arena.matrix<T>(n, rank);
  gather_cols(kept, vectors, order);
  const auto divided = vectors.left(rank);
  copy(divided, kept);
  for (Index j = 0; j < rank; ++j) scale(divided.col(j), 1 / values[order[j]]);
  multiply(p.x, divided, adj(kept));
  return outcome_of(s.first(rank), Route::eigh);
}

}  // namespace geninv::detail
