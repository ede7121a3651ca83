// Which coefficients the data determine: those on which all least-squares solutions agree.
// Statisticians call them estimable.
//
// Two solutions differ by a vector v of A's null space. So slope j is determined if v[j] = 0 for
// every such v, and the intercept if means' v = 0 for every such v. A few random null vectors stand
// for all.
#pragma once

#include "fit/fitted.hpp"

namespace geninv::detail {

// Random vectors of A's null space, for a fit with no rows for a ridge.
template <class T>
Matrix<T> random_null_vectors(const Fitted<T>& fitted, Arena& arena) {
  const Matrix<T> v = random_matrix<T>(fitted.design.width(), bounds::null_vectors, arena);
  if (fitted.f->outcome.rank == 0) return v;
  const Arena::Frame frame(arena);
  if (fitted.small != nullptr) {
    fitted.small->factor.to_null_space(v, arena);
    return v;
  }
  if (const auto* row_space = fitted.f->row_space_projector();
      row_space && !fitted.design.is_wide()) {
    row_space->apply_complement(v, arena);
    return v;
  }
  // v -= G+ G v, or for a wide A, whose transpose G is, v -= G G+ v. Twice removes the rounding.
  const auto image = arena.matrix<T>(fitted.design.height(), v.cols());
  const auto seen = arena.matrix<T>(v.rows(), v.cols());
  for (int round = 0; round < 2; ++round) {
    if (fitted.design.is_wide()) {
      fitted.f->solve(image, v, arena);
      multiply(seen, fitted.p, image, arena);
    } else {
      multiply(image, fitted.p, v, arena);
      fitted.f->solve(seen, image, arena);
    }
    subtract(v, seen);
  }
  if (fitted.design.is_wide()) conjugate_in_place(v);
  return v;
}

// Whether means' v = 0 for each column v, to within the errors of the means and of v. The entries
// of v have the relative error `noise`, and those no larger than that have been set to zero.
template <class T>
bool is_intercept_determined(const Fitted<T>& fitted, In<T> v, double noise, Arena& arena) {
  const Design<T> design = fitted.design.damped(0);
  const Span<const double> norms = column_norms(design, fitted.p, arena);
  for (Index k = 0; k < v.cols(); ++k) {
    T change = 0;
    double size = 0;
    double error = noise;
    for (Index j = 0; j < v.rows(); ++j) {
      if (design.is_constant(j) && design.means()[j] != T{}) return false;
      if (v(j, k) == T{} || norms[j] == 0) continue;
      const T mean = design.weighted_mean(fitted.exponent, j);
      change += mean * v(j, k);
      size += (magnitude(mean) + norms[j]) * magnitude(v(j, k));
      error = std::max(error, design.rounding(fitted.exponent, j, norms[j]) / norms[j]);
    }
    if (magnitude(change) > error * size) return false;
  }
  return true;
}

// Writes an entry of `determined` for each coefficient. `fitted` has no ridge, and so has the rank
// of the data. Dropping values under a relative `cutoff` turns the null space by up to cutoff *
// cond.
template <class T>
void find_determined(Span<bool> determined, const Fitted<T>& fitted, double cutoff, Arena& arena) {
  const Design<T>& design = fitted.design;
  const Outcome& outcome = fitted.small ? fitted.small->factor.outcome : fitted.f->outcome;
  const Index rank = fitted.small ? fitted.small->factor.rank() : outcome.rank;
  std::fill(determined.begin(), determined.end(), design.count() > 0);
  if (design.count() == 0 || rank == design.width()) return;

  const Arena::Frame frame(arena);
  const SubnormalMode mode(Subnormals::flushed);
  const Matrix<T> v = random_null_vectors(fitted, arena);
  const double noise =
      std::min(dependence_error(outcome) + cutoff * outcome.cond, bounds::max_coefficient_noise);
  const Span<bool> slopes = determined.from(design.has_intercept() ? 1 : 0);
  for (Index k = 0; k < v.cols(); ++k) {
    const double level = noise * std::max(largest_entry(v.col(k)), 1.0);
    for (Index j = 0; j < v.rows(); ++j) {
      if (magnitude(v(j, k)) > level) slopes[j] = false;
    }
  }
  if (!design.has_intercept()) return;
  for (Index j = 0; j < v.rows(); ++j) {
    if (slopes[j]) fill(v.row(j), 0);
  }
  determined[0] = is_intercept_determined(fitted, v, noise, arena);
}

}  // namespace geninv::detail
