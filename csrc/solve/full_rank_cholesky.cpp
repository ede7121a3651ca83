#include "solve/full_rank_cholesky.hpp"

#include "factorizations/cholesky.hpp"
#include "request/prepare.hpp"

namespace geninv::detail {
namespace {

// The largest entry of a - l l' among the rows and columns that were skipped.
template <class T>
double largest_remainder(In<T> a, const Cholesky<T>& c, Arena& arena) {
  const Arena::Frame frame(arena);
  const Span<Index> skipped = c.order.from(c.rank());
  const auto remainder = arena.matrix<T>(skipped.size(), skipped.size());
  for (Index j = 0; j < skipped.size(); ++j) {
    gather_rows(remainder.col(j), a.col(skipped[j]), skipped);
  }
  subtract_product(remainder, c.l.rows_from(c.rank()), adj(c.l.rows_from(c.rank())), arena);
  return largest_entry(remainder);
}

// Rotates the columns of l into the staircase that elimination in natural order gives in exact
// arithmetic: each row opens a new column, unless it lies within `least` of the earlier rows.
template <class T>
void rotate_to_staircase(Matrix<T> l, double least, Arena& arena) {
  const Arena::Frame frame(arena);
  const auto basis = arena.matrix<T>(l.cols(), l.cols());
  const auto v = arena.matrix<T>(l.cols(), 1);
  const auto coordinates = arena.matrix<T>(l.cols(), 1);
  Index found = 0;
  for (Index i = 0; i < l.rows(); ++i) {
    const auto row = l.row(i).t();
    copy(v, row);
    fill(row, 0);
    for (int pass = 0; pass < 2; ++pass) {
      multiply(coordinates.top(found), adj(basis.left(found)), v, arena);
      subtract_product(v, basis.left(found), coordinates.top(found), arena);
      add(row.top(found), coordinates.top(found));
    }
    const double distance = frobenius(v);
    if (found < l.cols() && distance > least) {
      scale(v, 1 / distance);
      copy(basis.col(found), v);
      row(found++, 0) = distance;
    }
  }
}

// Without pivoting, a small pivot magnifies the rounding errors of later ones, which can then pass
// for rank. So a singular matrix gets its natural order from the pivoted factor.
template <class T>
Matrix<T> in_natural_order(In<T> a, Matrix<T> pivoted, double floor, Arena& arena) {
  if (pivoted.cols() == a.rows()) {
    const Cholesky<T> c = natural_cholesky(clone(a, arena), floor, arena);
    if (c.rank() == a.rows()) return c.l;
  }
  // What a skipped row loses enters l l' multiplied by another row.
  rotate_to_staircase(pivoted, floor / std::sqrt(largest(diagonal(a, arena))), arena);
  Index rank = pivoted.cols();
  while (rank > 0 && largest_entry(pivoted.col(rank - 1)) == 0) --rank;
  return pivoted.left(rank);
}

}  // namespace

template <class T>
Info write_cholesky_factor(In<T> a, Matrix<T> l, std::optional<double> rtol, bool pivot,
                           Arena& arena) {
  using D = Double<T>;
  const Arena::Frame frame(arena);
  const Index n = a.rows();
  require_memory(3 * square(static_cast<double>(n)) * sizeof(D));
  const int exponent = excess_exponent(checked_magnitude(a, true));
  const Matrix<const D> whole = prepared(a, {exponent, true}, arena);
  const double top = largest(diagonal(whole, arena));
  const double noise = 8 * static_cast<double>(n) * epsilon<T>;
  const double floor = std::max(rtol.value_or(noise) * top, 0.0);

  const Cholesky<D> c = without_subnormals([&] {
    return cholesky(clone(whole, arena), arena.vector<double>(n, floor), Pivoting::largest, arena);
  });
  // What is left of a semidefinite matrix is nowhere larger than on its diagonal. The square root
  // is generous to matrices that were rounded more than once.
  if (!(largest_remainder<D>(whole, c, arena) <= 2 * floor + std::sqrt(epsilon<T>) * top)) {
    throw FactorizationError("the matrix is not positive semidefinite");
  }
  Matrix<D> factor = unpermuted_factor(c, arena);
  if (!pivot) factor = in_natural_order(whole, factor, floor, arena);
  copy_ldexp(l.left(factor.cols()), factor, exponent / 2);
  fill(l.cols_from(factor.cols()), 0);
  const double cond = c.rank() == 0 ? 0 : abs2(c.l(0, 0) / c.l(c.rank() - 1, c.rank() - 1));
  return {factor.cols(), cond, "cholesky"};
}

template Info write_cholesky_factor(In<half::Single>, Matrix<half::Single>, std::optional<double>,
                                    bool, Arena&);
template Info write_cholesky_factor(In<half::Double>, Matrix<half::Double>, std::optional<double>,
                                    bool, Arena&);

}  // namespace geninv::detail
