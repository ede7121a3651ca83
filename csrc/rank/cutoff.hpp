// The cutoff, atol + rtol s[0], where s[0] is the largest singular value. NumPy calls rtol rcond.
#pragma once

#include <algorithm>

#include "base/rank_levels.hpp"

namespace geninv::detail {

// Singular values at or below atol + rtol s[0] are dropped.
struct Cutoff {
  double rtol = bounds::default_cutoff;
  double atol = 0;
  // Whether the matrix is the triangular factor that reflectors made of the data, and not the data.
  bool is_summary = false;
  // At or above this relative cutoff, rounding noise is not rank.
  double noise_cutoff = bounds::default_cutoff;
  // For one of a matrix's separate blocks: s[0] is that of the whole, and so at least this.
  double outer_norm = 0;
  // Whether every route should take for noise what Householder QR would, so that a regression's
  // rank does not depend on the route.
  bool has_common_noise = false;

  // Whether equilibration scales rows. A summary's rows are not the data's, and scaling them would
  // blow up those that hold only noise.
  bool equilibrates_rows() const { return !is_summary; }

  // The relative size of the noise in a factorization whose `own` rounding has this size.
  double noise(double own) const {
    return is_summary || has_common_noise ? std::max(own, bounds::reflector_noise) : own;
  }

  // The cutoff as an absolute size, given the largest singular value.
  double at(double largest) const { return atol + rtol * std::max(largest, outer_norm); }

  // Whether the cutoff is high enough for rounding noise to be dropped too.
  bool drops_noise(double largest) const {
    return detail::drops_noise(at(largest), std::max(largest, outer_norm), noise_cutoff);
  }
};

}  // namespace geninv::detail
