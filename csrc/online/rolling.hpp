// Moving windows: for each row t, the x that minimises the sum of forget^(t - i) w[i]
// |a[i] x - b[i]|^2 over the last `window` rows i, plus alpha |x|^2.
#pragma once

#include <functional>

#include "base/arena.hpp"
#include "base/outcome.hpp"

namespace geninv::detail {

// The arrays are finite, row-major and contiguous, and x is not empty. T is in double precision.
template <class T>
struct Rolling {
  Matrix<const T> a;
  Matrix<const T> b;
  Span<const double> weights;     // or empty
  Span<const double> precisions;  // as in Regression
  StackView<T> x;
  Outcome* outcomes;   // or null
  const bool* wanted;  // for each row; the others' results are left unspecified
  Index window;
  double forget;
  double alpha;
  PerMatrix rtol;
  bool intercept;  // these two are as in Regression
  bool free_of_units;
  std::function<bool()> proceeds;  // asked often; if it says no, x is left unfinished
  Span<const double> roots = {};   // of the weights; roll() finds them

  Index unknowns() const { return a.cols() + (intercept ? 1 : 0); }
};

template <class T>
void roll(const Rolling<T>& problem, Arena& arena);

}  // namespace geninv::detail
