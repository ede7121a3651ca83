// Many right-hand sides by one product, x = X b, where X is the pseudoinverse as computed.
//
// That is not backward stable, so it serves only where it is shown to meet the contract's floor.
// With E = X - P+, and b = P z + r for a residual r:
//
//   E P z is the error in the solution, and is measured on random z;
//   P E b is the error in the fit, and is measured on random b;
//   E r is about cond^2 eps |r| / |P|, which the contract allows any solver;
//   the product's own rounding is at most sum_error(terms) eps |X| |b|, and |P| |X| is cond.
//
// A wide matrix is P's transpose, which exchanges the first two.
#pragma once

#include "fit/fitted.hpp"

namespace geninv::detail {

// Whether x, as the pseudoinverse of p, is within `limit` in both of the measured errors. f solves
// with p as accurately as the contract asks.
template <class D>
bool multiplies_accurately(In<D> x, const Panels<D>& p, const Factorization<D>& f, double limit,
                           Arena& arena) {
  constexpr Index count = bounds::probes;
  const Arena::Frame frame(arena);
  const Matrix<D> b = random_matrix<D>(p.rows(), 2 * count, arena);
  multiply(b.left(count), p, random_matrix<D>(p.cols(), count, arena), arena);
  const auto errors = arena.matrix<D>(p.cols(), b.cols());
  f.solve(errors, b, arena);
  subtract_product(errors, x, b, arena);
  multiply(b.left(count), p, errors.cols_from(count), arena);
  return std::hypot(frobenius(errors.left(count)), frobenius(b.left(count))) <=
         limit * std::sqrt(count);
}

// x = inverse b, by sums of at most `terms` terms that are added pairwise.
template <class T>
void multiply_in_short_sums(Matrix<T> x, In<T> inverse, In<T> b, Index terms, Arena& arena) {
  sum_pairwise(x, 0, b.rows(), terms, arena, [&](Matrix<T> out, Index start, Index count) {
    multiply(out, inverse.col_range(start, count), b.row_range(start, count), arena);
  });
}

// X, with any weights in it and in the caller's units. Empty if its product may not be accurate.
template <class T>
In<Double<T>> inverse_for_products(const Fitted<T>& fitted, Arena& arena) {
  using D = Double<T>;
  const Design<T>& design = fitted.design;
  const Outcome& outcome = fitted.f->outcome;
  const double rounding = bounds::sum_error(bounds::short_sum) * bounds::eps * outcome.cond;
  if (fitted.small != nullptr || outcome.rank == 0 || rounding > floor_for<T>) return {};

  Arena::Frame result_frame(arena);
  const auto result = arena.matrix<D>(design.width(), design.given().rows());
  {
    const Arena::Frame frame(arena);
    const Matrix<D> whole = without_subnormals([&] { return fitted.augmented_inverse(arena); });
    const double limit = bounds::probe_margin * floor_for<T>;
    const auto check = [&] {
      return multiplies_accurately<D>(whole, fitted.p, *fitted.f, limit, arena);
    };
    if (!without_subnormals(check)) return {};
    design.write_inverse(result, fitted.without_ridge_rows(whole), fitted.exponent);
  }
  if (!is_in_range<double>(largest_entry(result))) return {};
  result_frame.keep();
  return result;
}

}  // namespace geninv::detail
