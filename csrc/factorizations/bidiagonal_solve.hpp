// x = B+ c for an upper bidiagonal B cut at a given rank, in little memory and with no singular
// vector.
//
// QR sweeps take B to U' B V, but only until it has split into blocks whose values are all kept or
// all dropped (S. Van Huffel and J. Vandewalle, "The Total Least Squares Problem", 1991). Back
// substitution in the kept blocks then solves for V'x.
//
// U' is applied to c as the sweeps go. V must be applied last rotation first, and all its rotations
// would take as much memory as a full matrix. So the sweeps go in stages. B is saved before each
// stage, and on the way back the stage is run again for its rotations.
#pragma once

#include "factorizations/bidiagonal_qr.hpp"
#include "factorizations/sturm.hpp"

namespace geninv::detail {

template <class T>
class BidiagonalSolve {
 public:
  // B has the diagonal d and the superdiagonal e, which are destroyed. s holds its singular values,
  // of which the first `rank` are kept.
  BidiagonalSolve(Span<double> d, Span<double> e, Span<const double> s, Index rank, Arena& arena)
      : d_(d),
        e_(e),
        iteration_(d, e),
        top_dropped_(rank < s.size() ? s[rank] : 0),
        level_(rank == 0 ? 2 * s[0] : (s[rank - 1] + top_dropped_) / 2),
        aimed_sweeps_(std::min(s.size() - rank, tuning::aimed_sweeps(s.size()))),
        sweeps_(arena.vector<kernels::Sweep>(d.size())),
        left_(arena.vector<kernels::Rotation>(d.size())),
        right_(arena.vector<kernels::Rotation>(stage_sweeps * d.size())),
        arena_(arena) {}

  // Replaces c by B+ c, and returns the number of values kept. That differs from the rank only if
  // the values on both sides of the cut are equal to rounding. Nothing if the sweeps do not
  // converge.
  std::optional<Index> run(Matrix<T> c) {
    x_ = RotatedRows<T>(d_.size(), c.cols(), arena_);
    copy(x_.view(), c);
    if (!solve_from({d_.size() - 1, 0})) return std::nullopt;
    copy(c, x_.view());
    return kept_;
  }

 private:
  static constexpr Index stage_sweeps = 32;  // a stage has room for this many sweeps of all of B

  struct Progress {
    Index last;    // the rows after this have split off, and are kept or dropped
    Index sweeps;  // so far
  };

  // Runs one stage and all that follow it, and then applies this stage's part of V.
  bool solve_from(Progress start) {
    if (start.last < 0) {
      substitute();
      return true;
    }
    if (start.sweeps > bounds::qr_sweeps * d_.size()) return false;
    const Arena::Frame frame(arena_);
    const Matrix<double> d(d_.first(start.last + 1));
    const Matrix<double> e(e_.first(start.last + 1));
    const In<double> saved_d = clone(d, arena_);
    const In<double> saved_e = clone(e, arena_);
    const Progress end = run_stage(start, true);
    if (!solve_from(end)) return false;
    if (end.last >= 0) {  // the last stage's rotations are still at hand
      copy(d, saved_d);
      copy(e, saved_e);
      run_stage(start, false);
    }
    x_.rotate(sweeps_.first(end.sweeps - start.sweeps), right_, true);
    return true;
  }

  // Sweeps until the log of V's rotations is full, or B has split. A dropped block becomes zero.
  Progress run_stage(Progress at, bool applies_u) {
    Index count = 0;
    for (Index steps = 0;
         at.last >= 0 && count < sweeps_.size() && steps + at.last < right_.size();) {
      const Index first = iteration_.start_of_block(at.last);
      const bool is_new =
          count == 0 || sweeps_[count - 1].first != first || sweeps_[count - 1].last != at.last;
      if (is_new && settles(first, at.last)) {
        at.last = first - 1;
        continue;
      }
      iteration_.sweep(first, at.last, aimed_shift(at.sweeps++), left_, right_.from(steps));
      const kernels::Sweep sweep{first, at.last, 0};
      if (applies_u) x_.rotate({&sweep, 1}, left_, false);
      sweeps_[count++] = {first, at.last, steps};
      steps += at.last - first;
    }
    return at;
  }

  // Whether this block's values are all kept or all dropped. They are the positive eigenvalues of a
  // tridiagonal matrix with a zero diagonal, and d[first], e[first], ..., d[last] beside it.
  bool settles(Index first, Index last) const {
    SturmCount above(level_);
    for (Index i = first; i <= last; ++i) {
      above.add(0, d_[i]);
      above.add(0, e_[i]);
    }
    if (above.count() == 0) std::fill(&d_[first], &d_[last] + 1, 0);
    return above.count() == 0 || above.count() == last - first + 1;
  }

  // Sweeps with the shifts sigma[k] separate the values by the polynomial prod(s^2 - sigma[k]^2).
  // Shifts that are spread as Chebyshev's nodes keep it small on all the dropped values at once, so
  // B splits at the cut in about 13 / sqrt(gap) sweeps, for a relative gap between the values
  // there. If that gap is too small, the usual shifts take over, and split off one value after
  // another.
  std::optional<double> aimed_shift(Index sweep) const {
    if (sweep >= aimed_sweeps_) return std::nullopt;
    // The multiples of this angle spread evenly round a circle.
    constexpr double golden_angle = 2.399963229728653;
    return top_dropped_ * std::cos(golden_angle * static_cast<double>(sweep) / 2);
  }

  void substitute() {
    const Matrix<T> x = x_.view();
    for (Index i = d_.size() - 1; i >= 0; --i) {
      kept_ += d_[i] != 0 ? 1 : 0;
      for (Index j = 0; j < x.cols(); ++j) {
        if (i + 1 < d_.size()) x(i, j) -= e_[i] * x(i + 1, j);
        x(i, j) = d_[i] != 0 ? x(i, j) / d_[i] : x(i, j) * 0.0;  // which keeps a NaN
      }
    }
  }

  Span<double> d_;
  Span<double> e_;
  BidiagonalSweeps iteration_;
  double top_dropped_;  // the largest value that is dropped
  double level_;        // between that and the least that is kept
  Index aimed_sweeps_;
  Span<kernels::Sweep> sweeps_;  // of one stage
  Span<kernels::Rotation> left_;
  Span<kernels::Rotation> right_;
  RotatedRows<T> x_;  // U'c, and later V'x
  Index kept_ = 0;
  Arena& arena_;
};

}  // namespace geninv::detail
