// The paper's method, pivoted and checked: G'G = L L', and G+ = W G', where W = (G'G)+ = y'y and y
// = L+.
//
// Rounding changes entry (i, j) of the Gram matrix by about c eps d[i] d[j], where d holds the
// columns' norms, and c is between 1 and sum_error(m) (N. Higham, "Accuracy and Stability of
// Numerical Algorithms", chapters 10 and 20). With D = diag(d), that gives G+ a relative error of
//
//   c eps |W D| max(d),   in the Frobenius norm.
//
// If this is within the tolerance for the largest c, W is accurate. If it is not even for c = 1,
// the route declines. In between, and whenever the rank is not full, probes measure the error. A
// covariance needs each entry of W whatever the units, so there the same test is made on D W D.
#pragma once

#include "factorizations/normal_equations.hpp"
#include "routes/groundwork.hpp"
#include "routes/probes.hpp"

namespace geninv::detail {

// Whether G's singular values cost hardly more than those of an n x n factor.
template <class T>
bool is_hardly_tall(const Panels<T>& g) {
  return tuning::is_nearly_square(g.rows(), g.cols()) ||
         g.rows() * g.cols() <= blocks::cached_entries;
}

template <class T>
class CholeskyRoute {
 public:
  CholeskyRoute(const Problem<T>& p, const FirstPass<T>& pass, Trapezoid<T>& l, Arena& arena)
      : p_(p),
        pass_(pass),
        l_(l),
        arena_(arena),
        y_(l.invert(arena)),
        squares_(col_squares(y_, arena)),
        extremes_{pass.norm, bracket_norm(y_, squares_, arena)},
        scaled_inverse_(scaled_frobenius(squares_, pass.d)) {}

  Attempt<T> run() {
    // Refinement's contraction bounds the relative errors of L's singular values too.
    const double contraction = c_eps() * square(scaled_inverse_);
    const SeminormalEquations<T> equations{
        p_.g, &l_, l_.rank(), pass_.d, extremes_.inverse.upper, contraction};
    if (p_.accuracy != Accuracy::inverse && !equations.converges()) return {};
    if (!(p_.cutoff.at(pass_.norm.lower) * extremes_.inverse.lower < 1)) return {};  // in vain

    // Refinement mends W's errors within W's range, but it mends neither that range nor the
    // singular values. The values can come from G instead, which is cheap only if G is hardly
    // larger than L.
    const bool needs_accurate_w = p_.accuracy == Accuracy::inverse || wants_covariance() ||
                                  !is_full_rank() || (p_.wants_values && !is_hardly_tall(p_.g));
    const double scale = error_scale(needs_accurate_w);
    const bool accurate =
        needs_accurate_w
            ? is_accurate(wants_covariance() && is_full_rank() ? scaled_error_scale() : scale)
            : scale * c_eps() <= tolerance();
    if (needs_accurate_w && !accurate) return {};

    // Solutions are refined unless W's error is under the floor, because the contract's bound on
    // the residual does not grow with the condition number. Single precision always refines,
    // because the allowance for a large residual is in double precision's eps.
    const bool refines = is_single<T> || !is_full_rank() || scale * c_eps() > p_.floor;
    if (refines && p_.solves_often && is_full_rank()) return {};
    const ValueBounds<T> values{extremes_, pass_.factor.l, y_, contraction};
    return conclude<T>(
        arena_.make<NormalEquations<T>>(equations, pass_.factor, y_, w_, refines, !accurate),
        decide_rank<T>(p_, {l_.rank(), values, {}, remainder_}, arena_), Route::cholesky);
  }

 private:
  // |W D| max(d), or a bound on it from y alone that overshoots by sqrt(rank) at most. W is formed
  // only where it is the cheaper way to multiply, or where the sharper figure may save more than W
  // costs. `needs_accurate_w` says that the figure decides whether the route accepts G.
  double error_scale(bool needs_accurate_w) {
    const double top = largest(pass_.d);
    const double bound = top * extremes_.inverse.upper * scaled_inverse_;
    const bool may_pass = bound / static_cast<double>(l_.rank()) * epsilon<T> <= tolerance();
    const bool pays = needs_accurate_w || !tuning::are_few(p_.vectors, l_.rows());
    const bool useful = p_.accuracy == Accuracy::inverse || (pays && bound * c_eps() > p_.floor);
    if (!useful || !may_pass || 2 * l_.rank() <= l_.rows()) return bound;
    w_ = l_.inverse_outer_product(arena_);
    return top * scaled_frobenius(col_squares(w_, arena_), pass_.d);
  }

  // |D W D|, or a bound on it.
  double scaled_error_scale() const {
    if (w_.empty()) return square(scaled_inverse_);
    const Arena::Frame frame(arena_);
    const auto scaled = clone(w_, arena_);
    scale_rows(scaled, pass_.d);
    return scaled_frobenius(col_squares(scaled, arena_), pass_.d);
  }

  bool is_accurate(double scale) {
    if (!(scale * epsilon<T> <= tolerance())) return false;
    return (is_full_rank() && scale * c_eps() <= tolerance()) || passes_probes();
  }

  // Whether W G'G is the projector on L's range, as probes measure it. At a deficient rank, they
  // also measure what G does on the null space, and that becomes remainder_.
  bool passes_probes() {
    const Arena::Frame frame(arena_);
    const double norm = extremes_.matrix.lower;
    const auto draw = [&](In<T> v) { return product<T>(adj(y_), v.top(l_.rank()), arena_); };
    const Probes<T> probes(l_.rows(), draw, l_.range(), l_.rank(), pass_.d,
                           p_.remainder_cutoff(norm), arena_);
    const auto normal = arena_.matrix_like<T>(probes.vectors());
    normal_product(normal, p_.g, probes.vectors(), {}, arena_);
    const auto images = w_.empty() ? product<T>(adj(y_), product<T>(y_, normal, arena_), arena_)
                                   : product<T>(w_, normal, arena_);
    if (!probes.confirm(images, tolerance())) return false;
    if (is_full_rank()) return true;
    // A solution stays in the computed range, so what G does outside it is lost to the fit.
    const bool fits = p_.accuracy == Accuracy::inverse ||
                      probes.null_space_misfit(normal, images) <=
                          bounds::probe_margin * std::max(p_.floor * norm, p_.cutoff.at(norm));
    if (!fits) return false;
    remainder_ =
        probed_remainder<T>(p_, probes.refined_null_vectors(images), norm, l_.rank(), arena_);
    return true;
  }

  bool is_full_rank() const { return l_.rank() == l_.rows(); }
  bool wants_covariance() const { return p_.accuracy == Accuracy::covariance; }
  double tolerance() const {
    const double scaled_cond = scaled_inverse_ / std::sqrt(static_cast<double>(l_.rank()));
    return p_.tolerance(std::min(extremes_.cond(), wants_covariance() ? scaled_cond : HUGE_VAL));
  }
  double c_eps() const { return bounds::sum_error(p_.g.rows()) * epsilon<T>; }

  const Problem<T>& p_;
  const FirstPass<T>& pass_;
  Trapezoid<T>& l_;
  Arena& arena_;
  Matrix<T> y_;
  Span<double> squares_;  // of y's columns: the diagonal of W
  Extremes extremes_;
  double scaled_inverse_;  // |y D|
  Matrix<T> w_;
  Remainder remainder_;
};

template <class T>
Attempt<T> cholesky_route(const Problem<T>& p, const Groundwork<T>& work, Arena& arena) {
  const FirstPass<T>& pass = *work.first_pass;
  if (!may_clear_cutoff(pass.factor.l, pass.norm, p.cutoff)) return {};
  // Single precision cannot tell a null space from a small singular value.
  if (is_single<T> && pass.factor.rank() < pass.factor.size()) return {};
  Trapezoid<T>* const l = Trapezoid<T>::make(pass.factor, pass.y1, 1, arena);
  return l == nullptr ? Attempt<T>{} : CholeskyRoute<T>(p, pass, *l, arena).run();
}

}  // namespace geninv::detail
