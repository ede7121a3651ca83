// Counts eigenvalues without finding them. By Sylvester's law of inertia, a symmetric tridiagonal T
// has as many eigenvalues above x as T - x I has positive pivots. The count is exact for a T whose
// entries differ by a few eps each (W. Kahan, 1966).
#pragma once

#include "base/bounds.hpp"
#include "base/matrix.hpp"

namespace geninv::detail {

// Takes T's rows in turn. A zero pivot is taken as just under zero, so an eigenvalue at the level
// does not count. Should the next pivot overflow, the one after it is right again.
class SturmCount {
 public:
  explicit SturmCount(double level) : level_(level) {}

  // Adds a row, by its diagonal entry and the entry that joins it to the next row.
  void add(double diagonal, double next) {
    const double pivot = diagonal - level_ - update_;
    count_ += pivot > 0 ? 1 : 0;
    update_ = next * (next / (pivot != 0 ? pivot : -bounds::smallest_square));
  }

  Index count() const { return count_; }

 private:
  double level_;
  double update_ = 0;
  Index count_ = 0;
};

}  // namespace geninv::detail
