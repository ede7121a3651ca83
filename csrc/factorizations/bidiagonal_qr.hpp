// The implicit QR iteration on an upper bidiagonal matrix (Golub and Van Loan, section 8.6.3). It
// records its rotations rather than multiply them out, so singular vectors cost O(n^2) for each
// vector that they are applied to, and nothing before.
#pragma once

#include <optional>

#include "base/entrywise.hpp"
#include "kernels/table.hpp"

namespace geninv::detail {

// Sweeps of the iteration, in place on the diagonal d and the superdiagonal e.
class BidiagonalSweeps {
 public:
  using Rotation = kernels::Rotation;

  BidiagonalSweeps(Span<double> d, Span<double> e)
      : d_(d),
        e_(e),
        negligible_(bounds::eps / 8 *
                    std::max(largest_entry(Matrix<double>(d)), largest_entry(Matrix<double>(e)))) {}

  // The first row of the block that ends in row `last`. The negligible entry of e before it is set
  // to zero.
  Index start_of_block(Index last) {
    Index first = last;
    while (first > 0 && !splits_after(first - 1)) --first;
    return first;
  }

  // One sweep of a block, which writes last - first rotations for each side. If no shift is given,
  // it is the one that splits off the last row soonest.
  void sweep(Index first, Index last, std::optional<double> shift, Span<Rotation> left,
             Span<Rotation> right) {
    // A zero on the diagonal would stop a shifted sweep. One without a shift takes it to the end.
    const auto is_zero = [&](double entry) { return std::abs(entry) <= negligible_; };
    if (std::any_of(&d_[first], &d_[last] + 1, is_zero)) {
      return sweep_without_shift(first, last, left, right);
    }
    shifted_sweep(first, last, shift ? *shift : trailing_value(last), left, right);
  }

 private:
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
  double trailing_value(Index last) const {
    const double f = std::abs(d_[last - 1]);
    const double g = e_[last - 1];
    const double h = std::abs(d_[last]);
    const double larger = (std::sqrt(square(f + h) + g * g) + std::sqrt(square(f - h) + g * g)) / 2;
    return f * f + g * g >= h * h ? f * h / larger : larger;
  }

  // Chases a bulge from the top of the block to its end. (f, g) is the pair to rotate next.
  void shifted_sweep(Index first, Index last, double sigma, Span<Rotation> lefts,
                     Span<Rotation> rights) {
    double f = (d_[first] - sigma) * (d_[first] + sigma) / d_[first];
    double g = e_[first];
    for (Index i = first; i < last; ++i) {
      double length = 0;
      const Rotation right = rights[i - first] = rotation(f, g, length);
      if (i > first) e_[i - 1] = length;
      const double above = right.c * e_[i] - right.s * d_[i];
      const double corner = right.c * d_[i + 1];
      const Rotation left = lefts[i - first] =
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
  void sweep_without_shift(Index first, Index last, Span<Rotation> lefts, Span<Rotation> rights) {
    Rotation right{1, 0};
    Rotation left{1, 0};
    for (Index i = first; i < last; ++i) {
      double length = 0;
      right = rights[i - first] = rotation(d_[i] * right.c, e_[i], length);
      if (i > first) e_[i - 1] = left.s * length;
      left = lefts[i - first] = rotation(left.c * length, d_[i + 1] * right.s, d_[i]);
    }
    const double corner = d_[last] * right.c;
    d_[last] = corner * left.c;
    e_[last - 1] = corner * left.s;
  }

  Span<double> d_;
  Span<double> e_;
  double negligible_;
};

// U' B V is diagonal. U' is the product of the left rotations in turn, and V' of the right.
struct RotationLog {
  Span<kernels::Sweep> sweeps;
  Span<kernels::Rotation> left;
  Span<kernels::Rotation> right;
};

// Sweeps until d holds the singular values, with signs and in no order. Nothing if the log runs out
// of room. Two sweeps for each value take n^2 rotations, and there is room for twice that.
inline std::optional<RotationLog> diagonalize(Span<double> d, Span<double> e, Arena& arena) {
  const Index room = d.size() * (2 * d.size() + bounds::qr_sweeps);
  const auto sweeps = arena.vector<kernels::Sweep>(bounds::qr_sweeps * d.size());
  const auto left = arena.vector<kernels::Rotation>(room);
  const auto right = arena.vector<kernels::Rotation>(room);
  BidiagonalSweeps iteration(d, e);
  Index count = 0;
  for (Index last = d.size() - 1, steps = 0; last > 0;) {
    const Index first = iteration.start_of_block(last);
    if (first == last) {
      --last;
      continue;
    }
    if (count == sweeps.size() || steps + last - first > room) return std::nullopt;
    sweeps[count++] = {first, last, steps};
    iteration.sweep(first, last, std::nullopt, left.from(steps), right.from(steps));
    steps += last - first;
  }
  return RotationLog{sweeps.first(count), left, right};
}

// A matrix whose rows the kernel can rotate: row-major, and padded to whole vectors. It starts as
// zeros.
template <class T>
class RotatedRows {
 public:
  RotatedRows() = default;
  RotatedRows(Index rows, Index cols, Arena& arena)
      : padded_(arena.matrix<T>(kernels::padded(cols), rows).t()), cols_(cols) {
    fill(padded_, 0);
  }

  Matrix<T> view() const { return padded_.left(cols_); }

  // Makes the sweeps, or undoes them. The rotations are real, so a complex entry is two columns.
  void rotate(Span<const kernels::Sweep> sweeps, Span<const kernels::Rotation> rotations,
              bool undo) const {
    constexpr Index parts = is_complex<T> ? 2 : 1;
    kernels::active().rotate({reinterpret_cast<double*>(padded_.data()), parts * padded_.cols(),
                              parts * padded_.row_stride(), sweeps.begin(), sweeps.size(),
                              rotations.begin(), undo});
  }

 private:
  Matrix<T> padded_;
  Index cols_ = 0;
};

}  // namespace geninv::detail
