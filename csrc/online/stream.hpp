// Least squares on rows that arrive over time, as recursive least squares does it in QR form: the
// state behind both StreamingLstsq classes. It is the summary of online/summary.hpp, with what is
// known of its size.
#pragma once

#include <vector>

#include "online/solve_summary.hpp"

namespace geninv::detail {

// For T in double precision. A method that throws has changed nothing.
template <class T>
class Stream {
 public:
  Stream(Index cols, Index outputs);

  // Restores a stream from what halves(), exponents(), weight() and rows() have returned, and
  // throws if no stream could have returned them. A negative `rows` means that the number is not
  // known.
  Stream(Index cols, Index outputs, std::vector<T> halves, std::vector<std::int64_t> exponents,
         double weight, Index rows);

  Index cols() const { return cols_; }
  Index outputs() const { return outputs_; }

  // The summary's `high` and then its `low`, each row-major. See online/summary.hpp.
  const std::vector<T>& halves() const { return halves_; }
  const std::vector<std::int64_t>& exponents() const { return exponents_; }

  // The sum of the rows' weights: their number, if none was ever forgotten.
  double weight() const { return weight_; }

  // The number of rows, counted up to cols(). No rank is higher, whatever a ridge makes it seem.
  Index rows() const { return rows_; }

  bool is_zero() const { return is_moderate_ && largest({squares_.data(), width()}) == 0; }

  // Multiplies the weights so far by `forget`, which is in (0, 1], and adds the rows [a b]. Throws
  // if they are not finite.
  void update(Matrix<const T> a, Matrix<const T> b, double forget, Arena& arena);

  // Multiplies the weights by forget^steps, however small that is.
  void age(double forget, Index steps, Arena& arena);

  // Adds the other stream's rows. Column j of [a b] here is its column order[j], unless `order` is
  // empty.
  void merge(const Stream& other, Arena& arena, Span<const Index> order = {});
  void clear();

  // Adds factors[j] times the first column of [a b] to column j, for j > 0.
  void add_first_column(Span<const T> factors);

  // Writes [R Z], as far as a double's range holds it.
  void write_summary(Matrix<T> out) const;

  Outcome solve(Matrix<T> x, const StreamQuery& query, Arena& arena);

 private:
  Index width() const { return cols_ + outputs_; }
  Matrix<T> half(Index which);
  Matrix<const T> high() const;
  bool update_by_rotations(Matrix<const T> a, Matrix<const T> b, double forget, Arena& arena);
  void update_in_any_range(Matrix<const T> a, Matrix<const T> b, Span<const std::int64_t> exponents,
                           double forget, Arena& arena);
  void measure();
  Index least_rows() const;
  Outcome solve_with_exponents(Matrix<T> x, const StreamQuery& query, Arena& arena) const;

  Index cols_;
  Index outputs_;
  std::vector<T> halves_;
  std::vector<std::int64_t> exponents_;
  double weight_ = 0;
  Index rows_ = 0;

  // The rest could be computed from the members above, and is kept to save each step that time.
  std::vector<double> squares_;  // of R's columns, and no less than those of Z's
  bool is_moderate_ = true;      // whether each column, as it is stored, is zero or moderate
  double least_ = 0;             // at most R's least singular value, which new rows cannot lower
};

}  // namespace geninv::detail
