// Iterative refinement of a least-squares solution, with an approximate W = (G'G)+ = y' y.
// A step costs two products with G for each right-hand side, far less than a second pass.
#pragma once

#include "routes/problem.hpp"

namespace geninv::detail {

// Whether a problem is so small that extended precision costs next to nothing.
template <class T>
bool affords_extended_precision(const Problem<T>& p) {
  return p.goal == Goal::solve_tall &&
         p.g.rows() * p.g.cols() * p.b.cols() <= tuning::extended_work;
}

// out = G'(G x - b) in long double. Where that is wider than double, refinement goes on to digits
// that no backward-stable solver is sure of.
template <class T>
void extended_gradient(Matrix<T> out, const Problem<T>& p, Arena& arena) {
  using Long = std::conditional_t<is_complex<T>, std::complex<long double>, long double>;
  const Arena::Frame frame(arena);
  const auto residual = arena.vector<Long>(p.g.rows());
  for (Index k = 0; k < p.b.cols(); ++k) {
    for (Index i = 0; i < p.g.rows(); ++i) {
      Long total = -Long(p.b(i, k));
      for (Index j = 0; j < p.g.cols(); ++j) total += Long(p.g(i, j)) * Long(p.x(j, k));
      residual[i] = total;
    }
    for (Index j = 0; j < p.g.cols(); ++j) {
      Long total = 0;
      for (Index i = 0; i < p.g.rows(); ++i) total += Long(conjugate(p.g(i, j))) * residual[i];
      out(j, k) = static_cast<T>(total);
    }
  }
}

// The amount by which p.x is off, to first order.
template <class T>
void estimate_error(Matrix<T> error, const Problem<T>& p, In<T> y, Arena& arena) {
  const Arena::Frame frame(arena);
  const auto gradient = arena.matrix<T>(p.g.cols(), p.b.cols());
  if (p.goal == Goal::solve_wide) {
    copy(gradient, moments<T>(p.g, p.x, arena));
    subtract(gradient, p.b);
  } else if (affords_extended_precision(p)) {
    extended_gradient(gradient, p, arena);
  } else {
    const auto precise = arena.matrix<Double<T>>(p.g.cols(), p.b.cols());
    normal_product(precise, p.g, converted<Double<T>>(In<T>(p.x), arena), p.b, arena);
    copy(gradient, precise);
  }
  const auto half = product<T>(y, gradient, arena);
  if (p.goal == Goal::solve_wide) {
    multiply(error, p.g, product<T>(adj(y), half, arena));
  } else {
    multiply(error, adj(y), half);
  }
}

// Refines p.x until the next step, which `contraction` predicts, would change nothing, or until the
// steps stop shrinking, which leaves the error of a backward-stable solver. Returns the largest
// relative size of a column's last step.
template <class T>
double refine(const Problem<T>& p, In<T> y, double contraction, Arena& arena) {
  const Arena::Frame outer(arena);
  const auto error = arena.matrix<T>(p.x.rows(), p.x.cols());
  const auto previous = arena.vector<double>(p.x.cols(), HUGE_VAL);
  double worst = 0;
  bool converging = true;
  for (int step = 0; step < bounds::max_refinements && converging; ++step) {
    const Arena::Frame frame(arena);
    estimate_error(error, p, y, arena);
    subtract(p.x, error);
    const Span<double> change = col_norms(error, arena);
    const Span<double> size = col_norms(p.x, arena);
    worst = 0;
    converging = false;
    for (Index k = 0; k < change.size(); ++k) {
      if (change[k] > 0) worst = std::max(worst, change[k] / size[k]);
      const bool goes_on =
          contraction * change[k] > epsilon<T> * size[k] && change[k] < previous[k] / 4;
      previous[k] = goes_on ? change[k] : 0;
      converging = converging || goes_on;
    }
  }
  return worst;
}

}  // namespace geninv::detail
