// A least-squares solution by the SVD without its vectors, which halves the work if there are few
// right-hand sides.
#pragma once

#include "routes/svd.hpp"

namespace geninv::detail {

// x = a+ b, where a has G's singular values. The rank shows only afterwards, so if noise must be
// told from rank, the solution is found a second time.
template <class T>
Attempt solve_by_svd(const Problem<T>& p, Matrix<T> x, Factor<T> a, In<T> b, Arena& arena) {
  const auto s = arena.vector<double>(p.g.cols());
  const auto solve = [&](double rcond) -> Index {
    const Arena::Frame frame(arena);
    const auto both = arena.matrix<T>(std::max(a.rows(), a.cols()), b.cols());
    fill(both, 0);
    copy(both.top(b.rows()), b);
    const auto work = a.conjugated ? clone_adjoint(a.view.t(), arena) : clone(a.view, arena);
    const Index rank = lapack::gelsd(work, both, s, rcond, arena);
    copy(x, both.top(x.rows()));
    return rank;
  };
  const Index tried = solve(p.cutoff.rtol);
  if (tried < 0) return std::nullopt;
  const Index rank = numerical_rank(s, p.g, p.cutoff, bounds::reflector_noise, arena);
  if (rank != tried) {
    if (rank == 0 || rank == s.size()) return std::nullopt;
    if (solve((s[rank - 1] + s[rank]) / (2 * s[0])) != rank) return std::nullopt;
  }
  if (!p.singular_values.empty()) std::copy(s.begin(), s.end(), p.singular_values.begin());
  return outcome_of(s.first(rank), Route::svd);
}

template <class T>
bool has_few_right_hand_sides(const Problem<T>& p) {
  return p.goal != Goal::inverse && !p.b.empty() && 4 * p.b.cols() <= p.g.cols();
}

template <class T>
Attempt svd_solve_route(const Problem<T>& p, Arena& arena) {
  const Arena::Frame frame(arena);
  const bool tall = p.goal == Goal::solve_tall;
  if (is_nearly_square(p.g)) return solve_by_svd(p, p.x, tall ? p.g : adj(p.g), p.b, arena);
  const HouseholderQr<T> qr(clone(p.g, arena), arena);
  if (tall) return solve_by_svd(p, p.x, qr.r(), qr.reduce(clone(p.b, arena)), arena);
  const auto coordinates = arena.matrix<T>(p.g.cols(), p.b.cols());
  const Attempt attempt = solve_by_svd(p, coordinates, adj(qr.r()), p.b, arena);
  if (attempt) copy(p.x, qr.expand(coordinates));
  return attempt;
}

}  // namespace geninv::detail
