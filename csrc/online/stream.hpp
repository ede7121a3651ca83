// Least squares on rows that arrive over time: the state behind both StreamingLstsq classes.
#pragma once

#include <optional>
#include <vector>

#include "base/arena.hpp"
#include "base/outcome.hpp"

namespace geninv::detail {

// What a solution is asked for with. The outcome's cond is 0 unless it is to be estimated.
struct StreamQuery {
  double rtol;
  double alpha;
  bool estimates_cond;
  bool free_of_units = false;  // these two are as in Regression, and leave out any intercept
  Span<const double> precisions = {};

  // Empty, unless the first column is an intercept's. Then the magnitude of what has been taken
  // from each column's entries.
  Span<const double> offsets = {};
};

// For T in double precision. A method that throws has changed nothing.
template <class T>
class Stream {
 public:
  Stream(Index cols, Index outputs);

  // From what halves(), exponents(), weight() and rows() have given. Throws if they cannot have. A
  // negative number of rows is unknown.
  Stream(Index cols, Index outputs, std::vector<T> halves, std::vector<std::int64_t> exponents,
         double weight, Index rows);

  Index cols() const { return cols_; }
  Index outputs() const { return outputs_; }

  // The row-major `high` and then `low` of online/summary.hpp.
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

  // Column j of [a b] here is column order[j] there, unless `order` is empty.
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

  // The rest follows from the above, and spares a step the time to find it.
  std::vector<double> squares_;  // of R's columns, and no less than those of Z's
  bool is_moderate_ = true;      // whether each column, as it is stored, is zero or moderate
  double least_ = 0;             // at most R's least singular value, which new rows cannot lower
};

// The solution by substitution, if a summary's R has this norm, is moderate and is clearly of full
// rank. `least` is at most R's least singular value, and is raised if that takes a new bound.
template <class T>
std::optional<Outcome> solve_at_full_rank(Matrix<T> x, In<T> summary, double norm,
                                          const StreamQuery& query, double& least, Arena& arena);

// The least-squares solution for a summary of any rank, which needs no exponents.
// `moderate_norm` is R's Frobenius norm if all columns are of moderate size, and otherwise 0.
template <class T>
Outcome solve_summary(Matrix<T> x, In<T> summary, double moderate_norm, const StreamQuery& query,
                      Arena& arena);

}  // namespace geninv::detail
