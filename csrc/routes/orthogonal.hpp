// The routes that do not square the condition number. Four of them find G = Q L', where Q has
// orthonormal columns, and leave the small L to routes/reduced.hpp: a second Cholesky pass, a
// sketch and one pass, pivoted QR, and Householder QR as a tree. The fifth is the SVD of G itself.
#pragma once

#include "routes/reduced.hpp"

namespace geninv::detail {

template <class T>
Depth depth_of(const Problem<T>& p) {
  return {p.cutoff.atol, p.cutoff.rtol, p.stops_at_noise};
}

template <class T>
Attempt<T> from_pivoted(const Problem<T>& p, PivotedBasis<T>* qr, double noise, Route route,
                        Arena& arena) {
  if (qr == nullptr) return {};
  return Reduced<T>(p, qr->factor(), noise, route, arena).cut_or_whole(*qr);
}

// CholeskyQR2: a second Cholesky pass, preconditioned by the first, which must have full rank.
template <class T>
Attempt<T> second_pass_route(const Problem<T>& p, const Groundwork<T>& work, Arena& arena) {
  const FirstPass<T>& first = *work.first_pass;
  return from_pivoted<T>(p,
                         CholeskyQr<T>::make(p.g, first.factor, first.y1, p.stores_q, p.b, arena),
                         bounds::pass_noise, Route::second_pass, arena);
}

// A Cholesky pass that a sketch preconditions. The groundwork's sketch is destroyed. If what
// pivoting has left out may be rank, a second sketch is pivoted to its last column.
template <class T>
Attempt<T> sketch_route(const Problem<T>& p, const Groundwork<T>& work, Arena& arena) {
  {
    Arena::Frame frame(arena);
    const Attempt<T> found =
        from_pivoted<T>(p, sketched_qr(p.g, depth_of(p), p.stores_q, p.b, arena, work.sketch),
                        bounds::pass_noise, Route::sketch, arena);
    if (found.factorization != nullptr) frame.keep();
    if (found.need != Need::remainder || !p.stops_at_noise) return found;
  }
  Problem<T> deeper = p;
  deeper.stops_at_noise = false;
  return sketch_route(deeper, {}, arena);
}

template <class T>
Attempt<T> pivoted_qr_route(const Problem<T>& p, const Groundwork<T>& /*work*/, Arena& arena) {
  const Matrix<T> a = clone(p.g, arena);
  const std::optional<PivotFloors> floors = floors_for(a, depth_of(p), arena);
  if (!floors) return {};
  return from_pivoted<T>(p, arena.make<PivotedQr<T>>(a, *floors, arena), bounds::reflector_noise,
                         Route::pivoted_qr, arena);
}

// Householder QR as a tree. `route` is Route::qr, or Route::svd to take R's SVD whatever its rank.
template <class T>
Attempt<T> from_tree(const Problem<T>& p, Route route, Arena& arena) {
  const auto& qr = *arena.make<HouseholderQr<T>>(p.g, p.stores_q, arena, p.b);
  const Cholesky<T> c{clone_adjoint(qr.r(), arena), identity_order(p.g.cols(), arena), {}};
  return Reduced<T>(p, c, bounds::reflector_noise, route, arena).whole(qr);
}

template <class T>
Attempt<T> qr_route(const Problem<T>& p, const Groundwork<T>& /*work*/, Arena& arena) {
  return from_tree(p, Route::qr, arena);
}

template <class T>
Attempt<T> svd_route(const Problem<T>& p, const Groundwork<T>& /*work*/, Arena& arena) {
  if (!suits_direct_svd(p.g)) return from_tree(p, Route::svd, arena);
  return truncated_svd(p, clone(p.g, arena), Side::right, {}, bounds::reflector_noise, Route::svd,
                       arena);
}

}  // namespace geninv::detail
