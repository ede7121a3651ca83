// A check on the vectors from LAPACK's divide and conquer, bdsdc and stedc. On some singular
// covariances, bdsdc reports success and returns vectors that are orthogonal only to 1e-8. So
// probes measure U'U - I, V'V - I and B V - U diag(s).
#pragma once

#include "base/random.hpp"
#include "products/multiply.hpp"

namespace geninv::detail {

// Whether the square u and v are orthogonal, and B v = u diag(s), all to rounding. B has this
// diagonal, and these entries above and below it; `below` may be empty.
inline bool are_sound_vectors(Span<const double> diagonal, Span<const double> above,
                              Span<const double> below, In<double> u, Span<const double> s,
                              In<double> v, Arena& arena) {
  const Arena::Frame frame(arena);
  const Index n = s.size();
  const double limit = bounds::vector_error(static_cast<double>(n)) * std::sqrt(bounds::probes);
  const Matrix<double> z = random_matrix<double>(n, bounds::probes, arena);
  const auto is_orthogonal = [&](In<double> q) {
    const Matrix<double> errors = clone(z, arena);
    subtract_product(errors, q.t(), product<double>(q, z, arena), arena);
    return frobenius(errors) <= limit;
  };
  if (!is_orthogonal(u) || !is_orthogonal(v)) return false;

  // Dividing by |B| keeps the squares in range.
  const double norm = largest_entry(Matrix(s));
  const Matrix<double> x = product<double>(v, z, arena);
  scale_rows(z, s);
  const Matrix<double> errors = product<double>(u, z, arena);
  for (Index j = 0; j < x.cols(); ++j) {
    for (Index i = 0; i < n; ++i) {
      const double image = diagonal[i] * x(i, j) + (i + 1 < n ? above[i] * x(i + 1, j) : 0) +
                           (i > 0 && !below.empty() ? below[i - 1] * x(i - 1, j) : 0);
      errors(i, j) = (errors(i, j) - image) / (norm > 0 ? norm : 1);
    }
  }
  return frobenius(errors) <= limit;
}

}  // namespace geninv::detail
