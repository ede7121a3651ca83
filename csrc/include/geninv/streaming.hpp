// Least squares on rows that arrive over time.
#pragma once

#include <vector>

#include "geninv/geninv.hpp"

namespace geninv {

/// The minimum-norm least-squares solution for all rows so far, at any rank.
///
/// It keeps a triangular factor, in double precision whatever T is. A row costs O(n^2), and so does
/// a solution while the rank is clear and there is no alpha. The constructor allocates all that a
/// step needs; only a block of more rows than any before allocates again. A method that throws has
/// changed nothing. Threads must not share an instance, not even to solve.
template <class T>
class GENINV_API StreamingLstsq {
 public:
  /// All that an instance knows, for a program to store. Later releases will read it.
  struct GENINV_SINCE_0_3 State {
    Index cols = 0;
    Index outputs = 0;
    /// Two row-major cols x (cols + outputs) matrices, whose sum is [R Q'B] for the rows [Q R, B].
    std::vector<std::conditional_t<std::is_floating_point_v<T>, double, std::complex<double>>>
        halves;
    /// Column j of those stands for itself times 2^exponents[j].
    std::vector<std::int64_t> exponents;
    /// The sum of the rows' weights.
    double weight = 0;
    /// The number of rows, counted up to `cols`. If it is negative, as in a state that was stored
    /// without it, it is estimated from the rest.
    Index rows = -1;
  };

  /// For rows of `cols` entries in a, and `outputs` in b.
  explicit StreamingLstsq(Index cols, Index outputs = 1);
  /// Throws ArgumentError if the state is damaged.
  explicit StreamingLstsq(const State& state);
  ~StreamingLstsq();
  /// Copies are independent. There is no moved-from state: moving copies.
  StreamingLstsq(const StreamingLstsq& other);
  StreamingLstsq& operator=(const StreamingLstsq& other);

  /// Multiplies the weight of all earlier rows by `forget`, which is in (0, 1], and adds the rows
  /// of the m x cols matrix `a` and the m x outputs matrix `b`. One row may be given as a column
  /// too.
  void update(MatrixView<const T> a, MatrixView<const T> b, double forget = 1);

  /// Adds the rows of `other`, with the weights that they have there.
  void merge(const StreamingLstsq& other);

  /// Writes the solution to the cols x outputs matrix `x`; zeros before the first row. It takes
  /// `rtol` and `alpha` from the options. An Info costs about twenty solutions.
  void solve(MatrixView<T> x, const Options& options = {}, Info* info = nullptr);

  State state() const;

 private:
  struct Parts;
  std::unique_ptr<Parts> parts_;
};

}  // namespace geninv
