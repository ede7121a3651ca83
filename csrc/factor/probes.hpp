// Measures the error of a computed pseudoinverse W of a Hermitian or square A with random vectors.
#pragma once

#include "factor/null_space.hpp"
#include "factor/trapezoid.hpp"

namespace geninv::detail {

// With P the projector that W A should be, the vectors are of two kinds.
//   - A mixed one is the sum of two independent parts of equal size. The plain part measures the
//     Penrose residual W A - P, and the part drawn from the pseudoinverse's columns measures the
//     forward error. The squares of the two errors add.
//   - A null one measures how far the null space is tilted.
template <class T>
class Probes {
 public:
  // `weak` has the pseudoinverse's left singular vectors and singular values. `d` holds the norms
  // of the matrix's columns; it and `cutoff` matter only if the rank is not full.
  Probes(const Factor<T>& weak, const Projector<T>& range, Index rank, Span<const double> d,
         const Cutoff& cutoff, Arena& arena)
      : size_(std::sqrt(static_cast<double>(count * rank))),
        vectors_(random_matrix<T>(weak.rows(), 2 * count, arena)),
        expected_(product<T>(weak, null(vectors_).top(weak.cols()), arena)) {
    const auto weight = static_cast<Real<T>>(size_ / frobenius(expected_));
    zip(mixed(vectors_), expected_, [=](T& plain, T drawn) { plain += weight * drawn; });
    copy(expected_, mixed(vectors_));
    if (rank == weak.rows()) {
      vectors_ = mixed(vectors_);
      return;
    }
    range.apply(expected_, arena);
    weigh_null_probes(null(vectors_), d, cutoff);
    range.apply_complement(null(vectors_), arena);
  }

  Matrix<const T> vectors() const { return vectors_; }

  // Whether `images`, which is W A vectors(), shows errors within the tolerance. Afterwards it
  // holds those errors.
  bool confirm(Matrix<T> images, double tolerance) const {
    subtract(mixed(images), expected_);
    const double limit = bounds::probe_margin * tolerance;
    return frobenius(mixed(images)) <= limit * size_ &&
           frobenius(null(images)) <= limit * std::sqrt(static_cast<double>(count));
  }

  // The null vectors after one step of refinement, z - W A z, in the place of their errors.
  Matrix<T> refined_null_vectors(Matrix<T> errors) const {
    zip(null(errors), null(vectors_), [](T& error, T z) { error = z - error; });
    return null(errors);
  }

 private:
  static constexpr Index count = bounds::probes;
  static Matrix<T> mixed(Matrix<T> all) { return all.left(count); }
  static Matrix<T> null(Matrix<T> all) { return all.cols_from(count); }

  double size_;  // the Frobenius norm of each part of the mixed vectors, within the range
  Matrix<T> vectors_;
  Matrix<T> expected_;
};

}  // namespace geninv::detail
