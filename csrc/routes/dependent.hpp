// A tall G in which a few columns depend on the others, such as a constant beside a full set of
// dummies. A dependence does not change how hard the rest is, so the rest takes the route that it
// would take alone.
//
//   1. The first pass gives the null space roughly.
//   2. The columns on which the null space lies most, in the caller's units, are called free, G_F.
//      The others are basic, G_B, and their Gram matrix is at hand.
//   3. K in G_F = G_B K is refined against G itself, by two thin products a step. The residual
//      G_F - G_B K is the evidence on the rank.
//   4. G_B is factored at full rank, and the solutions are projected off the null space [-K; I].
#pragma once

#include "factorizations/basic_columns.hpp"
#include "routes/cholesky.hpp"
#include "routes/orthogonal.hpp"

namespace geninv::detail {

// A basis of the null space, with errors of eps cond^2. For a dependent pivot in place k, the
// vector is [L1'^-1 l; -1], where l' is row k of L and L1 the triangle above it.
template <class T>
Matrix<T> rough_null_vectors(const FirstPass<T>& pass, Arena& arena) {
  const Cholesky<T>& c = pass.factor;
  const auto z = arena.matrix<T>(c.size(), pass.dependent.size());
  const Arena::Frame frame(arena);
  const auto permuted = arena.matrix<T>(z.rows(), z.cols());
  fill(permuted, 0);
  for (Index k = 0; k < z.cols(); ++k) {
    const Index place = pass.dependent[k];
    const Index before = std::min(place, c.rank());
    copy_adjoint(permuted.col(k).top(before), c.l.row(place).left(before));
  }
  solve_triangular(permuted.top(c.rank()), adj(lower(c.l.top(c.rank()))), arena);
  for (Index k = 0; k < z.cols(); ++k) permuted(pass.dependent[k], k) = -1;
  scatter_rows(z, permuted, c.order);
  return z;
}

// The basic columns, ascending, and then the free ones. Each null vector in turn frees a column, by
// Gaussian elimination with threshold pivoting, which keeps K small. Of the columns that pass the
// threshold, it is the one whose entry in the vector, times its merit, is largest.
template <class T>
Span<const Index> basic_then_free(const FirstPass<T>& pass, Span<const double> merits,
                                  Arena& arena) {
  const Span<Index> order = arena.vector<Index>(pass.d.size());
  const Arena::Frame frame(arena);
  const Matrix<T> z = rough_null_vectors(pass, arena);
  const Span<bool> is_free = arena.vector<bool>(z.rows(), false);
  for (Index k = 0; k < z.cols(); ++k) {
    const double least = bounds::free_column_share * largest_entry(z.col(k));
    Index best = 0;
    double top = -1;
    for (Index i = 0; i < z.rows(); ++i) {
      const double size = magnitude(z(i, k));
      if (is_free[i] || size < least || size * merits[i] <= top) continue;
      top = size * merits[i];
      best = i;
    }
    if (!(top >= 0 && least > 0)) return {};
    is_free[best] = true;
    const auto multipliers = clone(z.row(best).cols_from(k + 1), arena);
    for_each_entry(multipliers, [pivot = z(best, k)](T& entry) { entry /= pivot; });
    subtract_product(z.cols_from(k + 1), z.col(k), multipliers, arena);
  }
  Index basic = 0;
  Index free = z.rows() - z.cols();
  for (Index j = 0; j < z.rows(); ++j) order[is_free[j] ? free++ : basic++] = j;
  return order;
}

template <class T>
class DependentRoute {
 public:
  // `order` lists the basic columns and then the free ones. If that choice is what makes the route
  // decline, it writes to `merits` the ones for a better choice.
  DependentRoute(const Problem<T>& p, const FirstPass<T>& pass, Span<const Index> order,
                 Span<double> merits, Arena& arena)
      : p_(p),
        pass_(pass),
        order_(order),
        basic_(order.first(order.size() - pass.dependent.size())),
        free_(order.from(basic_.size())),
        merits_(merits),
        arena_(arena),
        rest_(problem_of_basic_columns()) {}

  bool has_better_merits() const { return has_better_merits_; }

  Attempt<T> run() {
    Groundwork<T> work;
    work.first_pass = pass_of_basic_columns();
    if (!work.first_pass) return {};
    const FirstPass<T>& pass = *work.first_pass;
    if (pass.factor.rank() < basic_.size() || !pass.dependent.empty() ||
        !may_clear_cutoff(pass.factor.l, pass.norm, rest_.cutoff)) {
      return {};
    }
    const Projector<T> row_space{arena_.matrix<T>(order_.size(), free_.size())};
    const double residual = find_null_space(row_space.basis, pass);
    if (!(residual < HUGE_VAL) || !is_null(row_space.basis, residual, pass)) return {};

    Attempt<T> found = allows(p_.routes, Route::cholesky)
                           ? attempt(cholesky_route<T>, rest_, work, arena_)
                           : Attempt<T>{};
    if (found.factorization == nullptr && allows(p_.routes, Route::second_pass)) {
      found = second_pass_route(rest_, work, arena_);
    }
    const Factorization<T>* const of_basic = found.factorization;
    if (of_basic == nullptr || of_basic->outcome.took_svd) return {};
    if (of_basic->outcome.rank < basic_.size()) return {};
    auto* const f =
        arena_.make<BasicColumns<T>>(p_.g, *of_basic, MinimumNorm<T>{basic_, row_space});
    f->outcome = of_basic->outcome;
    f->outcome.cond = cond_;
    return {f};
  }

 private:
  // The problem for G_B, with a cutoff high enough to vouch for G. G's singular values are at least
  // G_B's, and |G| <= |G_B| + |G_F|. So if G_B has full rank under this cutoff, G has as high a
  // rank under its own.
  Problem<T> problem_of_basic_columns() const {
    Problem<T> rest = p_;
    rest.g = p_.g.select_cols(basic_, arena_);
    double squares = 0;
    for (const Index j : free_) squares += square(pass_.d[j]);
    rest.cutoff.atol += rest.cutoff.rtol * std::sqrt(squares);
    return rest;
  }

  // The Cholesky factor of G_B'G_B, with no new pass over G.
  const FirstPass<T>* pass_of_basic_columns() {
    const Cholesky<T>& c = pass_.factor;
    const Index r = basic_.size();
    const auto place_of = [&](Index j) {
      return std::lower_bound(basic_.begin(), basic_.end(), j);
    };
    const auto is_basic = [&](Index j) {
      return std::binary_search(basic_.begin(), basic_.end(), j);
    };
    if (pass_.dependent[0] == r && std::all_of(c.order.begin(), c.order.begin() + r, is_basic)) {
      // They are the leading pivots, so their factor is the top of L.
      const FirstPass<T> pass{{c.l.block(0, 0, r, r), arena_.vector<Index>(r), {}},
                              pass_.y1.block(0, 0, r, r),
                              arena_.vector<double>(r),
                              bracket_norm(c.l.block(0, 0, r, r), arena_)};
      for (Index k = 0; k < r; ++k) {
        pass.factor.order[k] = place_of(c.order[k]) - basic_.begin();
        pass.d[k] = pass_.d[basic_[k]];
      }
      return arena_.make<FirstPass<T>>(pass);
    }
    const auto gram = arena_.matrix<T>(r, r);
    for (Index j = 0; j < r; ++j) {
      gather_rows(gram.col(j).rows_from(j), pass_.gram.col(basic_[j]), basic_.from(j));
    }
    return factor_gram(rest_, gram, false, arena_);
  }

  // Writes an orthonormal basis Z of the null space, and returns |G Z| in the Frobenius norm. Each
  // step takes the least-squares solution of G_B C = G Z from Z's basic rows, by the seminormal
  // equations. The Gram matrix serves for the first step, which gives [-K; I]. `pass` is that of
  // G_B.
  double find_null_space(Matrix<T> z, const FirstPass<T>& pass) const {
    const Arena::Frame frame(arena_);
    const Span<Index> pivots = arena_.vector<Index>(basic_.size());
    for (Index k = 0; k < pivots.size(); ++k) pivots[k] = basic_[pass.factor.order[k]];
    const auto normal = arena_.matrix<T>(z.rows(), z.cols());  // G'G Z
    const auto c = arena_.matrix<T>(pivots.size(), z.cols());
    const auto correct = [&] {  // returns |G_B C|
      gather_rows(c, normal, pivots);
      solve_triangular(c, lower(pass.factor.l), arena_);
      const double size = frobenius(c);
      solve_triangular(c, adj(lower(pass.factor.l)), arena_);
      for (Index k = 0; k < pivots.size(); ++k) subtract(z.row(pivots[k]), c.row(k));
      return orthonormalize(z, 2, arena_) ? size : not_a_number<double>();
    };
    fill(z, 0);
    for (Index k = 0; k < z.cols(); ++k) {
      const Index j = free_[k];
      z(j, k) = 1;
      copy_adjoint(normal.col(k).top(j), pass_.gram.row(j).left(j));
      copy(normal.col(k).rows_from(j), pass_.gram.col(j).rows_from(j));
    }
    double previous = correct();
    for (int step = 0; step < bounds::max_refinements && !std::isnan(previous); ++step) {
      const Span<double> squares = arena_.vector<double>(z.cols(), 0);
      normal_product(normal, p_.g, z, {}, arena_, squares);
      const double residual = std::sqrt(sum(squares));
      const double correction = correct();
      if (residual <= bounds::probe_noise * pass_.norm.lower || correction <= residual / 2) {
        return std::isnan(correction) ? HUGE_VAL : residual;
      }
      previous = correction < previous / 2 ? correction : not_a_number<double>();
    }
    return HUGE_VAL;
  }

  // Whether the rule on rank drops G Z, whose norm is `residual`, and solving by way of G_B keeps
  // the contract. Also tightens the tolerance in rest_, since G_B's errors are magnified in G+.
  bool is_null(In<T> z, double residual, const FirstPass<T>& pass) {
    const Arena::Frame frame(arena_);
    // G_B+ has the singular values of y1, and G+ those of y = [y1 0] P.
    const auto y = arena_.matrix<T>(basic_.size(), order_.size());
    for (Index j = 0; j < basic_.size(); ++j) {
      copy(y.col(basic_[pass.factor.order[j]]), pass.y1.col(j));
    }
    for (const Index j : free_) fill(y.col(j), 0);
    const auto along_null_space = product<T>(y, z, arena_);
    subtract_product(y, along_null_space, adj(z), arena_);
    const Norm inverse = bracket_norm(y, arena_);
    const double norm = pass_.norm.lower;
    cond_ = norm * inverse.lower;

    // Errors that are relative to G_B+ grow by this factor when they are taken relative to G+.
    const double magnification = std::hypot(1, frobenius(along_null_space) / inverse.upper);
    rest_.floor /= magnification;
    rest_.most_cond = cond_ / magnification;

    // G Z turns the null space by up to |G Z| |G+|, and G_B's range away from G's by |G Z| |y1 Z|.
    const double range_tilt = residual * frobenius(along_null_space);
    const double tilt = std::max(residual * inverse.lower, range_tilt);
    const double most_tilt = bounds::tilt_share * p_.tolerance(cond_);
    if (!(magnification <= bounds::max_dependence && tilt <= most_tilt) ||
        range_tilt > p_.range_tolerance(cond_)) {
      // Freeing column j makes |y1 Z| the norm of G+'s row j, over entry j of the null vector.
      has_better_merits_ =
          residual * inverse.lower <= std::min(most_tilt, p_.range_tolerance(cond_));
      copy(Matrix(merits_), Matrix(unit_weights(col_norms(y, arena_), 0)));
      return false;
    }
    if (is_negligible(p_, {residual}, norm)) return true;
    const double relative =
        equilibrated_size_on<T>(p_, z, dominant_direction(), pass_.d, norm, arena_);
    return is_negligible(p_, {residual, std::max(relative, residual / norm)}, norm);
  }

  // A vector along which G is nearly as large as along any: the first column of L.
  Matrix<T> dominant_direction() const {
    const auto v = arena_.matrix<T>(order_.size(), 1);
    scatter_rows(v, pass_.factor.l.col(0), pass_.factor.order);
    scale(v, 1 / frobenius(v));
    return v;
  }

  const Problem<T>& p_;
  const FirstPass<T>& pass_;
  Span<const Index> order_;
  Span<const Index> basic_;
  Span<const Index> free_;
  Span<double> merits_;
  Arena& arena_;
  Problem<T> rest_;  // of the basic columns
  double cond_ = 0;  // of G, from below
  bool has_better_merits_ = false;
};

template <class T>
Attempt<T> dependent_route(const Problem<T>& p, const Groundwork<T>& work, Arena& arena) {
  const FirstPass<T>& pass = *work.first_pass;
  // At first, the merits are the columns' norms. The basic ones are then the better conditioned
  // once scaled, as their Gram matrix needs. The first pass's own choice stands unless another is
  // much better, for that saves a factorization.
  const Span<double> merits = clone(Matrix<double>(pass.d), arena).entries(0);
  for (const Index place : pass.dependent)
    merits[pass.factor.order[place]] /= bounds::free_column_share;
  for (int choice = 0; choice < 2; ++choice) {
    Arena::Frame frame(arena);
    const Span<const Index> order = basic_then_free(pass, merits, arena);
    if (order.empty()) break;
    DependentRoute<T> route(p, pass, order, merits, arena);
    const Attempt<T> found = route.run();
    if (found.factorization != nullptr) frame.keep();
    if (!route.has_better_merits()) return found;
  }
  return {};
}

}  // namespace geninv::detail
