// Measures the error of a computed pseudoinverse W of a square matrix A with probes, which are
// random vectors z. For any matrix E, |E z| estimates E's Frobenius norm, and costs only a product
// with a vector (R. Freivalds, 1979).
#pragma once

#include "factorizations/trapezoid.hpp"
#include "rank/remainder.hpp"

namespace geninv::detail {

// Let P be the projector that W A should be. There are two kinds of probes.
//
//   - A mixed probe is the sum of two independent parts of equal size. Its isotropic part measures
//     the Penrose residual W A - P. Its other part is drawn from the pseudoinverse's columns, and
//     measures the forward error. The squares of the two errors add.
//   - A null probe lies in the computed null space. It measures the tilt, which is the angle
//     between that space and the true one.
template <class T>
class Probes {
 public:
  // draw(v) multiplies random vectors of this `order` by a matrix with the pseudoinverse's left
  // singular vectors and singular values. The null vectors are weighted for columns of the norms
  // `d`, unless that is empty.
  template <class Draw>
  Probes(Index order, const Draw& draw, const Projector<T>& range, Index rank, Span<const double> d,
         const Cutoff& cutoff, Arena& arena)
      : size_(std::sqrt(static_cast<double>(count * rank))),
        vectors_(random_matrix<T>(order, 2 * count, arena)),
        expected_(arena.matrix<T>(order, count)) {
    const Matrix<T> drawn = draw(null(vectors_));
    const auto weight = static_cast<Real<T>>(size_ / frobenius(drawn));
    zip(mixed(vectors_), drawn, [=](T& isotropic, T entry) { isotropic += weight * entry; });
    copy(expected_, mixed(vectors_));
    if (rank == order) {
      vectors_ = mixed(vectors_);
      return;
    }
    range.apply(expected_, arena);
    if (!d.empty()) weigh_null_probes(null(vectors_), d, cutoff, arena);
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

  // For A = G'G: the root mean square of |G z| over the null vectors z, as far as it comes from
  // their tilt. It is z' A W A z, from A vectors() and the errors.
  double null_space_misfit(Matrix<T> normal, Matrix<T> errors) const {
    double total = 0;
    zip(null(normal), null(errors), [&](T u, T v) { total += std::real(conjugate(u) * v); });
    return std::sqrt(std::abs(total) / static_cast<double>(count));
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
