// The order in which the routes are tried, for a matrix that the lanes do not answer.
// docs/routes.md has a diagram of it. Each route is tried only if its forecast says that it suits
// G, and may then accept G or decline it.
#pragma once

#include "routes/by_blocks.hpp"
#include "routes/carried_svd.hpp"
#include "routes/courrieu.hpp"
#include "routes/dependent.hpp"
#include "routes/eigenvectors.hpp"
#include "routes/eigh.hpp"
#include "routes/forecast.hpp"
#include "routes/krylov.hpp"
#include "routes/lu.hpp"
#include "routes/semidefinite.hpp"

namespace geninv::detail {

template <class T>
const Factorization<T>* follow_plan(const Problem<T>& p, Groundwork<T> work, Arena& arena);

// A square factorization that has been checked through its factors, and is kept. If its inverse is
// asked for later, that is checked too, and comes from another route should it fail.
template <class T>
class InverseOnDemand final : public Factorization<T> {
 public:
  InverseOnDemand(const Problem<T>& p, const SquareMatrix<T>& g, const SquareFactorization<T>& f)
      : p_(p), g_(g), f_(f) {
    this->outcome = f.outcome;
    p_.accuracy = Accuracy::inverse;
    p_.routes &= ~only(f.outcome.route);
    p_.is_kept = p_.solves_often = false;
  }

  void solve(Matrix<T> x, In<T> b, Arena& arena) const override { f_.solve(x, b, arena); }
  void solve_adjoint(Matrix<T> x, In<T> b, Arena& arena) const override {
    f_.solve_adjoint(x, b, arena);
  }

  void pseudoinverse(Matrix<T> x, Arena& arena) const override {
    f_.pseudoinverse(x, arena);
    SquareCheck<T> check(p_, g_, f_, x, this->outcome.rank, arena);
    if (check.from_left() && check.from_right()) return;
    follow_plan(p_, lay_groundwork(p_, arena), arena)->pseudoinverse(x, arena);
  }

  Span<const double> singular_values(Arena& arena) const override {
    return f_.singular_values(arena);
  }

 private:
  Problem<T> p_;
  SquareMatrix<T> g_;
  const SquareFactorization<T>& f_;
};

// Follows the plan for each of G's separate blocks.
template <class T>
Attempt<T> block_route(const Problem<T>& p, const Groundwork<T>& /*work*/, Arena& arena) {
  const Span<const Block> blocks = separate_blocks(p.g, arena);
  const auto factor = [&](const Problem<T>& part, const FactoredBlock<T>& /*place*/) {
    return follow_plan(part, lay_groundwork(part, arena), arena);
  };
  return {ByBlocks(p, blocks, factor, arena).run()};
}

// Tries the routes that factor a square G itself: Cholesky if G is Hermitian, and then LU. A result
// with Need::values says that G is semidefinite and needs its eigenvalues, so that the Gram matrix
// would be in vain.
template <class T>
Attempt<T> try_square_routes(const Problem<T>& p, const Groundwork<T>& work, Arena& arena) {
  Attempt<T> found;
  if (work.hermitian && allows(p.routes, Route::hermitian_cholesky)) {
    found = attempt(semidefinite_route<T>, p, work, arena);
  }
  if (found.factorization == nullptr && found.need == Need::nothing &&
      allows(p.routes, Route::lu) && !puts_off_lu(p)) {
    found = attempt(lu_route<T>, p, work, arena);
  }
  if (found.square == nullptr || !p.is_kept) return found;
  return {arena.make<InverseOnDemand<T>>(p, *work.square, *found.square)};
}

// A checked factorization of a G that is finite, in range and not zero, in double precision. It
// comes from the first route that is allowed, suits G and accepts it. The SVD is always allowed,
// and accepts any G.
template <class T>
const Factorization<T>* follow_plan(const Problem<T>& p, Groundwork<T> work, Arena& arena) {
  if (work.few_values) {
    const Attempt<T> found =
        attempt(has_blocks_to_keep(p, arena) ? block_route<T> : krylov_route<T>, p, work, arena);
    if (found.factorization != nullptr) return found.factorization;
    Problem<T> rest = p;
    rest.routes &= ~only(Route::krylov);
    return follow_plan(rest, lay_groundwork(rest, arena), arena);
  }
  const Attempt<T> as_square = work.square ? try_square_routes(p, work, arena) : Attempt<T>{};
  if (as_square.factorization != nullptr) return as_square.factorization;
  Arena::Frame later_groundwork(arena);
  if (work.square) {
    work.needs_values = as_square.need == Need::values ? allows(p.routes, Route::eigh)
                                                       : carries_b_after_lu(p, *work.square, arena);
    if (!work.needs_values) lay_gram(p, work, arena);
  }

  struct Step {
    RouteSet needs;  // one of these
    bool (Forecast<T>::*suits)() const;
    RouteFunction<T> run;
  };
  using F = Forecast<T>;
  // clang-format off
  static constexpr Step plan[] = {
      {only(Route::courrieu),     &F::always,             courrieu_route<T>},
      {checked_routes,            &F::splits_at_once,     block_route<T>},
      {gram_routes,               &F::has_dependent_cols, dependent_route<T>},
      {only(Route::cholesky),     &F::has_first_pass,     cholesky_route<T>},
      {checked_routes,            &F::splits,             block_route<T>},
      {only(Route::lu),           &F::has_put_off_lu,     lu_route<T>},
      {only(Route::carried_svd),  &F::suits_carried_svd,  carried_svd_route<T>},
      {only(Route::eigh),         &F::suits_eigh,         eigh_route<T>},
      {only(Route::eigenvectors), &F::suits_eigenvectors, eigenvector_route<T>},
      {only(Route::svd),          &F::needs_svd_of_all,   svd_route<T>},
      {only(Route::second_pass),  &F::has_full_rank,      second_pass_route<T>},
      {only(Route::sketch),       &F::is_tall,            sketch_route<T>},
      {only(Route::pivoted_qr),   &F::suits_pivoting,     pivoted_qr_route<T>},
      {only(Route::qr),           &F::suits_tree,         qr_route<T>},
      {only(Route::svd),          &F::always,             svd_route<T>}};
  // clang-format on
  const F forecast(p, work, arena);
  for (const Step* step = plan;; ++step) {
    if (((p.routes | only(Route::svd)) & step->needs) == 0 || !(forecast.*step->suits)()) continue;
    // These routes need much memory. Neither they nor any step after them reads the groundwork, for
    // the SVDs never decline.
    constexpr RouteSet copy_g =
        only(Route::carried_svd) | only(Route::pivoted_qr) | only(Route::svd);
    if ((step->needs & ~copy_g) == 0) later_groundwork.give_back();
    const Attempt<T> found = attempt(step->run, p, work, arena);
    if (found.factorization == nullptr) continue;
    later_groundwork.keep();
    return found.factorization;
  }
}

// The checked factorization of a small, tall a from which no value is to be dropped. It will be
// applied to this many `vectors`.
template <class T>
const Factorization<T>* factor_at_full_rank(In<T> a, Accuracy accuracy, Index vectors,
                                            Arena& arena) {
  Problem<T> p;
  p.g = Panels<T>(a);
  p.cutoff.rtol = 0;
  p.accuracy = accuracy;
  if (accuracy == Accuracy::covariance) p.routes &= ~square_routes;
  p.vectors = vectors;
  p.keeps_blocks = true;
  return follow_plan(p, lay_groundwork(p, arena), arena);
}

// The Cholesky route, which is the only one in single precision. Null if it declines.
template <class T>
const Factorization<T>* try_single_precision(const Problem<T>& p, Arena& arena) {
  Groundwork<T> work;
  work.first_pass = first_pass(p, false, arena);
  return work.first_pass ? cholesky_route(p, work, arena).factorization : nullptr;
}

}  // namespace geninv::detail
