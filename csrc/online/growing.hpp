// Least squares on columns that come and go: the state behind both GrowingLstsq classes.
//
// It keeps A = Q T and C = Q'B, where Q has orthonormal columns. T is in row echelon form: each
// column reaches down as far as the one before, or one row further, and in that case the column is
// called a step. A new column is orthogonalized against Q, and a deleted one is made up for by
// Givens rotations (J. Daniel, W. Gragg, L. Kaufman and G. Stewart, 1976). [T C] is a summary like
// a stream's, and is solved by the same code.
#pragma once

#include <memory>
#include <vector>

#include "online/stream.hpp"

namespace geninv::detail {

// A column-major matrix that owns its entries, and has room for more columns.
template <class T>
class OwnedColumns {
 public:
  OwnedColumns(Index rows, Index room);
  OwnedColumns(const OwnedColumns& other);
  OwnedColumns(OwnedColumns&&) noexcept = default;
  OwnedColumns& operator=(OwnedColumns&&) noexcept = default;
  OwnedColumns& operator=(const OwnedColumns&) = delete;
  ~OwnedColumns() = default;

  Matrix<T> all() const { return Matrix<T>(col_major(entries_.get(), rows_, room_)); }
  Matrix<T> used() const { return all().left(count); }

  // Makes room for `more` columns, or gives memory back if there is far more room than that.
  void fit(Index more);

  Index count = 0;

 private:
  Index rows_;
  Index room_;
  std::unique_ptr<T[]> entries_;
};

// For T in double precision. A method that throws has changed nothing.
template <class T>
class Growing {
 public:
  // Throws if b is not finite.
  explicit Growing(Matrix<const T> b);

  Index rows() const { return b_.all().rows(); }
  Index cols() const { return static_cast<Index>(columns_.size()); }
  Matrix<const T> b() const { return b_.used(); }

  // Writes the columns in the caller's order.
  void write_columns(Matrix<T> a) const;

  // New columns have rows() rows, and indices are in range. These throw if an entry is not finite.
  void append(Matrix<const T> columns, Arena& arena);
  void replace(Index index, Matrix<const T> column, Arena& arena);
  void remove(Index index, Arena& arena);

  Outcome solve(Matrix<T> x, const StreamQuery& query, Arena& arena) const;

 private:
  struct Column {
    std::vector<T> entries;      // as the caller gave them
    std::vector<T> coordinates;  // T's column down to its last step, divided by 2^exponent
    int exponent;
    Index index;  // its place in the caller's order; here a replaced column moves to the end
  };

  // The Givens rotation that takes two rows x and y to c' x + s' y and c y - s x.
  struct Rotation {
    T c;
    T s;
  };

  void prepare(Index more, Arena& arena);
  void factor(Span<Column> columns, Arena& arena);
  void take_out(Index index, Span<Rotation> rotations);
  Outcome solve_from_columns(Matrix<T> x, const StreamQuery& query, Arena& arena) const;

  OwnedColumns<T> b_;
  OwnedColumns<T> q_;
  OwnedColumns<T> c_;  // transposed, so that it has a column for each of Q's
  std::vector<Column> columns_;
  Index removals_ = 0;  // since the columns were last factored afresh
  bool is_b_moderate_ = true;
};

}  // namespace geninv::detail
