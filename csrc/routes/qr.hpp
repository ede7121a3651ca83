// The two routes that always succeed: Householder QR, and the SVD.
#pragma once

#include "routes/reduced.hpp"

namespace geninv::detail {

// From G[:, order] = Q R. `route` is Route::qr, or Route::svd to take the SVD of R whatever its
// rank.
template <class T>
Attempt<T> factor_triangle(const Problem<T>& p, const HouseholderQr<T>& qr, Span<Index> order,
                           Route route, Arena& arena) {
  const Cholesky<T> c{clone_adjoint(qr.r(), arena), order, {}, {}};
  return arena.make<Orthogonal<T>>(
      qr, SmallFactor<T>(p, c, bounds::reflector_noise, route, arena).whole());
}

template <class T>
Attempt<T> qr_route(const Problem<T>& p, Route route, Arena& arena) {
  const auto* const qr = arena.make<HouseholderQr<T>>(p.g, p.stores_q, arena, p.b);
  return factor_triangle(p, *qr, identity_order(p.g.cols(), arena), route, arena);
}

template <class T>
double direct_svd_noise(const Problem<T>& p) {
  return p.cutoff.noise(reflector_noise<T>(p.g.rows(), p.g.cols()));
}

template <class T>
Attempt<T> svd_route(const Problem<T>& p, Arena& arena) {
  if (!suits_direct_svd(p.g)) return qr_route(p, Route::svd, arena);
  return truncated_svd(p, clone(p.g, arena), direct_svd_noise(p), arena);
}

}  // namespace geninv::detail
