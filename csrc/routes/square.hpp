// The checks on X = G+ for the routes that factor a square G itself: the Penrose residuals X G - P
// and G X - P, and bounds on |X| for the rank. Where X is wanted, the probes are multiplied by it.
// Otherwise they go through the factors, as in LAPACK's gecon, and X is never formed.
#pragma once

#include "factorizations/square.hpp"
#include "products/power_iteration.hpp"
#include "routes/groundwork.hpp"
#include "routes/probes.hpp"

namespace geninv::detail {

template <class T>
class SquareCheck {
 public:
  // `x` is f's pseudoinverse at this rank, or empty.
  SquareCheck(const Problem<T>& p, const SquareMatrix<T>& g, const SquareFactorization<T>& f,
              In<T> x, Index rank, Arena& arena)
      : frame_(arena), p_(p), g_(g), f_(f), x_(x), rank_(rank), arena_(arena) {
    if (!x.empty()) inverse_norm_ = bracket_norm(x, arena);
  }

  // Whether X G is the projector on G's row space, to within the tolerance. The null probes are
  // weighted for columns of the norms `d`, unless that is empty.
  bool from_left(Span<const double> d = {}) {
    if (x_.empty() && rank_ == g_.g.cols()) return has_small_residuals();
    const Probes<T> probes(
        g_.g.rows(), [&](In<T> v) { return first_product(v); }, f_.row_space, rank_, d,
        p_.remainder_cutoff(g_.norm.lower), arena_);
    const auto images = times_inverse(product<T>(g_.g, probes.vectors(), arena_), false);
    if (!probes.confirm(images, tolerance())) return false;
    if (rank_ < g_.g.cols()) null_vectors_ = probes.refined_null_vectors(images);
    return true;
  }

  // The null probes of from_left(), refined once. Empty at full rank.
  Matrix<const T> null_vectors() const { return null_vectors_; }

  // After from_left(), whether G X is the projector on G's range.
  bool from_right() const {
    const Arena::Frame frame(arena_);
    const Probes<T> probes(
        g_.g.rows(), [&](In<T> v) { return times_inverse(v, true); }, f_.range, rank_, {}, {},
        arena_);
    return probes.confirm(times_inverse(product<T>(adj(g_.g), probes.vectors(), arena_), true),
                          tolerance());
  }

  // The decision on the rank, from |G|, |X| and the remainder. Without X, the power method goes on
  // until its bounds on |X| decide. `known` holds what else the route knows of the singular values.
  Decision decide(const Remainder& remainder, const ValueBounds<T>& known = {}) {
    // No bound is known on the noise of elimination, so it is taken to be all that may be dropped.
    Evidence<T> evidence{rank_, known, {}, remainder, bounds::droppable};
    Extremes& e = evidence.bounds.extremes;
    e = {g_.norm, inverse_norm_};
    if (!x_.empty()) {
      evidence.bounds.matrix = g_.g;
      evidence.bounds.inverse = x_;
      return decide_rank<T>(p_, evidence, arena_);
    }
    // Without a gap, the cutoff lies in the noise, and an estimate of it will do.
    if (known.is_gapless) e.matrix.upper = e.matrix.lower;
    if (power_.steps() == 0) first_product(random_matrix<T>(g_.g.rows(), bounds::probes, arena_));
    const int most_steps = 2 * bounds::power_steps(g_.g.rows());
    for (;; next_product()) {
      e.inverse = inverse_norm_;
      const Decision found = decide_rank<T>(p_, evidence, arena_);
      if (found.need != Need::values || power_.steps() > most_steps || is_hopeless(evidence)) {
        return found;
      }
      if (power_.steps() == most_steps / 2 && !e.matrix.is_sharp())
        e.matrix = sharpen(e.matrix, g_.g, arena_);
    }
  }

 private:
  double tolerance() const { return p_.tolerance(g_.norm.lower * inverse_norm_.lower); }

  // At full rank, a solve needs only a small residual, v - G X v, which its refinement then
  // squares.
  bool has_small_residuals() {
    const auto v = random_matrix<T>(g_.g.rows(), bounds::probes, arena_);
    const double size = frobenius(v);
    subtract_product(v, g_.g, first_product(v), arena_);
    return frobenius(v) <= bounds::probe_margin * tolerance() * size;
  }

  // X v, or X' v.
  Matrix<T> times_inverse(In<T> v, bool adjoint) const {
    if (!x_.empty()) return product<T>(adjoint ? adj(x_) : Operand<T>(x_), v, arena_);
    const auto images = arena_.matrix<T>(v.rows(), v.cols());
    f_.substitute(images, v, adjoint, arena_);
    return images;
  }

  // X v, for random vectors v. Without X, these vectors also start the power method, and it takes a
  // second step at once, since the first gives too low a bound for the tolerance.
  Matrix<T> first_product(In<T> v) {
    const Matrix<T> images = times_inverse(v, false);
    if (!x_.empty()) return images;
    power_.step(v, clone(images, arena_));
    next_product();
    return images;
  }

  void next_product() {
    power_.step(power_.vectors(), times_inverse(power_.vectors(), power_.steps() % 2 == 1));
    inverse_norm_ = power_.norm();
  }

  // Whether the rank would be in doubt even if the lower bounds were exact.
  bool is_hopeless(Evidence<T> evidence) const {
    Extremes& e = evidence.bounds.extremes;
    e.matrix.upper = e.matrix.lower;
    e.inverse.upper = e.inverse.lower;
    return decide_rank<T>(p_, evidence, arena_).need != Need::nothing;
  }

  Arena::Frame frame_;
  const Problem<T>& p_;
  const SquareMatrix<T>& g_;
  const SquareFactorization<T>& f_;
  Matrix<const T> x_;
  Index rank_;
  Arena& arena_;
  Norm inverse_norm_;
  PowerIteration<T> power_;
  Matrix<T> null_vectors_;
};

// X if the problem asks for it, and otherwise an empty matrix. f keeps X.
template <class T>
Matrix<const T> wanted_inverse(const Problem<T>& p, SquareFactorization<T>& f, Arena& arena) {
  return p.accuracy == Accuracy::inverse ? f.keep_inverse(arena) : Matrix<const T>();
}

template <class T>
Attempt<T> conclude_square(SquareFactorization<T>* f, const Decision& decision, Route route) {
  Attempt<T> found = conclude<T>(f, decision, route);
  if (found.factorization != nullptr) found.square = f;
  return found;
}

}  // namespace geninv::detail
