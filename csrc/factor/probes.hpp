// Measures the error of a computed pseudoinverse W of a Hermitian or square A with random vectors.
#pragma once

#include "factor/null_space.hpp"
#include "factor/trapezoid.hpp"

namespace geninv::detail {

// The vectors are of three kinds. With P the projector that W A should be,
//   - plain ones measure the Penrose residual W A - P,
//   - weak ones, drawn from the pseudoinverse's columns, measure the forward error,
//   - null ones measure how far the null space is tilted.
template <class T>
class Probes {
 public:
  // `weak` has the pseudoinverse's left singular vectors and singular values. `d` holds the norms of
  // the matrix's columns; it and `cutoff` matter only if the rank is not full.
  Probes(Factor<T> weak, const Projector<T>& range, Index rank, Span<const double> d,
         const Cutoff& cutoff, Arena& arena)
      : rank_(rank),
        vectors_(arena.matrix<T>(weak.rows(), (rank < weak.rows() ? 3 : 2) * count)),
        expected_(arena.matrix<T>(weak.rows(), 2 * count)) {
    fill_random(kind(vectors_, 0));
    multiply(kind(vectors_, 1), weak, kind(vectors_, 0).top(weak.cols()));
    copy(expected_, vectors_.left(2 * count));
    if (rank < weak.rows()) {
      range.apply(kind(expected_, 0), arena);
      copy(kind(vectors_, 2), kind(vectors_, 0));
      weigh_null_probes(kind(vectors_, 2), d, cutoff);
      range.apply_complement(kind(vectors_, 2), arena);
    }
  }

  Matrix<const T> vectors() const { return vectors_; }

  // Whether `images`, which is W A vectors(), shows errors within the tolerance. Afterwards it holds
  // those errors.
  bool confirm(Matrix<T> images, double tolerance) const {
    subtract(images.left(2 * count), expected_);
    const double limit = bounds::probe_margin * tolerance;
    return frobenius(kind(images, 0)) <= limit * std::sqrt(static_cast<double>(count * rank_)) &&
           frobenius(kind(images, 1)) <= limit * frobenius(kind(vectors_, 1)) &&
           frobenius(images.cols_from(2 * count)) <= limit * std::sqrt(static_cast<double>(count));
  }

  // The null vectors after one step of refinement, z - W A z, in the place of their errors.
  Matrix<T> refined_null_vectors(Matrix<T> errors) const {
    zip(kind(errors, 2), kind(vectors_, 2), [](T& error, T z) { error = z - error; });
    return kind(errors, 2);
  }

 private:
  static constexpr Index count = bounds::probes;
  static Matrix<T> kind(Matrix<T> all, Index k) { return all.col_range(k * count, count); }

  Index rank_;
  Matrix<T> vectors_;
  Matrix<T> expected_;
};

}  // namespace geninv::detail
