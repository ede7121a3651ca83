// A Hermitian G by its eigenvalues and eigenvectors, which cost half as much as its SVD: G = V
// diag(lambda) V', and G+ = V diag(1 / lambda) V' over the values that are kept.
#pragma once

#include "factorizations/leading_vectors.hpp"
#include "factorizations/tridiagonal.hpp"
#include "routes/groundwork.hpp"

namespace geninv::detail {

template <class T>
Attempt<T> eigh_route(const Problem<T>& p, const Groundwork<T>& /*work*/, Arena& arena) {
  const Eigensystem<T> system(clone(p.g, arena), arena);
  if (!system.has_converged()) return {};
  const auto s = arena.vector<double>(p.g.cols());
  for (Index j = 0; j < s.size(); ++j) s[j] = std::abs(system.values()[j]);
  const Decision found = decide_rank<T>(p, {s.size(), {}, s, {}, bounds::reflector_noise}, arena,
                                        [&] { return system.vectors(s.size(), arena); });
  const In<T> v = system.vectors(found.rank, arena);
  return conclude<T>(arena.make<LeadingVectors<T>>(v, system.values(), v, s, arena), found,
                     Route::eigh);
}

}  // namespace geninv::detail
