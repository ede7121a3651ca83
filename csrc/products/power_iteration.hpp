// Bounds on the norm of a matrix X that is known only by its products with vectors.
#pragma once

#include "products/estimates.hpp"

namespace geninv::detail {

// The power method on X'X, one product at a time. After k products with X and X' in turn, the
// longest of the probes has almost surely grown by at least |X|^k / bounds::inverse_margin (J.
// Dixon, 1983). That gives an upper bound, and the last step's growth gives a lower one.
template <class T>
class PowerIteration {
 public:
  int steps() const { return steps_; }
  Norm norm() const { return norm_; }
  Matrix<const T> vectors() const { return vectors_; }

  // Records a step: `images` is X or X' times `vectors`. It is scaled, and becomes the next
  // vectors().
  void step(In<T> vectors, Matrix<T> images) {
    double longest = 0;
    for (Index j = 0; j < images.cols(); ++j) {
      const double length = frobenius(images.col(j));
      norm_.lower = std::max(norm_.lower, length / frobenius(vectors.col(j)));
      if (!(length <= longest)) longest = length;
    }
    log_growth_ += std::log(longest);
    norm_.upper = std::min(std::exp(log_growth_ / ++steps_), norm_.upper);
    scale(images, 1 / longest);
    vectors_ = images;
  }

 private:
  int steps_ = 0;
  double log_growth_ = std::log(bounds::inverse_margin);
  Norm norm_{0, HUGE_VAL};
  Matrix<T> vectors_;
};

}  // namespace geninv::detail
