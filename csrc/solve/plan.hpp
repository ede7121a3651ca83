// The routes beyond the lanes, in the order in which they are tried. docs/routes.md has the same
// table. What decides whether a route suits G is only a forecast: a wrong one costs time, and never
// accuracy.
#pragma once

#include "routes/cholesky.hpp"
#include "routes/courrieu.hpp"
#include "routes/eigenvectors.hpp"
#include "routes/hermitian.hpp"
#include "routes/lu.hpp"
#include "routes/orthogonal.hpp"

namespace geninv::detail {

// The search for a checked factorization of G, in double precision.
template <class T>
class Search {
 public:
  Search(const Problem<T>& p, RouteSet routes, Arena& arena)
      : p_(p), routes_(routes), arena_(arena) {}

  // The first route that is allowed, suits G and accepts it. The SVD is always allowed, and accepts
  // any G. Null if G has not been scanned, and needs that.
  const Factorization<T>* run() {
    // clang-format off
    static constexpr Step plan[] = {
        {Route::courrieu,           &Search::always,             courrieu_route<T>},
        {Route::hermitian_cholesky, &Search::is_semidefinite,    hermitian_cholesky_route<T>},
        {Route::lu,                 &Search::suits_lu,           lu_route<T>},
        {Route::eigh,               &Search::is_hermitian,       eigh_route<T>},
        {Route::cholesky,           &Search::has_first_pass,     cholesky_route<T>},
        {Route::eigenvectors,       &Search::suits_eigenvectors, eigenvector_route<T>},
        {Route::svd,                &Search::needs_svd_of_all,   svd_route<T>},
        {Route::second_pass,        &Search::has_full_rank,      second_pass_route<T>},
        {Route::sketch,             &Search::is_tall,            sketch_route<T>},
        {Route::pivoted_qr,         &Search::suits_pivoting,     pivoted_qr_route<T>},
        {Route::qr,                 &Search::suits_tree,         qr_route<T>},
        {Route::svd,                &Search::always,             svd_route<T>}};
    // clang-format on
    for (const Step* step = plan;; ++step) {
      if (!allows(routes_ | only(Route::svd), step->route) || !(this->*step->suits)()) continue;
      if (!p_.is_scanned && step->route != Route::sketch) return nullptr;
      Attempt<T> found = attempt(*step);
      if (found.need == Need::remainder && step->route == Route::sketch) {
        p_.stops_at_noise = false;
        found = attempt(*step);
      }
      if (found.factorization != nullptr) return found.factorization;
    }
  }

 private:
  struct Step {
    Route route;
    bool (Search::*suits)();
    Attempt<T> (*run)(const Problem<T>&, Arena&);
  };

  Attempt<T> attempt(const Step& step) {
    Arena::Frame frame(arena_);
    const Attempt<T> found = step.run(p_, arena_);
    if (found.factorization != nullptr) frame.keep();
    return found;
  }

  bool always() { return true; }
  bool is_hermitian() { return p_.hermitian; }

  bool is_semidefinite() {
    if (p_.hermitian) p_.semidefinite = semidefinite_factor(p_, arena_);
    return p_.semidefinite != nullptr;
  }

  // Makes the first pass, once, unless it would be wasted. It stands for the scan.
  bool has_first_pass() {
    if (!std::exchange(has_tried_first_pass_, true)) {
      const bool keeps_gram = may_take_eigenvectors();
      const bool is_wasted = allows(routes_, Route::sketch) && !keeps_gram && p_.gram.empty() &&
                             seems_beyond_gram(p_.g, arena_);
      if (!is_wasted) p_.first_pass = first_pass(p_, keeps_gram, arena_);
      p_.is_scanned = p_.is_scanned || p_.first_pass != nullptr;
    }
    return p_.first_pass != nullptr;
  }

  // LU's checks need the whole inverse, so for fewer vectors the Gram matrix is cheaper. A matrix
  // that is semidefinite gains nothing from it.
  bool suits_lu() {
    return p_.g.rows() == p_.g.cols() && (p_.hermitian || p_.vectors >= p_.g.cols()) &&
           p_.semidefinite == nullptr;
  }

  bool has_full_rank() { return has_first_pass() && p_.first_pass->factor.rank() == p_.g.cols(); }

  // The eigenvectors give no small singular values, and an SVD of a small matrix is as fast.
  bool may_take_eigenvectors() const {
    return p_.cutoff.rtol >= bounds::least_eigenvector_cutoff && !p_.wants_values &&
           (p_.g.cols() >= tuning::eigenvector_order || !suits_direct_svd(p_.g));
  }

  bool suits_eigenvectors() { return may_take_eigenvectors() && has_first_pass() && seems_cut(); }

  // Whether an SVD of nearly G's size is due in any case, so that no QR factorization would help.
  bool needs_svd_of_all() {
    if (p_.first_pass == nullptr || !suits_direct_svd(p_.g)) return false;
    if (p_.wants_values) return is_hardly_tall(p_.g) && !has_low_rank();
    const double norm = p_.first_pass->norm.lower;
    return p_.cutoff.at(norm) >= bounds::droppable * norm && seems_cut();
  }

  // Reflectors without pivots give a few solutions for the flops of one pass, and need no sketch.
  bool is_tall() {
    const bool needs_more = tuning::are_few(p_.vectors, p_.g.cols()) && needs_no_pivots();
    return suits_sketch(p_.g, needs_more ? tuning::full_rank_aspect : tuning::sketch_aspect);
  }

  bool suits_pivoting() { return !is_tall() && !needs_no_pivots(); }

  // Whether a large G seems to be of full rank.
  bool needs_no_pivots() const {
    return p_.first_pass != nullptr && !suits_direct_svd(p_.g) && !has_low_rank() && !seems_cut() &&
           (p_.first_pass->factor.rank() == p_.g.cols() || ran_out_of_digits());
  }

  // Where pivoting has failed, the triangle of a small or nearly square G would need its SVD
  // anyway.
  bool suits_tree() { return !allows(routes_, Route::svd) || !suits_direct_svd(p_.g); }

  bool has_low_rank() const {
    return tuning::low_rank * p_.first_pass->factor.rank() < p_.g.cols();
  }

  // Whether the first pass has ended for lack of digits rather than of rank.
  bool ran_out_of_digits() const {
    const Cholesky<T>& c = p_.first_pass->factor;
    const Index last = c.rank() - 1;
    const double norm = p_.first_pass->d[c.order[last]];
    return abs2(c.l(last, last)) < square(bounds::gap * norm) * pivot_noise(p_.g);
  }

  // Whether the cutoff lies among the singular values, with many of them above it. Where the digits
  // ran out, the spectrum is taken to go on falling at the same rate.
  bool seems_cut() const {
    const auto& [c, y1, d, norm, gram] = *p_.first_pass;
    if (has_low_rank()) return false;
    if (y1.empty()) return true;
    const double reach =
        ran_out_of_digits() ? static_cast<double>(c.size()) / static_cast<double>(c.rank()) : 1;
    const double cond = norm.lower * bracket_norm(y1, arena_).lower;
    return p_.cutoff.at(norm.lower) * std::pow(cond, reach) >= norm.lower;
  }

  Problem<T> p_;
  RouteSet routes_;
  Arena& arena_;
  bool has_tried_first_pass_ = false;
};

// In single precision there is only the Cholesky route. Null if that declines.
template <class T>
const Factorization<T>* search_in_single_precision(Problem<T> p, Arena& arena) {
  p.first_pass = first_pass(p, false, arena);
  return p.first_pass != nullptr ? cholesky_route(p, arena).factorization : nullptr;
}

}  // namespace geninv::detail
