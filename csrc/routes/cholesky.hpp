// The paper's method, pivoted and checked: G+ = W G', with W = (G'G)+ = y' y.
//
// Rounding changes entry (i, j) of the Gram matrix by about c eps d[i] d[j], where d holds the
// columns' norms, and c is between 1 and sum_error(m). That makes errors of c eps |W D| max(d) in
// the Frobenius norm. If that is within the tolerance for the largest c, the answer stands; if not
// even for c = 1, the route declines; in between, and whenever the rank is not full, it measures.
#pragma once

#include "factor/probes.hpp"
#include "routes/first_pass.hpp"
#include "routes/refine.hpp"

namespace geninv::detail {

template <class T>
class CholeskyRoute {
 public:
  CholeskyRoute(const Problem<T>& p, const FirstPass<T>& pass, const Projector<T>& range,
                Arena& arena)
      : p_(p),
        pass_(pass),
        y_(invert_factor(pass.factor, pass.y1, range, arena)),
        range_(range),
        arena_(arena),
        squares_(col_squares(y_, arena)),
        extremes_{bracket_norm(l(), col_squares(l(), arena), arena),
                  bracket_norm(y_, squares_, arena)} {}

  Attempt run() {
    if (!clears_cutoff(extremes_, l(), y_, p_.cutoff, arena_)) return std::nullopt;
    if (!(p_.goal == Goal::inverse ? invert() : solve())) return std::nullopt;
    return Outcome{rank(), extremes_.cond(), Route::cholesky};
  }

 private:
  bool invert() {
    if (!is_accurate()) return false;
    if (w_.empty()) {
      const auto q = arena_.matrix<T>(p_.g.rows(), rank());
      multiply(q, p_.g, adj(y_));
      multiply_by_adjoint(p_.x, adj(y_), q);
    } else {
      multiply_by_adjoint(p_.x, adj(w_), p_.g);
    }
    return true;
  }

  // Refinement mends W's errors within its range, but neither the range nor the singular values.
  bool solve() {
    const double contraction = sum_error() * square(scaled_frobenius(squares_, pass_.d));
    const bool needs_accurate_factor = rank() < l().rows() || !p_.singular_values.empty();
    if (needs_accurate_factor ? !is_accurate() : !(contraction <= bounds::max_contraction)) {
      return false;
    }
    if (p_.goal == Goal::solve_tall) {
      multiply(p_.x, adj(y_), product<T>(y_, moments<T>(p_.g, p_.b, arena_), arena_));
    } else {
      multiply(p_.x, p_.g, product<T>(adj(y_), product<T>(y_, p_.b, arena_), arena_));
    }
    // The contract's allowance for a residual is in double's eps, so single precision always
    // refines.
    if (is_single<T> || affords_extended_precision(p_) || !is_surely_accurate()) {
      const double last_step = refine(p_, y_, std::min(contraction, 1.0), arena_);
      if (is_single<T> && !(contraction * last_step <= bounds::probe_margin * p_.floor))
        return false;
    }
    if (!p_.singular_values.empty()) {
      write_singular_values(p_.singular_values, l(), extremes_.cond(), arena_);
    }
    return true;
  }

  bool is_accurate() {
    if (!(error_scale() * epsilon<T> <= tolerance())) return false;
    return is_surely_accurate() || is_measured_accurate();
  }

  bool is_surely_accurate() {
    return rank() == l().rows() && error_scale() * sum_error() <= tolerance();
  }

  // |W D| max(d), or a bound on it from y alone that overshoots by sqrt(rank) at most. W is formed
  // only where that leaves the question open, or where it is the cheaper way to multiply.
  double error_scale() {
    if (error_scale_ > 0) return error_scale_;
    const double top = largest(pass_.d);
    error_scale_ = top * extremes_.inverse.upper * scaled_frobenius(squares_, pass_.d);
    const double least = error_scale_ / static_cast<double>(rank());
    const bool useful = p_.goal == Goal::inverse || error_scale_ * sum_error() > tolerance();
    if (useful && 2 * rank() > l().rows() && least * epsilon<T> <= tolerance()) {
      w_ = arena_.matrix<T>(l().rows(), l().rows());
      form_inverse(w_, pass_.factor, pass_.y1, range_, y_, arena_);
      error_scale_ = top * scaled_frobenius(col_squares(w_, arena_), pass_.d);
    }
    return error_scale_;
  }

  bool is_measured_accurate() const {
    const Arena::Frame frame(arena_);
    const double norm = extremes_.matrix.lower;
    const Probes<T> probes(adj(y_), range_, rank(), pass_.d, p_.unseen(norm), arena_);
    const auto normal = arena_.matrix_like<T>(probes.vectors());
    normal_product(normal, p_.g, probes.vectors(), {}, arena_);
    const auto images = w_.empty() ? product<T>(adj(y_), product<T>(y_, normal, arena_), arena_)
                                   : product<T>(w_, normal, arena_);
    if (!probes.confirm(images, tolerance())) return false;
    return rank() == l().rows() || is_negligible(p_.g, p_.g, probes.refined_null_vectors(images),
                                                 norm, rank(), p_.unseen(norm), arena_);
  }

  Matrix<T> l() const { return pass_.factor.l; }
  Index rank() const { return pass_.factor.rank(); }
  double tolerance() const { return p_.tolerance(extremes_.cond()); }
  double sum_error() const { return bounds::sum_error(p_.g.rows()) * epsilon<T>; }

  const Problem<T>& p_;
  const FirstPass<T>& pass_;
  Matrix<T> y_;
  Projector<T> range_;
  Arena& arena_;
  Span<double> squares_;  // of y's columns: the diagonal of W
  Extremes extremes_;
  Matrix<T> w_;
  double error_scale_ = 0;
};

// Single precision cannot tell a null space from a small singular value.
template <class T>
Attempt cholesky_route(const Problem<T>& p, const FirstPass<T>& pass, Arena& arena) {
  const Index rank = pass.factor.rank();
  if (rank == 0 || (is_single<T> && rank < pass.factor.size())) return std::nullopt;
  const Arena::Frame frame(arena);
  const auto range = range_of(pass.factor, pass.y1, 1, arena);
  return range ? CholeskyRoute<T>(p, pass, *range, arena).run() : std::nullopt;
}

}  // namespace geninv::detail
