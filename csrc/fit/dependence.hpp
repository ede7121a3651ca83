// The minimum-norm solution in the caller's units, for a rank-deficient design whose columns have
// been scaled.
//
// The r basic columns are independent, and the free columns depend on them: A_F = A_B K. So the
// fitted values depend only on c = x_B + K x_F. Let the diagonal D hold the columns' sizes. In the
// caller's units K becomes U = D_B^-1 K D_F, and of all x with a given c, the shortest has
//
//   x_F = U' (I + U U')^-1 c,   x_B = c - U x_F,   |x|^2 = c' (I + U U')^-1 c.
//
// The largest columns are made basic, which keeps U small.
//
// A rounding error in K that ties a large column to a tiny one would be magnified by the square of
// their ratio. So x_F is chosen with such entries of K set to zero. x_B then follows from the whole
// of K, which preserves the fitted values whatever x_F is, unless x is far longer for the scaled
// columns than it need be. In that case the fit comes before the norm: each size in D is replaced
// by its square root, until x is short enough.
#pragma once

#include "factorizations/echelon.hpp"

namespace geninv::detail {

// A bound on the relative error of K's entries, given the outcome of the design's factorization. It
// grows as the condition number, or as its square if K has come from a Gram matrix.
inline double dependence_error(const Outcome& found) {
  return bounds::column_noise * found.cond +
         (found.route == Route::cholesky ? bounds::gram_noise * square(found.cond) : 0);
}

template <class T>
class Dependence {
 public:
  // The rows of t span the design's row space, and `of_design` is the outcome of its factorization.
  // Column j has been divided by 2^exponents[j], unless those are empty.
  Dependence(In<T> t, const Outcome& of_design, Span<const int> exponents, bool has_ridge,
             Arena& arena)
      : rank_(t.rows()),
        sizes_(relative_sizes(exponents, t.cols(), arena)),
        order_(identity_order(t.cols(), arena)) {
    if (rank_ == t.cols() || rank_ == 0) return;
    const Cholesky<T> b = unit_trapezoid(clone_adjoint(t, arena), order_, {}, arena);
    const auto row_space = exponents.empty() ? std::nullopt : range_of<T>(b, {}, 2, arena);
    if (!row_space) {
      k_ = clone_adjoint(b.l.rows_from(rank_), arena);
      solve_triangular(k_, adj(lower(b.l.top(rank_))), arena);
      weigh(0, arena);
      return;
    }
    choose_basic_columns(*row_space, of_design, has_ridge, arena);
  }

  // For a scaled design of deficient rank with no ridge, from the projector on its row space.
  Dependence(const Projector<T>& row_space, const Outcome& of_design, Span<const int> exponents,
             Arena& arena)
      : rank_(of_design.rank),
        sizes_(relative_sizes(exponents, exponents.size(), arena)),
        order_(identity_order(exponents.size(), arena)) {
    choose_basic_columns(row_space, of_design, false, arena);
  }

  // For a design in the caller's units whose K is known. `order` lists the basic columns and then
  // the free ones.
  Dependence(Matrix<T> k, Span<Index> order, Arena& arena)
      : rank_(k.rows()), sizes_(arena.vector<double>(order.size(), 1)), order_(order), k_(k) {
    weigh(0, arena);
  }

  // The largest entry of [I K] for the scaled columns. Infinite if the sizes in D had to be evened
  // out, so that the solution's norm is not quite the caller's.
  double largest_coefficient() const {
    return has_true_sizes_ ? std::max(largest_entry(k_), 1.0) : HUGE_VAL;
  }

  Index rank() const { return rank_; }
  Index unknowns() const { return order_.size(); }
  Span<const Index> basic() const { return order_.first(rank_); }

  // D_B l D_B^-1, where l l' = I + U U'. This matrix takes u to c, where |D_B^-1 u| is the norm of
  // the minimum-norm solution in the caller's units. Empty at full rank, where it would be I.
  Matrix<T> metric(Arena& arena) const {
    if (k_.empty()) return {};
    const Matrix<T> l = root_of_identity_plus(adj(u_), arena);
    for (Index j = 0; j < rank_; ++j) {
      for (Index i = j; i < rank_; ++i) l(i, j) *= size(i) / size(j);
    }
    return l;
  }

  // Replaces v by the null vectors [-K; I] z, where z is v without its first rank() rows.
  void to_null_space(Matrix<T> v, Arena& arena) const {
    const Matrix<T> sorted = clone(v, arena);
    multiply(sorted.top(rank_), k_, sorted.rows_from(rank_), arena, -1, 0);
    scatter_rows(v, sorted, order_);
  }

  // Replaces c, in the leading rows of x, by the minimum-norm solution.
  void expand(Matrix<T> x, Arena& arena) const {
    if (k_.empty()) return fill(x.rows_from(rank_), 0);
    for_each_panel(x.cols(), blocks::copied_lines, [&](Index start, Index count) {
      const Arena::Frame frame(arena);
      const auto sorted = arena.matrix<T>(unknowns(), count);
      const auto basic = sorted.top(rank_);
      const auto free = sorted.rows_from(rank_);
      copy(basic, x.block(0, start, rank_, count));
      const auto z = clone(basic, arena);
      scale_rows(z, factors_.first(rank_));
      if (is_nullity_small()) multiply(free, adj(u_), z, arena);
      const Matrix<T> inner = is_nullity_small() ? free : z;
      solve_triangular(inner, lower(l_), arena);
      solve_triangular(inner, adj(lower(l_)), arena);
      if (!is_nullity_small()) multiply(free, adj(u_), z, arena);
      scale_rows(free, factors_.from(rank_));
      subtract_product(basic, k_, free, arena);
      scatter_rows(x.col_range(start, count), sorted, order_);
    });
  }

  // Replaces any solutions x by the minimum-norm solutions with the same fitted values.
  void to_minimum_norm(Matrix<T> x, Arena& arena) const {
    const Arena::Frame frame(arena);
    const auto sorted = arena.matrix<T>(unknowns(), x.cols());
    gather_rows(sorted, x, order_);
    multiply(sorted.top(rank_), k_, sorted.rows_from(rank_), arena, 1, 1);
    copy(x.top(rank_), sorted.top(rank_));
    expand(x, arena);
  }

 private:
  double size(Index k) const { return sizes_[order_[k]]; }

  // U' (I + U U')^-1 is (I + U'U)^-1 U', and the smaller of the two is factored.
  bool is_nullity_small() const { return 2 * rank_ > unknowns(); }

  // The diagonal of D, divided by its largest entry. No entry is so small that a solution could
  // overflow.
  static Span<double> relative_sizes(Span<const int> exponents, Index count, Arena& arena) {
    const Span<double> sizes = arena.vector<double>(count, 1);
    const int most = exponents.empty() ? 0 : *std::max_element(exponents.begin(), exponents.end());
    for (Index j = 0; j < exponents.size(); ++j) {
      sizes[j] =
          std::ldexp(1.0, std::max(exponents[j] - most, std::ilogb(bounds::smallest_square)));
    }
    return sizes;
  }

  // The Cholesky factor of I + v'v.
  static Matrix<T> root_of_identity_plus(const Operand<T>& v, Arena& arena) {
    const auto a = arena.matrix<T>(v.cols(), v.cols());
    const Arena::Frame frame(arena);
    gram(a, Panels<T>(v.conjugated ? clone_adjoint(v.view.t(), arena) : v.view), arena);
    for (Index j = 0; j < a.cols(); ++j) a(j, j) += 1;
    return natural_cholesky(a, 0, arena).l;
  }

  // Sets the basic columns, K and U, evening out the sizes for as long as split() asks for that.
  void choose_basic_columns(const Projector<T>& row_space, const Outcome& of_design, bool has_ridge,
                            Arena& arena) {
    // A ridge needs all of K's entries, even where their error bound cannot tell any from noise.
    const double error = dependence_error(of_design);
    const double noise = error < bounds::max_coefficient_noise ? error
                         : has_ridge                           ? bounds::column_noise
                                                               : bounds::max_coefficient_noise;
    const double least_pivot =
        has_ridge ? std::min(error, bounds::least_echelon_pivot) : bounds::least_echelon_pivot;
    const double most_growth =
        has_ridge ? HUGE_VAL
                  : std::max(bounds::max_lengthening / of_design.cond, bounds::free_lengthening);
    while (!split(row_space, least_pivot, noise, most_growth, arena)) {
      roots(sizes_);
      has_true_sizes_ = false;
    }
  }

  // Chooses the largest columns as basic, and finds K and U for them. False if U is too large to
  // factor, or if the minimum-norm solutions, measured for the scaled columns, are more than
  // `most_growth` times as long as they need be.
  bool split(const Projector<T>& row_space, double least_pivot, double noise, double most_growth,
             Arena& arena) {
    Arena::Frame frame(arena);
    const Matrix<T> e = clone(row_space.basis, arena);
    if (row_space.spans_null_space) {  // the basis spans [-K; I], and the smallest columns go free
      const Span<double> weights = arena.vector<double>(unknowns());
      for (Index j = 0; j < unknowns(); ++j) weights[j] = 1 / sizes_[j];
      order_ = to_echelon_form(e, weights, least_pivot, arena);
      std::rotate(order_.begin(), order_.begin() + e.cols(), order_.end());
      k_ = arena.matrix<T>(rank_, e.cols());
      gather_rows(k_, e, order_);
      scale(k_, -1);
    } else {  // the basis spans the rows of [I K]
      order_ = to_echelon_form(e, sizes_, least_pivot, arena);
      k_ = arena.matrix<T>(unknowns() - rank_, rank_).t();
      gather_rows(k_.t(), e, order_.from(rank_));
      conjugate_in_place(k_);
    }
    weigh(noise, arena);
    const bool are_alike = *std::min_element(sizes_.begin(), sizes_.end()) > 0.5;
    if (!are_alike && (l_.empty() || !(growth(row_space, arena) <= most_growth))) return false;
    frame.keep();
    return true;
  }

  // Sets U = D_B^-1 K D_F, with zeros for the entries of K that are under `noise` relative to their
  // column. Factors I + U U' unless U is too large.
  void weigh(double noise, Arena& arena) {
    factors_ = arena.vector<double>(unknowns());
    for (Index k = 0; k < unknowns(); ++k) factors_[k] = k < rank_ ? 1 / size(k) : size(k);
    u_ = clone(k_, arena);
    for (Index j = 0; j < u_.cols(); ++j) {
      const double level = noise * std::max(largest_entry(u_.col(j)), 1.0);
      for (Index i = 0; i < rank_; ++i) {
        u_(i, j) *= magnitude(u_(i, j)) > level ? factors_[rank_ + j] * factors_[i] : 0;
      }
    }
    const bool is_small = noise == 0 || frobenius(u_) <= bounds::max_metric_norm;
    l_ = is_small ? root_of_identity_plus(is_nullity_small() ? Operand<T>(u_) : adj(u_), arena)
                  : Matrix<T>();
  }

  // |to_minimum_norm(z)| / |z| for random z in the row space, which are the shortest solutions for
  // the scaled columns.
  double growth(const Projector<T>& row_space, Arena& arena) const {
    const Arena::Frame frame(arena);
    const auto shortest = random_matrix<T>(unknowns(), bounds::probes, arena);
    row_space.apply(shortest, arena);
    const Matrix<T> x = clone(shortest, arena);
    to_minimum_norm(x, arena);
    return frobenius(x) / frobenius(shortest);
  }

  Index rank_;
  bool has_true_sizes_ = true;
  Span<double> sizes_;
  Span<Index> order_;     // the basic unknowns, and then the free ones
  Span<double> factors_;  // in that order, the diagonals of D_B^-1 and D_F
  Matrix<T> k_;
  Matrix<T> u_;
  Matrix<T> l_;  // the Cholesky factor of I + U'U or I + U U'
};

}  // namespace geninv::detail
