// The two routes for a Hermitian matrix.
#pragma once

#include "factorizations/hermitian.hpp"
#include "routes/square.hpp"

namespace geninv::detail {

// G = L L' squares nothing. The errors of its inverse are measured on G itself.
template <class T>
Attempt<T> hermitian_cholesky_route(const Problem<T>& p, Arena& arena) {
  const Cholesky<T>& c = *p.semidefinite;
  const Matrix<const T> g = p.g.whole(arena);
  const Trapezoid<T>* const l = Trapezoid<T>::make(c, leading_inverse(c.l, arena), 2, arena);
  if (l == nullptr) return {};
  auto* const f = arena.make<HermitianCholesky<T>>(g, *l, arena);
  const auto found = InverseCheck<T>(p, g, arena).from_left(f->inverse(), l->range(), c.rank());
  return found ? conclude<T>(f, *found, Route::hermitian_cholesky) : Attempt<T>{};
}

template <class T>
Attempt<T> eigh_route(const Problem<T>& p, Arena& arena) {
  const Eigensystem<T> system(clone(p.g, arena), arena);
  if (!system.has_converged()) return {};
  const auto s = arena.vector<double>(p.g.cols());
  for (Index j = 0; j < s.size(); ++j) s[j] = std::abs(system.values()[j]);
  const Decision found = decide_rank<T>(p, {s.size(), {}, s, {}, bounds::reflector_noise}, arena,
                                        [&] { return system.vectors(s.size(), arena); });
  return conclude<T>(arena.make<Eigendecomposition<T>>(system, s, found.rank, arena), found,
                     Route::eigh);
}

}  // namespace geninv::detail
