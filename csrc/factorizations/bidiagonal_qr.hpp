// The implicit QR iteration on an upper bidiagonal matrix (Golub and Van Loan, section 8.6.3). It
// records its rotations rather than multiply them out, so singular vectors cost O(n^2) for each
// vector that they are applied to, and nothing before.
#pragma once

#include "base/entrywise.hpp"
#include "kernels/table.hpp"

namespace geninv::detail {

// U' B V is diagonal. U' is the product of the left rotations in turn, and V' of the right.
struct RotationLog {
  Span<kernels::Sweep> sweeps;
  Span<kernels::Rotation> left;
  Span<kernels::Rotation> right;
};

class BidiagonalQr {
 public:
  // Works in place on the diagonal d and the superdiagonal e.
  BidiagonalQr(Span<double> d, Span<double> e, Arena& arena)
      : d_(d),
        e_(e),
        log_{arena.vector<kernels::Sweep>(bounds::qr_sweeps * d.size()),
             arena.vector<kernels::Rotation>(room(d.size())),
             arena.vector<kernels::Rotation>(room(d.size()))},
        negligible_(bounds::eps / 8 *
                    std::max(largest_entry(Matrix<double>(d)), largest_entry(Matrix<double>(e)))) {}

  // Leaves the singular values in d, with signs and in no order. False if the log runs out of room.
  [[nodiscard]] bool run() {
    for (Index last = d_.size() - 1; last > 0;) {
      Index first = last;
      double least = std::abs(d_[last]);
      for (; first > 0 && !splits_after(first - 1); --first) {
        least = std::min(least, std::abs(d_[first - 1]));
      }
      if (first == last) {
        --last;
        continue;
      }
      if (sweeps_ == log_.sweeps.size() || steps_ + last - first > log_.left.size()) return false;
      log_.sweeps[sweeps_++] = {first, last, steps_};
      // A zero on the diagonal would stop a shifted sweep. One without a shift takes it to the end.
      least <= negligible_ ? sweep_without_shift(first, last) : sweep(first, last);
    }
    return true;
  }

  RotationLog log() const { return {log_.sweeps.first(sweeps_), log_.left, log_.right}; }

 private:
  using Rotation = kernels::Rotation;

  // Two sweeps for each value take n^2 steps.
  static Index room(Index n) { return n * (2 * n + bounds::qr_sweeps); }

  bool splits_after(Index i) {
    const double size = std::abs(e_[i]);
    if (size > negligible_ && size > bounds::eps * std::abs(d_[i + 1])) return false;
    e_[i] = 0;
    return true;
  }

  // The rotation that takes (f, g) to (length, 0).
  static Rotation rotation(double f, double g, double& length) {
    const double squares = f * f + g * g;
    length = squares < bounds::smallest_square ? f : std::sqrt(squares);
    if (squares < bounds::smallest_square) return {1, 0};
    const double inverse = length * (1 / squares);  // the root and the division overlap
    // A value that has nearly converged meets the same tiny angle in every sweep. A cosine that was
    // an eps from 1 each time would make it drift.
    return {length == std::abs(f) ? std::copysign(1.0, f) : f * inverse, g * inverse};
  }

  // The singular value of the trailing 2 x 2 block that is nearer to its last column's norm.
  double shift(Index last) const {
    const double f = std::abs(d_[last - 1]);
    const double g = e_[last - 1];
    const double h = std::abs(d_[last]);
    const double larger = (std::sqrt(square(f + h) + g * g) + std::sqrt(square(f - h) + g * g)) / 2;
    return f * f + g * g >= h * h ? f * h / larger : larger;
  }

  // Chases a bulge from the top of the block to its end. (f, g) is the pair to rotate next.
  void sweep(Index first, Index last) {
    const double sigma = shift(last);
    double f = (d_[first] - sigma) * (d_[first] + sigma) / d_[first];
    double g = e_[first];
    for (Index i = first; i < last; ++i, ++steps_) {
      double length = 0;
      const Rotation right = log_.right[steps_] = rotation(f, g, length);
      if (i > first) e_[i - 1] = length;
      const double above = right.c * e_[i] - right.s * d_[i];
      const double corner = right.c * d_[i + 1];
      const Rotation left = log_.left[steps_] =
          rotation(right.c * d_[i] + right.s * e_[i], right.s * d_[i + 1], d_[i]);
      f = left.c * above + left.s * corner;
      d_[i + 1] = left.c * corner - left.s * above;
      if (i + 1 == last) continue;
      g = left.s * e_[i + 1];
      e_[i + 1] *= left.c;
    }
    e_[last - 1] = f;
  }

  // The form of J. Demmel and W. Kahan (1990), which subtracts nothing.
  void sweep_without_shift(Index first, Index last) {
    Rotation right{1, 0};
    Rotation left{1, 0};
    for (Index i = first; i < last; ++i, ++steps_) {
      double length = 0;
      right = log_.right[steps_] = rotation(d_[i] * right.c, e_[i], length);
      if (i > first) e_[i - 1] = left.s * length;
      left = log_.left[steps_] = rotation(left.c * length, d_[i + 1] * right.s, d_[i]);
    }
    const double corner = d_[last] * right.c;
    d_[last] = corner * left.c;
    e_[last - 1] = corner * left.s;
  }

  Span<double> d_;
  Span<double> e_;
  RotationLog log_;
  double negligible_;
  Index sweeps_ = 0;
  Index steps_ = 0;
};

}  // namespace geninv::detail
