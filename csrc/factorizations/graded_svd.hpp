// The SVD of a square matrix whose columns are in unlike units, M D = U S W'. The diagonal D holds
// powers of two, however far apart.
//
// An ordinary SVD errs by eps times the largest column, and so loses the values that belong to
// small ones. One-sided Jacobi rotations do not (J. Demmel and K. Veselic, 1992), but are slow.
// Like them, this multiplies Y = M D from the right until its columns are orthogonal, but a level
// of singular values at a time:
//
//   1. The columns that are not tiny beside the largest get an ordinary SVD, and are multiplied by
//      its right vectors. Those with its leading values, Y1 = U1 S1, are then accurate.
//   2. The other columns Y2 are rotated against Y1. The angles C = S1^-1 U1' Y2 are so small that
//      [I -C; C' I] is orthogonal.
//   3. Y2 now lies in the orthogonal complement of U1, where it is the next level's Y.
#pragma once

#include <climits>

#include "factorizations/null_space.hpp"
#include "factorizations/svd.hpp"
#include "products/separate_blocks.hpp"

namespace geninv::detail {

// Singular value j is s[j] 2^exponents[j], and the values are in no order. W is held as K = D W
// diag(2^-exponents), which stays in range, and for which M K = U diag(s).
template <class T>
class GradedSvd {
 public:
  // D is diag(2^units). If M falls into separate blocks, so do U and K.
  GradedSvd(In<T> m, Span<const int> units, Arena& arena)
      : u(arena.matrix<T>(m.rows(), m.cols())),
        k(arena.matrix<T>(m.rows(), m.cols())),
        s(arena.vector<double>(m.cols(), 0)),
        exponents(arena.vector<int>(m.cols())) {
    if (m.empty()) return;
    const Arena::Frame frame(arena);
    std::copy(units.begin(), units.end(), exponents.begin());
    if (const Span<const Block> blocks = square_blocks(m, arena); !blocks.empty()) {
      by_blocks(m, units, blocks, arena);
    } else if (std::equal(units.begin() + 1, units.end(), units.begin())) {
      const Svd<T> svd(clone(m, arena), m.cols(), arena);
      copy(Matrix(s), Matrix(svd.singular_values(arena)));
      copy(u, svd.vectors(Side::left, m.cols(), arena));
      copy(k, svd.vectors(Side::right, m.cols(), arena));
    } else {
      by_levels(m, arena);
      refine_small_rows(m, units, arena);
    }
  }

  Matrix<T> u;
  Matrix<T> k;
  Span<double> s;
  Span<int> exponents;

 private:
  // M's separate blocks, or none unless they are square and cover M.
  static Span<const Block> square_blocks(In<T> m, Arena& arena) {
    const Span<const Block> blocks = separate_blocks(Panels<T>(m), arena);
    Index covered = 0;
    for (const Block& block : blocks) {
      if (block.rows.size() == block.cols.size()) covered += block.cols.size();
    }
    return covered == m.cols() ? blocks : Span<const Block>();
  }

  void by_blocks(In<T> m, Span<const int> units, Span<const Block> blocks, Arena& arena) const {
    fill(u, 0);
    fill(k, 0);
    Index first = 0;
    for (const Block& block : blocks) {
      const Arena::Frame frame(arena);
      const Index size = block.cols.size();
      const Span<int> own_units = arena.vector<int>(size);
      gather_rows(Matrix(own_units), Matrix(units), block.cols);
      const GradedSvd part(submatrix(Panels<T>(m), block, arena).whole(arena), own_units, arena);
      scatter_rows(u.col_range(first, size), part.u, block.rows);
      scatter_rows(k.col_range(first, size), part.k, block.cols);
      std::copy_n(part.s.begin(), size, &s[first]);
      std::copy_n(part.exponents.begin(), size, &exponents[first]);
      first += size;
    }
  }

  // Throughout, the trailing block of y is that of U' M K. If it is zero, so are the other values.
  void by_levels(In<T> m, Arena& arena) const {
    set_identity(u);
    set_identity(k);
    for (Matrix<T> y = clone(m, arena); frobenius(y) > 0;) {
      const Index first = m.cols() - y.cols();
      const Index count = resolve_level(y, first, bring_large_columns(y, first, arena), arena);
      y = y.rows_from(count).cols_from(count);
    }
  }

  // Sorts the columns from `first` on by their sizes, and gives one exponent to those that take
  // part in this level's SVD. Returns their number.
  Index bring_large_columns(Matrix<T> y, Index first, Arena& arena) const {
    const Arena::Frame frame(arena);
    const Span<int> e = exponents.from(first);
    const Span<double> sizes = col_norms(y, arena);
    int top = INT_MIN;
    for (Index j = 0; j < sizes.size(); ++j) {
      if (sizes[j] > 0) top = std::max(top, e[j] + std::ilogb(sizes[j]));
    }
    for (Index j = 0; j < sizes.size(); ++j) sizes[j] = std::ldexp(sizes[j], e[j] - top);
    const Span<const Index> order = order_by_magnitude(sizes, arena);
    const auto sort = [&](auto a) { gather_cols(a, clone(a, arena), order); };
    sort(y);
    sort(k.cols_from(first));
    sort(Matrix(e).t());
    const Index width = count_above(sizes, bounds::graded_columns);
    for (Index j = 0; j < width; ++j) {
      const double factor = std::ldexp(1.0, std::exchange(e[j], top) - top);
      scale(y.col(j), factor);
      scale(k.col(first + j), factor);
    }
    return width;
  }

  // The three steps, with an SVD of y's first `width` columns. Returns how many values it has
  // found.
  Index resolve_level(Matrix<T> y, Index first, Index width, Arena& arena) const {
    const Arena::Frame frame(arena);
    const Svd<T> svd(clone(y.left(width), arena), width, arena);
    const Span<const double> values = svd.singular_values(arena);
    const Index count = count_above(values, bounds::graded_level * values[0]);
    std::copy_n(values.begin(), count, &s[first]);
    const In<T> right = svd.vectors(Side::right, width, arena);
    const Matrix<T> y2 = clone(y.cols_from(count), arena);
    multiply(y2.left(width - count), y.left(width), right.cols_from(count), arena);
    copy(k.col_range(first, width), product<T>(k.col_range(first, width), right, arena));

    const auto left = arena.matrix<T>(y.rows(), y.rows());  // U1, and its complement
    copy(left.left(count), svd.vectors(Side::left, count, arena));
    if (!y2.empty()) {
      copy(left.cols_from(count), orthonormal_complement(clone(left.left(count), arena), arena));
    }
    copy(u.cols_from(first), product<T>(u.cols_from(first), left, arena));
    multiply(y.cols_from(count), adj(left), y2, arena);

    // Column j of c is that of C, times 2^(this level's exponent - its own).
    const Matrix<T> c = y.top(count).cols_from(count);
    for (Index i = 0; i < count; ++i) scale(c.row(i), 1 / values[i]);
    const Matrix<T> k1 = k.col_range(first, count);
    const Matrix<T> k2 = k.cols_from(first + count);
    const Matrix<T> small = arena.matrix<T>(k2.rows(), k2.cols());
    for (Index j = 0; j < k2.cols(); ++j) {
      copy_ldexp(small.col(j), k2.col(j), 2 * (exponents[first + count + j] - exponents[first]));
    }
    subtract_product(k2, k1, c, arena);
    multiply(k1, small, adj(c), arena, 1, 1);
    return count;
  }

  // Where column i of M D is shorter than value j, entry (i, j) of W is small, and an SVD gives it
  // few correct digits. W = D M' U S^-1 gives them all.
  void refine_small_rows(In<T> m, Span<const int> units, Arena& arena) const {
    const In<T> images = product<T>(adj(m), u, arena);
    const Span<const double> norms = col_norms(m, arena);
    for (Index j = 0; j < m.cols(); ++j) {
      for (Index i = 0; i < m.cols(); ++i) {
        const double unit = std::ldexp(1.0, units[i] - exponents[j]);
        if (norms[i] * unit < s[j]) k(i, j) = images(i, j) * (unit * unit / s[j]);
      }
    }
  }
};

}  // namespace geninv::detail
