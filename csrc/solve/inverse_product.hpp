// Many right-hand sides by one product, x = X b, where X is the pseudoinverse as computed.
//
// That is not backward stable, so it serves only where it is shown to meet the contract's floor.
// With E = X - P+, and b = P z + r for a residual r:
//
//   E P z is the error in the solution, and is measured on random z;
//   P E b is the error in the fit, and is measured on random b;
//   E r may be 100 cond eps |X| |r|, with no floor, and |E| is measured on the same b;
//   the product's own rounding is at most sum_error(terms) eps |X| |b|, and |P| |X| is cond.
//
// A wide matrix is P's transpose, which exchanges the first two.
#pragma once

#include "fit/fitted.hpp"

namespace geninv::detail {

// Whether x, as the pseudoinverse of p, has |E P z| and |P E b| within `limit`, and an |E| that the
// contract allows. f solves with p as accurately as the contract asks, and so stands for P+.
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
  const double allowed = bounds::growth_with_cond * bounds::eps * f.outcome.cond;
  if (norm_from_probes<D>(errors.cols_from(count), arena) >
      bounds::tilt_share * allowed * bracket_norm(x, arena).lower) {
    return false;
  }
  multiply(b.left(count), p, errors.cols_from(count), arena);
  return std::hypot(frobenius(errors.left(count)), frobenius(b.left(count))) <=
         limit * std::sqrt(count);
}

// x = inverse b, with small rounding errors: no product sums more than `terms` terms, a few such
// products are added in turn, and those totals are added pairwise.
template <class T>
void multiply_in_short_sums(Matrix<T> x, In<T> inverse, In<T> b, Index terms, Arena& arena) {
  const Index sums = (b.rows() + terms - 1) / terms;
  sum_pairwise(x, 0, sums, bounds::sums_in_turn, arena,
               [&](Matrix<T> out, Index first, Index count) {
                 for (Index k = first; k < first + count; ++k) {
                   const Index length = std::min(terms, b.rows() - k * terms);
                   multiply(out, inverse.col_range(k * terms, length),
                            b.row_range(k * terms, length), arena, 1, k > first ? 1 : 0);
                 }
               });
}

// X diag(sqrt(w)) in the caller's units. Empty if multiplying b by it might break the contract with
// this `floor`.
template <class D>
In<D> inverse_for_products(const Fitted<D>& fitted, double floor, Arena& arena) {
  const Design<D>& design = fitted.design;
  const Outcome& outcome = fitted.f->outcome;
  const double rounding = bounds::sum_error(bounds::short_sum) * bounds::eps * outcome.cond;
  if (fitted.small != nullptr || outcome.rank == 0 || rounding > floor) return {};

  Arena::Frame result_frame(arena);
  const auto result = arena.matrix<D>(design.width(), design.given().rows());
  {
    const Arena::Frame frame(arena);
    const Matrix<D> whole = without_subnormals([&] { return fitted.augmented_inverse(arena); });
    const double limit = bounds::probe_margin * floor;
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

// x = X b in single precision. The rounding errors are at most sum_error eps |X| |b|. A large
// residual earns no allowance for those, so each column is accepted only if its |x| / |b| is large
// enough.
template <class T>
class SingleProduct {
 public:
  // `inverse` may be empty.
  SingleProduct(In<Double<T>> inverse, Arena& arena) {
    if (!is_single<T> || inverse.empty()) return;
    const double norm = sharpen(bracket_norm(inverse, arena), inverse, arena).lower;
    if (!is_in_range<T>(norm)) return;
    inverse_ = converted<T>(inverse, arena);
    least_gain_ = bounds::sum_error(bounds::single_sum) * epsilon<T> * norm / bounds::single_floor;
  }

  bool serves(In<T> b, Matrix<T> x) const {
    return !inverse_.empty() && b.is_dense() && x.is_dense();
  }

  // Writes x = X b, and returns the columns that have to be done again in double precision. If
  // those are many it returns nothing, and serves() is false from then on.
  std::optional<Span<const Index>> multiply(Matrix<T> x, In<T> b, Arena& arena) {
    const SubnormalMode mode(Subnormals::flushed);
    const Span<const double> of_b = col_squares(b, arena);  // which brings b into the cache
    multiply_in_short_sums<T>(x, inverse_, b, bounds::single_sum, arena);
    const Span<const double> of_x = col_squares(x, arena);
    const auto is_accurate = [&](Index j) {
      return of_x[j] >= square(least_gain_) * of_b[j] && of_x[j] >= least_square &&
             of_x[j] < HUGE_VAL;
    };
    Span<Index> again = identity_order(x.cols(), arena);
    again = again.first(std::remove_if(again.begin(), again.end(), is_accurate) - again.begin());
    if (again.size() * tuning::cols_per_redone <= x.cols()) return again;
    inverse_ = {};
    return std::nullopt;
  }

 private:
  static constexpr double least_square = 0x1p-70;  // above it, underflow has cost nothing

  In<T> inverse_;
  double least_gain_ = 0;  // of |x| over |b|
};

}  // namespace geninv::detail
