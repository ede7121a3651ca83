// The contract's cutoff, and whether a matrix's singular values clear it.
#pragma once

#include "factor/norms.hpp"

namespace geninv::detail {

// Singular values at or below atol + rtol s[0] are dropped.
struct Cutoff {
  double rtol = bounds::default_cutoff;
  double atol = 0;
  // False for the triangular factor of a larger matrix. Its rows are not the data's, and scaling
  // them would blow up those that hold only noise.
  bool scale_rows = true;

  double at(double largest) const { return atol + rtol * largest; }
  bool drops_noise(double largest) const { return at(largest) >= bounds::default_cutoff * largest; }
  // For a route that leaves doubtful singular values to the others.
  Cutoff above_noise() const { return {std::max(rtol, bounds::droppable), atol, scale_rows}; }
  // Whether a computed norm is certainly within the cutoff.
  bool covers(double norm, double largest) const {
    return norm + bounds::invisible * largest <= at(largest);
  }
};

// The extreme singular values of a matrix, as the norms of it and of its pseudoinverse.
struct Extremes {
  Norm matrix;
  Norm inverse;

  double cond() const { return matrix.lower * inverse.lower; }
};

template <class T>
Extremes bracket_extremes(Matrix<T> a, In<Plain<T>> inverse, Arena& arena) {
  const Arena::Frame frame(arena);
  return {bracket_norm(a, col_squares(a, arena), arena),
          bracket_norm(inverse, col_squares(inverse, arena), arena)};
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
