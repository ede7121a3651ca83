// Householder QR: G = Q R and G+ = R+ Q'. Squares nothing, and always answers.
#pragma once

#include "routes/svd.hpp"

namespace geninv::detail {

// `route` is Route::qr, or Route::svd to take the SVD of R whatever its rank.
template <class T>
Outcome qr_route(const Problem<T>& p, Route route, Arena& arena) {
  const Arena::Frame frame(arena);
  const HouseholderQr<T> qr(clone(p.g, arena), arena);
  const Cholesky<T> factor{clone_adjoint(qr.r(), arena), identity_order(p.g.cols(), arena), {}};
  const auto [y, outcome] = invert_small_factor(p, factor, bounds::reflector_noise, route, arena);
  switch (p.goal) {
    case Goal::inverse:
      copy_adjoint(p.x, qr.expand(y));
      break;
    case Goal::solve_tall:
      multiply(p.x, adj(y), qr.reduce(clone(p.b, arena)));
      break;
    case Goal::solve_wide:
      copy(p.x, qr.expand(product<T>(y, p.b, arena)));
      break;
  }
  return outcome;
}

}  // namespace geninv::detail
