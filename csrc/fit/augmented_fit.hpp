// The solution for one alpha as a least-squares problem, which the routes solve:
//
//   u minimises |P u - [z; 0]|,   where P = [M; sqrt(alpha) D^-1], or just M if alpha is 0.
//
// P's columns are scaled to like size, so no cutoff can be applied to it.
#pragma once

#include "fit/small_fit.hpp"
#include "routes/plan.hpp"

namespace geninv::detail {

template <class T>
class AugmentedFit final : public SmallFit<T> {
 public:
  // The factor's rank is not zero, and it has no spectrum.
  AugmentedFit(const SmallFactor<T>& of, double root_of_alpha, Arena& arena)
      : SmallFit<T>(of, root_of_alpha),
        p_(arena.matrix<T>(root_of_alpha > 0 ? 2 * of.rank() : of.rank(), of.rank())),
        units_(arena.vector<double>(of.rank(), 1)) {
    const Index r = of.rank();
    copy(p_.top(r), of.m());
    fill(p_.rows_from(r), 0);
    for (Index k = 0; k < r && root_of_alpha > 0; ++k) {
      const int exponent = std::max(of.exponents()[k], std::ilogb(root_of_alpha));
      units_[k] = std::ldexp(1.0, of.exponents()[k] - exponent);
      p_(r + k, k) = std::ldexp(root_of_alpha, -exponent);
    }
    scale_cols(p_.top(r), units_);
    f_ = factor_at_full_rank<T>(p_, Accuracy::covariance, r, arena);
    if (root_of_alpha == 0) return;

    // The condition number of [M D; sqrt(alpha) I] is estimated from P's and from the spread of D.
    const int top = std::max(of.top_exponent(), std::ilogb(root_of_alpha));
    const double ridge = std::ldexp(root_of_alpha, -top);
    const double most = std::hypot(of.norm(top, arena), ridge);
    const int bottom = *std::min_element(of.exponents().begin(), of.exponents().end());
    const double cond = std::ldexp(f_->outcome.cond, of.top_exponent() - bottom);
    this->report_full_rank(std::max(ridge, most / cond), most, ridge);
  }

  // The trace of alpha D^-1 (P'P)^-1 D^-1.
  double lost_trace(Arena& arena) const override {
    if (this->damping == 0) return 0;
    const Arena::Frame frame(arena);
    const In<T> y = f_->inverse_root(arena);
    return square(scaled_frobenius(col_squares(y.empty() ? In<T>(inverse(arena).t()) : y, arena),
                                   diagonal(p_.rows_from(p_.cols()), arena)));
  }

 private:
  Matrix<T> inverse(Arena& arena) const {
    const auto result = arena.matrix<T>(p_.cols(), p_.rows());
    f_->pseudoinverse(result, arena);
    return result;
  }

  Matrix<T> solutions(Matrix<T> z, Arena& arena) const override {
    const auto padded = arena.matrix<T>(p_.rows(), z.cols());
    copy(padded.top(z.rows()), z);
    fill(padded.rows_from(z.rows()), 0);
    f_->solve(z, padded, arena);
    scale_rows(z, units_);
    return this->factor.solutions(z, arena);
  }

  Matrix<T> solution_map(Arena& arena) const override {
    const Matrix<T> u = inverse(arena).left(p_.cols());
    scale_rows(u, units_);
    return this->factor.solutions(u, arena);
  }

  Matrix<T> p_;  // P diag(units_)
  Span<double> units_;
  const Factorization<T>* f_;
};

}  // namespace geninv::detail
