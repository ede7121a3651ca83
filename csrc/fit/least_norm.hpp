// Of all solutions for a matrix with scaled columns, the one of least norm in the caller's units.
//
// Some columns are basic, and the free ones depend on those: A_F = A_B K. Then x_B + K x_F is the
// same vector c for all solutions. In the caller's units K is U = D_B^-1 K D_F, and the least
// solution has x_F = U' (I + U U')^-1 c. The largest columns are made basic, which keeps U small.
//
// A rounding error in K that ties a large column to a tiny one would be magnified by their ratio
// squared. So x_F is chosen without such entries. x_B then follows from all of K, which keeps the
// fit whatever x_F is, as long as x does not grow much at the columns' like scale. Where it would,
// the fit comes first: the units are taken as less unlike than they are.
#pragma once

#include "factorizations/null_space.hpp"
#include "factorizations/projector.hpp"

namespace geninv::detail {

// Combines the orthonormal columns of e until each has a row in which it alone is not zero, but 1:
// Gauss-Jordan elimination, with the pivots that are largest once the rows are weighted. Returns
// the rows, with the pivots' first, in the order of the columns.
template <class T>
Span<Index> to_echelon_form(Matrix<T> e, Span<const double> weights, Arena& arena) {
  const Span<Index> order = identity_order(e.rows(), arena);
  for (Index k = 0; k < e.cols(); ++k) {
    Index row = k;
    Index col = k;
    double best = 0;
    for (Index j = k; j < e.cols(); ++j) {
      for (Index i = k; i < e.rows(); ++i) {
        const double size = magnitude(e(order[i], j));
        if (size <= bounds::weak_dependence || size * weights[order[i]] <= best) continue;
        best = size * weights[order[i]];
        row = i;
        col = j;
      }
    }
    std::swap(order[k], order[row]);
    swap_entries(e.col(k), e.col(col));
    const Arena::Frame frame(arena);
    const auto multipliers = clone(e.row(order[k]), arena);
    const auto column = clone(e.col(k), arena);
    for_each_entry(column, [&](T& entry) { entry /= multipliers(0, k); });
    subtract_product(e, column, multipliers, arena);
    copy(e.col(k), column);
  }
  return order;
}

// Factors G as f does, for a G whose unknowns have been multiplied by 2^exponents. Those are G's
// columns, or its rows if it is the transpose of a `wide` matrix.
template <class T>
class LeastNorm final : public Factorization<T> {
 public:
  LeastNorm(const Panels<T>& g, const Factorization<T>& f, Span<const int> exponents, bool wide,
            Arena& arena)
      : f_(f),
        wide_(wide),
        row_space_{wide ? orthonormal_range(spanning_columns(g, f, arena), arena)
                        : null_space(g, f, arena),
                   !wide},
        sizes_(relative_sizes(exponents, arena)) {
    this->outcome = f.outcome;
    const auto probes = arena.matrix<T>(unknowns(), bounds::probes);
    {
      const Arena::Frame frame(arena);
      const auto b = random_matrix<T>(wide ? g.cols() : g.rows(), bounds::probes, arena);
      wide ? f.solve_adjoint(probes, b, arena) : f.solve(probes, b, arena);
    }
    while (!prepare(probes, arena)) roots(sizes_);
  }

  void solve(Matrix<T> x, In<T> b, Arena& arena) const override {
    assert(!wide_);
    f_.solve(x, b, arena);
    shorten(x, arena);
  }

  void solve_adjoint(Matrix<T> x, In<T> b, Arena& arena) const override {
    assert(wide_);
    f_.solve_adjoint(x, b, arena);
    shorten(x, arena);
  }

  void pseudoinverse(Matrix<T> x, Arena& arena) const override {
    f_.pseudoinverse(x, arena);
    wide_ ? shorten_rows(x, arena) : shorten(x, arena);
  }

  Matrix<const T> inverse_root(Arena& arena) const override {
    const Matrix<T> y = clone(f_.inverse_root(arena), arena);
    shorten_rows(y, arena);
    return y;
  }

  Span<const double> singular_values(Arena& arena) const override {
    return f_.singular_values(arena);
  }

 private:
  Index rank() const { return this->outcome.rank; }
  Index unknowns() const { return sizes_.size(); }

  // Relative to the largest, and within a range that solutions can span.
  static Span<double> relative_sizes(Span<const int> exponents, Arena& arena) {
    const int most = *std::max_element(exponents.begin(), exponents.end());
    const Span<double> sizes = arena.vector<double>(exponents.size());
    for (Index j = 0; j < sizes.size(); ++j) {
      sizes[j] =
          std::ldexp(1.0, std::max(exponents[j] - most, std::ilogb(bounds::smallest_square)));
    }
    return sizes;
  }

  // False if shortening these solutions would cost their fit too many digits.
  bool prepare(In<T> solutions, Arena& arena) {
    Arena::Frame frame(arena);
    const Matrix<T> basis = clone(row_space_.basis, arena);
    wide_ ? split_by_row_space(basis, arena) : split_by_null_space(basis, arena);
    u_ = trusted_dependence(arena);
    const bool are_alike = *std::min_element(sizes_.begin(), sizes_.end()) > 0.5;
    if (!are_alike && !(frobenius(u_) <= bounds::most_dependence)) return false;
    const Matrix<T> normal = gram(clone_adjoint(u_, arena), arena);
    for (Index j = 0; j < rank(); ++j) normal(j, j) += 1;
    l_ = natural_cholesky(normal, 0, arena).l;

    const Matrix<T> shortened = clone(solutions, arena);
    shorten(shortened, arena);
    const double growth = std::max(1 / (bounds::weak_dependence * this->outcome.cond), bounds::gap);
    if (!are_alike && !(frobenius(shortened) <= growth * frobenius(solutions))) return false;
    frame.keep();
    return true;
  }

  // The row space is that of [I K].
  void split_by_row_space(Matrix<T> v, Arena& arena) {
    order_ = to_echelon_form(v, sizes_, arena);
    k_ = arena.matrix<T>(unknowns() - rank(), rank()).t();
    gather_rows(k_.t(), v, order_.from(rank()));
    conjugate_in_place(k_);
  }

  // The null space is that of [-K; I], and the smallest columns are made free.
  void split_by_null_space(Matrix<T> z, Arena& arena) {
    const Span<double> weights = arena.vector<double>(unknowns());
    for (Index j = 0; j < unknowns(); ++j) weights[j] = 1 / sizes_[j];
    order_ = to_echelon_form(z, weights, arena);
    std::rotate(order_.begin(), order_.begin() + z.cols(), order_.end());
    k_ = arena.matrix<T>(rank(), z.cols());
    gather_rows(k_, z, order_);
    scale(k_, -1);
  }

  // U, without the entries that may be noise.
  Matrix<T> trusted_dependence(Arena& arena) const {
    const double noise =
        std::min(bounds::column_noise * this->outcome.cond, bounds::weak_dependence);
    const Matrix<T> u = clone(k_, arena);
    for (Index j = 0; j < u.cols(); ++j) {
      const double level = noise * std::max(largest_entry(u.col(j)), 1.0);
      for (Index i = 0; i < rank(); ++i) {
        u(i, j) *= magnitude(u(i, j)) > level ? sizes_[order_[rank() + j]] / sizes_[order_[i]] : 0;
      }
    }
    return u;
  }

  // Replaces each column by the least solution with the same fit. A large K magnifies rounding
  // errors, so a second step restores what the first has changed within the row space.
  void shorten(Matrix<T> x, Arena& arena) const {
    for_each_panel(x.cols(), blocks::copied_lines, [&](Index start, Index count) {
      const Arena::Frame frame(arena);
      const Matrix<T> part = x.col_range(start, count);
      const Matrix<T> lost = clone(part, arena);
      step(part, arena);
      subtract(lost, part);
      row_space_.apply(lost, arena);
      step(lost, arena);
      add(part, lost);
    });
  }

  void step(Matrix<T> x, Arena& arena) const {
    const Arena::Frame frame(arena);
    const auto sorted = arena.matrix<T>(unknowns(), x.cols());
    const auto basic = sorted.top(rank());
    const auto free = sorted.rows_from(rank());
    gather_rows(sorted, x, order_);
    multiply(basic, k_, free, arena, 1, 1);
    const auto z = clone(basic, arena);
    for (Index i = 0; i < rank(); ++i) scale(z.row(i), 1 / sizes_[order_[i]]);
    solve_triangular(z, lower(l_), arena);
    solve_triangular(z, adj(lower(l_)), arena);
    multiply(free, adj(u_), z, arena);
    for (Index i = 0; i < free.rows(); ++i) scale(free.row(i), sizes_[order_[rank() + i]]);
    subtract_product(basic, k_, free, arena);
    scatter_rows(x, sorted, order_);
  }

  // shorten() for the columns of y'.
  void shorten_rows(Matrix<T> y, Arena& arena) const {
    conjugate_in_place(y);
    shorten(y.t(), arena);
    conjugate_in_place(y);
  }

  const Factorization<T>& f_;
  bool wide_;
  Projector<T> row_space_;
  Span<double> sizes_;
  Span<Index> order_;  // the basic unknowns, and then the free ones
  Matrix<T> k_;
  Matrix<T> u_;
  Matrix<T> l_;  // the Cholesky factor of I + U U'
};

}  // namespace geninv::detail
