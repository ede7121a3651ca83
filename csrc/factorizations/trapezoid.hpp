// The pseudoinverse of an n x r Cholesky factor L of full column rank.
//
// With its rows permuted, L is lower trapezoidal. If L1 is its leading triangle and P projects on
// its range, then L+ = [L1^-1 0] P. The paper has L+ = (L'L)^-1 L' here, but L'L has the square of
// L's condition number, and so is never formed.
#pragma once

#include "factorizations/factorization.hpp"
#include "factorizations/projector.hpp"
#include "factorizations/singular_values.hpp"

namespace geninv::detail {

// The whole of (L L')+ = L+' L+, column-major, for an L of this shape.
template <class T>
Matrix<T> inverse_gram_of(const Factorization<T>& l, Index rows, Index cols, Arena& arena) {
  const auto w = arena.matrix<T>(rows, rows);
  const Arena::Frame frame(arena);
  const auto y = arena.matrix<T>(cols, rows);
  l.pseudoinverse(y, arena);
  gram(w, Panels<T>(y), arena);
  mirror_lower(w);
  return w;
}

template <class T>
class Trapezoid final : public Factorization<T> {
 public:
  // `y1` is L1^-1, or empty. All else that comes in or goes out has L's rows in their order before
  // pivoting.
  Trapezoid(const Cholesky<T>& c, In<T> y1, const Projector<T>& range)
      : c_(c), y1_(y1), range_(range) {}

  // Null if range_of() fails.
  static Trapezoid* make(const Cholesky<T>& c, In<T> y1, int passes, Arena& arena) {
    const auto range = range_of(c, y1, passes, arena);
    return range ? arena.make<Trapezoid>(c, y1, *range) : nullptr;
  }

  Index rows() const { return c_.size(); }
  Index rank() const { return c_.rank(); }
  const Projector<T>& range() const { return range_; }

  void solve(Matrix<T> x, In<T> b, Arena& arena) const override {
    const Arena::Frame frame(arena);
    if (rank() < rows()) {
      const auto projected = clone(b, arena);
      range_.apply(projected, arena);
      b = projected;
    }
    gather_rows(x, b, c_.order);
    solve_triangular(x, triangle(), arena);
  }

  void solve_adjoint(Matrix<T> x, In<T> b, Arena& arena) const override {
    const Arena::Frame frame(arena);
    const auto basic = clone(b, arena);
    solve_triangular(basic, adj(triangle()), arena);
    if (rank() < rows()) fill(x, 0);
    scatter_rows(x, basic, c_.order);
    range_.apply(x, arena);
  }

  void pseudoinverse(Matrix<T> y, Arena& arena) const override {
    if (!y_.empty()) return copy(y, y_);
    const Arena::Frame frame(arena);
    const In<T> y1 = leading_inverse(arena);
    auto top = arena.matrix<T>(rank(), range_.basis.cols());
    gather_rows(top, range_.basis, c_.order);
    if (!range_.inverse_gram.empty()) {  // the top of a basis of the range is then I
      range_.spans_null_space ? void(top = product<T>(top, range_.inverse_gram, arena))
                              : copy(top, range_.inverse_gram);
    }
    const auto coordinates = product<T>(lower(y1), top, arena);
    if (!range_.spans_null_space) return multiply(y, coordinates, adj(range_.basis), arena);
    for (Index j = 0; j < rows(); ++j) {
      const Span<T> column = y.entries(c_.order[j]);
      j < rank() ? std::copy_n(y1.entries(j).begin(), rank(), column.begin())
                 : std::fill_n(column.begin(), rank(), T{});
    }
    subtract_product(y, coordinates, adj(range_.basis), arena);
  }

  Span<const double> singular_values(Arena& arena) const override {
    return singular_values_of<T>(c_.l, arena);
  }

  // L+, which is kept from here on.
  Matrix<T> invert(Arena& arena) {
    if (!y_.empty()) return y_;
    const auto y = arena.matrix<T>(rank(), rows());
    pseudoinverse(y, arena);
    return y_ = y;
  }

  // The whole of (L L')+ = L+' L+, column-major.
  Matrix<T> inverse_outer_product(Arena& arena) const {
    // With a null space of up to a sixteenth, projecting the inverse of the leading triangle is
    // cheaper than squaring L+.
    constexpr Index small_nullity = 16;
    const Index n = rows();
    if (n <= thin_size || n - rank() > n / small_nullity) {
      return inverse_gram_of<T>(*this, n, rank(), arena);
    }
    const auto w = arena.matrix<T>(n, n);
    const Arena::Frame frame(arena);
    const In<T> y1 = leading_inverse(arena);
    const bool in_order = std::is_sorted(c_.order.begin(), c_.order.end());
    const auto permuted = in_order ? w : arena.matrix<T>(n, n);
    multiply_hermitian(permuted.block(0, 0, rank(), rank()), adj(lower(y1)), arena);
    if (rank() < n) project_both_sides(permuted, y1, arena);
    mirror_lower(permuted);
    if (in_order) return w;
    const Span<Index> position = inverse_order(c_.order, arena);
    for (Index j = 0; j < n; ++j) gather_rows(w.col(j), permuted.col(position[j]), position);
    return w;
  }

 private:
  Operand<T> triangle() const { return lower(c_.l.top(rank())); }

  Matrix<const T> leading_inverse(Arena& arena) const {
    return y1_.empty() ? detail::leading_inverse(c_.l, arena) : y1_;
  }

  // Takes the lower triangle of W1 = [y1 0]' [y1 0], whose leading square is given, to that of
  // P W1 P, where P = I - V V'. That is W1 - V U' - U V', with U = W1 V - V (V' W1 V) / 2.
  void project_both_sides(Matrix<T> w, In<T> y1, Arena& arena) const {
    const Arena::Frame frame(arena);
    const Index q = rows() - rank();
    const auto vuv = arena.matrix<T>(rows(), 3 * q);
    const auto v = vuv.left(q);
    const auto u = vuv.col_range(q, q);
    gather_rows(v, range_.basis, c_.order);
    if (!range_.inverse_gram.empty()) static_cast<void>(orthonormalize(v, 2, arena));
    copy(vuv.cols_from(2 * q), v);
    const auto half = product<T>(lower(y1), v.top(rank()), arena);
    fill(u, 0);
    multiply(u.top(rank()), adj(lower(y1)), half, arena);
    multiply(u, v, product<T>(adj(half), half, arena), arena, -0.5, 1);
    fill(w.rows_from(rank()), 0);
    for_each_panel(w.cols(), gemm_order, [&](Index j, Index count) {
      subtract_product(w.col_range(j, count).rows_from(j), vuv.left(2 * q).rows_from(j),
                       adj(vuv.cols_from(q).row_range(j, count)), arena);
    });
  }

  Cholesky<T> c_;
  Matrix<const T> y1_;
  Projector<T> range_;
  Matrix<T> y_;  // empty until invert() has run
};

}  // namespace geninv::detail
