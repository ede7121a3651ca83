// The last step of the routes that find G = Q L': a checked factorization of the small L. It is L
// itself if its rank is clear, and otherwise its SVD.
#pragma once

#include "checks/numerical_rank.hpp"
#include "factorizations/svd.hpp"
#include "factorizations/trapezoid.hpp"
#include "routes/problem.hpp"

namespace geninv::detail {

// The SVD of `a`, which has G's singular values and is destroyed, cut to G's numerical rank.
template <class T>
Factorization<T>* truncated_svd(const Problem<T>& p, Matrix<T> a, double noise, Arena& arena) {
  auto* const svd = arena.make<Svd<T>>(a, p.vectors, arena);
  const Span<const double> s = svd->singular_values(arena);
  const RankRange range = rank_range(s, p.g, p.cutoff, noise, arena);
  svd->outcome = outcome_of(s, numerical_rank(range, s[0], p.g, p.cutoff, arena), Route::svd);
  return svd;
}

// Each of the two ways ends in the seminormal equations of G and L. `noise` is that of G = Q L'.
template <class T>
class SmallFactor {
 public:
  SmallFactor(const Problem<T>& p, const Cholesky<T>& c, double noise, Arena& arena)
      : p_(p),
        c_(c),
        noise_(noise),
        arena_(arena),
        l_(unpermuted_factor(c, arena)),
        d_(col_norms(l_.t(), arena)) {}

  // Nothing unless the norm of L+ shows every singular value above the cutoff and the noise. `y1` is
  // the inverse of L's leading triangle, and `norm` brackets |L|.
  std::optional<SeminormalEquations<T>> as_trapezoid(In<T> y1, Norm norm, Route route) const {
    if (!may_clear_cutoff(c_.l, norm, p_.cutoff)) return std::nullopt;
    Arena::Frame frame(arena_);
    Trapezoid<T>* const l = Trapezoid<T>::make(c_, y1, 2, arena_);
    if (l == nullptr) return std::nullopt;
    const Matrix<T> y = l->invert(arena_);
    if (!has_small_growth(l_, y, arena_)) return std::nullopt;
    const Span<double> squares = col_squares(y, arena_);
    const double scaled_cond = std::sqrt(d_.size()) * scaled_frobenius(squares, d_);
    Extremes e{norm, bracket_norm(y, squares, arena_)};
    if (!clears_cutoff(e, l_, y, p_.cutoff, arena_) ||
        (p_.cutoff.drops_noise(norm.lower) && !clears_noise(e, l_, y, scaled_cond, noise_, arena_))) {
      return std::nullopt;
    }
    frame.keep();
    l->outcome = {c_.rank(), e.cond(), route};
    return equations(l, e.inverse.upper, scaled_cond);
  }

  // Always succeeds, and destroys this object's copy of L.
  SeminormalEquations<T> by_svd() const {
    const Factorization<T>* const svd = truncated_svd(p_, l_, noise_, arena_);
    const double cond = svd->outcome.cond;
    return equations(svd, cond / svd->singular_values(arena_)[0], cond);
  }

 private:
  // L is the exact factor of a matrix within the noise of G. So refinement contracts by that noise
  // times the condition number, and not its square.
  SeminormalEquations<T> equations(const Factorization<T>* l, double inverse_norm,
                                   double cond) const {
    return {p_.g, l, c_.rank(), d_, inverse_norm, bounds::reflector_noise * cond};
  }

  const Problem<T>& p_;
  Cholesky<T> c_;
  double noise_;
  Arena& arena_;
  Matrix<T> l_;     // with its rows in the order of G's columns
  Span<double> d_;  // the norms of those rows, and so of G's columns
};

}  // namespace geninv::detail
