// Least squares on columns that come and go.
#pragma once

#include "geninv/geninv.hpp"

namespace geninv {

/// The minimum-norm least-squares solution for the columns as they now stand, at any rank.
///
/// It keeps the columns and an orthonormal basis of them, in double precision whatever T is. With m
/// rows and n columns, an edit costs O(m n), and a solution O(n^2) while the rank is clear and
/// there is no alpha. Edits allocate. A method that throws has changed nothing. Threads may solve
/// at the same time, but not during an edit.
template <class T>
class GENINV_API GrowingLstsq {
 public:
  /// For the m x outputs right-hand sides b, which are copied. There are no columns yet.
  explicit GrowingLstsq(MatrixView<const T> b);
  ~GrowingLstsq();
  /// Copies are independent. There is no moved-from state: moving copies.
  GrowingLstsq(const GrowingLstsq& other);
  GrowingLstsq& operator=(const GrowingLstsq& other);

  Index rows() const;
  Index cols() const;

  /// Adds the columns of a matrix of m rows after the others.
  GrowingLstsq& append(MatrixView<const T> columns);

  /// The index is from 0 to cols() - 1, and the column is m x 1.
  GrowingLstsq& replace(Index index, MatrixView<const T> column);

  /// Deletes a column. Those after it move up by one.
  GrowingLstsq& erase(Index index);

  /// Writes the solution to the cols() x outputs matrix `x`. It takes `rtol` and `alpha` from the
  /// options.
  void solve(MatrixView<T> x, const Options& options = {}, Info* info = nullptr) const;

 private:
  struct Parts;
  std::unique_ptr<Parts> parts_;
};

}  // namespace geninv
