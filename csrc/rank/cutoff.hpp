// The contract's cutoff, and whether a matrix's singular values are certainly above it.
#pragma once

#include "products/estimates.hpp"

namespace geninv::detail {

// Singular values at or below atol + rtol s[0] are dropped.
struct Cutoff {
  double rtol = bounds::default_cutoff;
  double atol = 0;
  // Whether the matrix is the triangular factor that reflectors made of the data, and not the data.
  bool is_summary = false;
  // At or above this relative cutoff, rounding noise is not rank.
  double noise_cutoff = bounds::default_cutoff;

  // A factor's rows are not the data's, and scaling them would blow up those that hold only noise.
  bool equilibrates_rows() const { return !is_summary; }

  // The noise in a factorization of the matrix that adds `own` noise of its own.
  double noise(double own) const {
    return is_summary ? std::max(own, bounds::reflector_noise) : own;
  }

  // Each of these takes the largest singular value.

  double at(double largest) const { return atol + rtol * largest; }

  // Whether the contract wants rounding noise dropped too.
  bool drops_noise(double largest) const { return at(largest) >= noise_cutoff * largest; }

  // Whether a computed norm is certainly within the cutoff.
  bool covers(double norm, double largest) const {
    return norm + bounds::invisible * largest <= at(largest);
  }

  Cutoff raised(double factor) const {
    return {rtol * factor, atol * factor, is_summary, noise_cutoff};
  }

  // For a route that cannot tell small singular values from noise, and leaves them to the others.
  Cutoff above_noise() const {
    return {std::max(rtol, bounds::droppable), atol, is_summary, noise_cutoff};
  }
};

// A test that costs nothing: the smallest singular value is at most the norm of the last column.
template <class T>
bool may_clear_cutoff(Matrix<T> a, Norm norm, const Cutoff& cutoff) {
  return frobenius(a.col(a.cols() - 1)) > cutoff.at(norm.lower);
}

// Whether all singular values of a are certainly above the cutoff. May sharpen `e` to find out.
template <class T>
bool clears_cutoff(Extremes& e, Matrix<T> a, In<Plain<T>> inverse, const Cutoff& cutoff,
                   Arena& arena) {
  const auto clear = [&] { return cutoff.at(e.matrix.upper) * e.inverse.upper < 1; };
  if (!clear() && cutoff.at(e.matrix.lower) * e.inverse.lower < 1) {
    e = {sharpen(e.matrix, a, arena), sharpen(e.inverse, inverse, arena)};
  }
  return clear();
}

}  // namespace geninv::detail
