// Least squares from a summary [R Z], for streams, moving windows and growing fits: x = R+ Z. There
// are three ways, the cheapest first:
//
//   1. back substitution, in n^2 flops, if R is clearly of full rank;
//   2. deflation, also in about n^2, if a few columns are clearly dependent (online/triangle.hpp);
//   3. the pipeline of fit/pipeline.hpp, in n^3, for any other rank and for every ridge.
#pragma once

#include <optional>

#include "base/outcome.hpp"
#include "online/summary.hpp"

namespace geninv::detail {

// The options of a solve. The outcome's cond is 0 unless `estimates_cond`.
struct StreamQuery {
  double rtol;
  double alpha;
  bool estimates_cond;
  bool free_of_units = false;  // these two are as in Regression, and leave out any intercept
  Span<const double> precisions = {};

  // Empty, unless the summary's first column is an intercept's. Then, for each column, the
  // magnitude of the origin that was taken from its entries.
  Span<const double> offsets = {};
};

// Writes the intercepts, mean(b) - means(a) slopes, to the first row of x, whose other rows hold
// the slopes. `row` is the summary's first row, which is [1, means] times its first entry. Column j
// of it has been divided by 2^exponents[j], unless `exponents` is empty.
template <class T>
void write_intercepts(Matrix<T> x, In<T> row, Span<const std::int64_t> exponents) {
  const auto mean = [&](Index j) {
    const T ratio = row(0, j) / std::real(row(0, 0));
    return exponents.empty() ? ratio : ldexp_in_any_range(ratio, exponents[j] - exponents[0]);
  };
  for (Index k = 0; k < x.cols(); ++k) {
    x(0, k) = mean(x.rows() + k);
    for (Index j = 1; j < x.rows(); ++j) x(0, k) -= mean(j) * x(j, k);
  }
}

// x = R^-1 Z, or nothing unless R is clearly of full rank. R is of moderate size, and `norm` is its
// Frobenius norm. `least` is a lower bound on R's smallest singular value, which is found anew and
// written back if the one given is too low.
template <class T>
std::optional<Outcome> solve_at_full_rank(Matrix<T> x, In<T> summary, double norm,
                                          const StreamQuery& query, double& least, Arena& arena);

// The least-squares solution for a summary of any rank, which needs no exponents.
// `moderate_norm` is R's Frobenius norm if all columns are of moderate size, and otherwise 0.
template <class T>
Outcome solve_summary(Matrix<T> x, In<T> summary, double moderate_norm, const StreamQuery& query,
                      Arena& arena);

}  // namespace geninv::detail
