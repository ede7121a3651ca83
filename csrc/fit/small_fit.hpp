// The solution for one alpha, from the small factor of fit/small_factor.hpp:
//
//   u minimises |M u - z|^2 + alpha |D^-1 u|^2,   and x = V u.
//
// There are two ways to it, as in G. Golub and C. Van Loan, "Matrix Computations", section 6.1.4.
// fit/filtered_fit.hpp uses the SVD of M D, which serves every alpha, cutoff and statistic.
// fit/augmented_fit.hpp takes half the time, where one alpha is all that is asked.
#pragma once

#include "fit/small_factor.hpp"

namespace geninv::detail {

// The matrix X that takes b to the solution. It stands in for A+, although A need not be tall.
template <class T>
class SmallFit : public Factorization<T> {
 public:
  void solve(Matrix<T> x, In<T> b, Arena& arena) const override {
    if (factor.rank() == 0) return fill(x, 0);
    const Arena::Frame frame(arena);
    copy(x, solutions(factor.coordinates(b, arena), arena));
  }

  void solve_adjoint(Matrix<T> x, In<T> b, Arena& arena) const override {
    const Arena::Frame frame(arena);
    factor.q().expand(x, product<T>(inverse_root(arena), b, arena), arena);
  }

  void pseudoinverse(Matrix<T> x, Arena& arena) const override {
    if (factor.rank() == 0) return fill(x, 0);
    const Arena::Frame frame(arena);
    factor.q().expand(x.t(), clone(inverse_root(arena), arena), arena);
    conjugate_in_place(x);
  }

  // The r x n matrix R with X' = Q R.
  Matrix<const T> inverse_root(Arena& arena) const override {
    const Matrix<T> map = solution_map(arena);
    conjugate_in_place(map);
    return map.t();
  }

  Span<const double> singular_values(Arena& /*arena*/) const override { return {}; }

  // The degrees of freedom that the ridge gives back: the trace of I - H, where the hat matrix is
  // Q H Q'.
  virtual double lost_trace(Arena& arena) const = 0;

  const SmallFactor<T>& factor;
  const double damping;  // sqrt(alpha), in the caller's units

 protected:
  SmallFit(const SmallFactor<T>& of, double root_of_alpha) : factor(of), damping(root_of_alpha) {
    this->outcome = factor.outcome;
    this->outcome.rank = factor.rank();
  }

  // The solutions for z = Q'b, which is destroyed.
  virtual Matrix<T> solutions(Matrix<T> z, Arena& arena) const = 0;

  // The solutions for z = I.
  virtual Matrix<T> solution_map(Arena& arena) const = 0;

  // Sets the outcome to that of [A; damping I], if no value is cut. Over A's row space, its
  // singular values lie between `least` and `most`. Its others are all `ridge`, the damping at that
  // scale.
  void report_full_rank(double least, double most, double ridge) {
    this->outcome.rank = std::min(factor.rows(), factor.unknowns());
    this->outcome.cond = most / (factor.rank() < this->outcome.rank ? ridge : least);
  }
};

}  // namespace geninv::detail
