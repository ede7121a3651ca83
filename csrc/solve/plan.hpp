// The routes beyond the vector kernels, in the order in which they are tried. docs/routes.md draws
// the same list.
#pragma once

#include "routes/cholesky.hpp"
#include "routes/courrieu.hpp"
#include "routes/eigenvectors.hpp"
#include "routes/hermitian.hpp"
#include "routes/lu.hpp"
#include "routes/pivoted_qr.hpp"
#include "routes/qr.hpp"
#include "routes/second_pass.hpp"
#include "solve/request.hpp"

namespace geninv::detail {

// First, for input in single precision: the Cholesky route in that precision. It can meet the
// contract only well away from square. A solve must be refined in double precision, which mends the
// errors of a tall problem, and pays with few right-hand sides.

template <class T>
bool suits_single_precision(const Request<T>& request) {
  const auto [cols, rows] = std::minmax(request.a.first.rows, request.a.first.cols);
  if (!allows(request.routes, Route::cholesky) || request.hermitian ||
      tuning::is_nearly_square(rows, cols) || !request.singular_values.empty()) {
    return false;
  }
  return goal_of(request) == Goal::inverse ||
         (goal_of(request) == Goal::solve_tall && tuning::are_few(request.b.first.cols, cols));
}

template <class T>
Attempt<T> factor_in_single_precision(const Problem<T>& p, Arena& arena) {
  const auto pass = first_pass(p, gram(p.g, arena), arena);
  return pass ? cholesky_route(p, *pass, arena) : nullptr;
}

// Then, in double precision: all other routes.

// LU's checks need the whole inverse. For fewer vectors than that, the Gram matrix is cheaper.
template <class T>
bool suits_lu(const Problem<T>& p) {
  return p.g.rows() == p.g.cols() && (p.hermitian || p.vectors >= p.g.cols());
}

inline bool allows_gram(RouteSet routes) {
  return allows(routes, Route::cholesky) || allows(routes, Route::second_pass);
}

// If so, factor() may be given a G that has not been scanned for NaN, zero or extreme sizes.
template <class T>
bool starts_with_gram(const Problem<T>& p, RouteSet routes) {
  return allows_gram(routes) && !suits_lu(p);
}

template <class T>
Matrix<T> gram_of(const Problem<T>& p, Arena& arena) {
  if (p.gram.empty()) return gram(p.g, arena);
  const auto a = clone(p.gram, arena);
  for (Index j = 0; j < a.cols(); ++j) a(j, j) += p.gram_shift;
  return a;
}

// The forecasts that follow decide only what is tried. A wrong one costs time, and never accuracy.

// The part of the first pass's last pivot that is rounding error, or 0 if it has taken all or none.
// It is large if the pass has stopped for want of digits, rather than of rank.
template <class T>
double noise_in_last_pivot(const Problem<T>& p, const FirstPass<T>& pass) {
  const Cholesky<T>& c = pass.factor;
  if (c.rank() == 0 || c.rank() == c.size()) return 0;
  const Index last = c.rank() - 1;
  return pivot_noise(p.g) * square(pass.d[c.order[last]]) / abs2(c.l(last, last));
}

// Whether the cutoff lies among the singular values, with too many of them above it for further
// passes to cut the matrix down. Where the first pass has run out of digits rather than of rank,
// the spectrum is taken to go on falling at the same rate.
template <class T>
bool seems_cut_by_cutoff(const Problem<T>& p, const FirstPass<T>& pass, Arena& arena) {
  const Cholesky<T>& c = pass.factor;
  if (tuning::low_rank * c.rank() < c.size()) return false;
  if (pass.y1.empty()) return true;
  const bool goes_on = noise_in_last_pivot(p, pass) > tuning::noisy_pivot;
  const double cond = pass.norm.lower * bracket_norm(pass.y1, arena).lower;
  const double reach = goes_on ? static_cast<double>(c.size()) / static_cast<double>(c.rank()) : 1;
  return p.cutoff.at(pass.norm.lower) * std::pow(cond, reach) >= pass.norm.lower;
}

// The eigenvectors give no small singular values, and an SVD of a small matrix is as fast.
template <class T>
bool suits_eigenvectors(const Problem<T>& p) {
  return p.cutoff.rtol >= bounds::least_eigenvector_cutoff && p.accuracy != Accuracy::spectrum &&
         (p.g.cols() >= tuning::eigenvector_order || !suits_direct_svd(p.g));
}

// A cutoff down in the noise leaves the choice of rank to the passes, and an SVD might keep noise.
template <class T>
bool suits_svd_at_once(const Problem<T>& p) {
  const double least = p.accuracy == Accuracy::spectrum ? direct_svd_noise(p) : bounds::droppable;
  return p.cutoff.rtol >= least && suits_direct_svd(p.g);
}

template <class T>
bool has_very_low_rank(const FirstPass<T>& pass) {
  return tuning::very_low_rank * pass.factor.rank() < pass.factor.size();
}

// Where the singular values are wanted with a few solutions, a direct SVD beats any other
// factorization. It does not pivot, so it is given no matrix in which it could take noise for rank.
template <class T>
bool suits_svd_for_spectrum(const Problem<T>& p, const FirstPass<T>& pass, Arena& arena) {
  return p.accuracy == Accuracy::spectrum && suits_direct_svd(p.g) &&
         p.g.cols() >= tuning::reflector_order && tuning::are_few(p.vectors, p.g.cols()) &&
         !has_very_low_rank(pass) &&
         !svd_may_keep_noise(p.cutoff, equilibration_gain(p.g, p.cutoff, arena));
}

// A first pass that has left columns out is usually followed by two more, or three if the spectrum
// is wide. For a few solutions, reflectors cost less than that. For an inverse they have to be
// multiplied out, and then win only on a G that is not very tall.
template <class T>
bool reflectors_beat_passes(const Problem<T>& p, const FirstPass<T>& pass) {
  const Index n = p.g.cols();
  const Index rank = pass.factor.rank();
  if (rank == n) return false;
  if (tuning::are_few(p.vectors, n)) return true;
  const bool needs_four =
      static_cast<double>(rank) <= tuning::four_pass_share * static_cast<double>(n);
  return !has_very_low_rank(pass) && noise_in_last_pivot(p, pass) > tuning::noisy_pivot &&
         p.g.rows() <= (needs_four ? tuning::four_pass_aspect : tuning::pivoted_aspect) * n;
}

template <class T>
bool suits_pivoted_qr(const Problem<T>& p, const FirstPass<T>& pass) {
  const Index m = p.g.rows();
  const Index n = p.g.cols();
  if (!suits_reflector_kernels<T>(m, n)) return false;
  const bool is_small = m * n <= tuning::pivoted_entries;
  // After a first pass of full rank, only one more is needed.
  if (pass.factor.rank() == n && !is_small) return false;
  if (m <= tuning::pivoted_aspect * n || (is_small && m <= 2 * bounds::reflector_rows)) return true;
  // It stops at the rank, whereas a pass multiplies all columns by all others.
  if (has_very_low_rank(pass)) return true;
  const bool is_one_stage_faster =
      n < tuning::reflector_order || m * n <= tuning::one_stage_entries;
  return is_one_stage_faster && reflectors_beat_passes(p, pass);
}

// The first stage cannot stop at the rank, so on the inverse of a tall G the passes are as fast.
template <class T>
bool suits_two_stage_qr(const Problem<T>& p, const FirstPass<T>& pass) {
  const Index n = p.g.cols();
  return n >= tuning::reflector_order &&
         (tuning::are_few(p.vectors, n) || p.g.rows() <= tuning::pivoted_aspect * n) &&
         reflectors_beat_passes(p, pass) && !suits_pivoted_qr(p, pass);
}

// A checked factorization, by the first route that is allowed, suits G and accepts it. Null only if
// G turns out to need the scan.
template <class T>
Attempt<T> factor(const Problem<T>& p, RouteSet routes, Arena& arena) {
  Attempt<T> found = nullptr;
  const auto is_due = [&](Route route) { return found == nullptr && allows(routes, route); };
  const auto attempt = [&](Route route, bool suits, const auto& run) {
    if (!suits || !is_due(route)) return;
    Arena::Frame frame(arena);
    found = run();
    if (found != nullptr) frame.keep();
  };

  attempt(Route::courrieu, true, [&] { return courrieu_route(p, arena); });

  // A square matrix can be factored as it is. One that proves semidefinite gains nothing from LU.
  const auto semidefinite = p.hermitian && is_due(Route::hermitian_cholesky)
                                ? semidefinite_factor(p, arena)
                                : std::nullopt;
  attempt(Route::hermitian_cholesky, semidefinite.has_value(),
          [&] { return hermitian_cholesky_route(p, *semidefinite, arena); });
  attempt(Route::lu, suits_lu(p) && !semidefinite, [&] { return lu_route(p, arena); });
  attempt(Route::eigh, p.hermitian, [&] { return eigh_route(p, arena); });

  // The Gram matrix is factored once, and each of these routes hands that on to the next.
  if (found == nullptr && allows_gram(routes)) {
    Arena::Frame frame(arena);
    const auto a = gram_of(p, arena);
    const auto pass = first_pass(p, suits_eigenvectors(p) ? clone(a, arena) : a, arena);
    if (!pass) return nullptr;
    attempt(Route::cholesky, true, [&] { return cholesky_route(p, *pass, arena); });
    const bool is_cut = is_due(Route::svd) && seems_cut_by_cutoff(p, *pass, arena);
    attempt(Route::svd, is_cut && suits_eigenvectors(p),
            [&] { return eigenvector_route(p, a, pass->d, arena); });
    attempt(Route::svd, is_cut && suits_svd_at_once(p), [&] { return svd_route(p, arena); });
    attempt(Route::svd, is_due(Route::svd) && suits_svd_for_spectrum(p, *pass, arena),
            [&] { return svd_route(p, arena); });
    attempt(Route::qr, suits_pivoted_qr(p, *pass),
            [&] { return pivoted_qr_route(p, *pass, arena); });
    attempt(Route::qr, suits_two_stage_qr(p, *pass),
            [&] { return two_stage_qr_route(p, *pass, arena); });
    attempt(Route::second_pass, true, [&] { return second_pass_route(p, *pass, arena); });
    if (found != nullptr) frame.keep();
  }

  // These two accept any matrix.
  attempt(Route::qr, true, [&] { return qr_route(p, Route::qr, arena); });
  return found != nullptr ? found : svd_route(p, arena);
}

}  // namespace geninv::detail
