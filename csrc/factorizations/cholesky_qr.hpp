// QR by one preconditioned Cholesky pass.
//
// A preconditioner is a pivoted factor P = [P1; P2] with G[:, order] ~ Q0 P', good to a small
// factor in every direction. Then the pivot columns give a well-conditioned B = G1 P1'^-1, and
//
//   B'B = C C',   Q = B C'^-1,   L = P C,   G[:, order] = Q L' + [0 E],   E = G2 - B P2'.
//
// P is G's own Cholesky factor, as in CholeskyQR2 (T. Fukaya and others, 2014), or comes from
// pivoted QR of a sketch, as in CQRRPT (M. Melnichenko and others, arXiv:2311.08316). At rank r the
// pass costs 2 m r^2 flops, all in products, at any condition number.
//
// Nothing about P is taken on trust: C shows whether B is well conditioned, and probes whether E is
// as small as P's remainder says.
#pragma once

#include "factorizations/pivoted_qr.hpp"
#include "products/estimates.hpp"

namespace geninv::detail {

template <class T>
class CholeskyQr final : public PivotedBasis<T> {
 public:
  // Makes the pass, and returns null if a check fails. `y1` is P1^-1. Unless B is `stored`, each of
  // its panels is computed from G's whenever it is read, by the same operations and so to the same
  // bits. If a right-hand side is `expected`, Q'b is found along the way.
  static CholeskyQr* make(const Panels<T>& g, const Cholesky<T>& p, In<T> y1, bool stored,
                          In<T> expected, Arena& arena) {
    if (p.rank() == 0 || !has_small_growth(In<T>(p.l), y1, arena)) return nullptr;
    auto* const qr = arena.make<CholeskyQr>(g, p, y1, stored, expected, arena);
    return qr->make_pass(arena) ? qr : nullptr;
  }

  CholeskyQr(const Panels<T>& g, const Cholesky<T>& p, In<T> y1, bool stored, In<T> expected,
             Arena& arena)
      : g_(g), factor_(p), y1_(y1), count_(p.rank()), width_(p.rank()) {
    if (tuning::are_few(expected.cols(), g.cols())) expected_ = expected;
    draw_probes(arena);
    if (stored && expected_.empty()) stored_ = arena.matrix<T>(g.rows(), all_cols());
  }

  const Cholesky<T>& factor() const override { return factor_; }
  void truncate(Index count) override { count_ = count; }

  Matrix<T> project(In<T> b, Arena& arena) const override {
    const auto c = b.is_same_view(expected_) ? clone(projected_, arena)
                                             : adjoint_product(basis(arena), b, arena);
    multiply_triangular(c.top(count_), Side::left, inverse(), arena);
    return c.top(count_);
  }

  void expand(Matrix<T> x, Matrix<T> c, Arena& arena) const override {
    const Arena::Frame frame(arena);
    multiply_triangular(c, Side::left, adj(inverse()), arena);
    basis(arena).for_each(arena, [&](In<T> panel, Index start) {
      multiply(x.row_range(start, panel.rows()), panel.left(count_), c, arena);
    });
  }

 private:
  // C^-1. C is well conditioned, so multiplying by its inverse is as accurate as substitution.
  Operand<T> inverse() const { return lower(inverse_.block(0, 0, count_, count_)); }

  // One Gram matrix of [B b G z] gives B'B, B'b and the norms of G z, for the probes z.
  Index all_cols() const { return width_ + expected_.cols() + probes_.cols(); }

  // Writes the rows of [B b G z] from `start` on.
  void write_rows(Matrix<T> out, Index start, Arena& arena) const {
    for_each_panel(out.rows(), blocks::copied_lines, [&](Index i, Index height) {
      const Arena::Frame frame(arena);
      const In<T> g = g_.read(start + i, height, arena);
      const auto rows = out.row_range(i, height);
      if (!probes_.empty()) multiply(rows.cols_from(width_ + expected_.cols()), g, probes_, arena);
      const auto pivots = arena.matrix_like<T>(g.left(width_));
      gather_cols(pivots, g, factor_.order);
      multiply(rows.left(width_), pivots, adj(lower(y1_)), arena);
      if (!expected_.empty()) {
        copy(rows.col_range(width_, expected_.cols()), expected_.row_range(start + i, height));
      }
    });
  }

  // [B b G z], computed whenever a panel is read. The panels are also written to `target`, unless
  // that is empty.
  Panels<T> computed(Matrix<T> target, Arena& arena) const {
    return Panels<T>(g_.rows(), all_cols(), arena,
                     [this, target](Index start, Index count, Arena& scratch) {
                       const auto rows = target.empty() ? scratch.matrix<T>(count, all_cols())
                                                        : target.row_range(start, count);
                       write_rows(rows, start, scratch);
                       return rows;
                     });
  }

  // B, in the panels in which the pass has computed it.
  Panels<T> basis(Arena& arena) const {
    if (!stored_.empty()) return Panels<T>(stored_.left(width_));
    return computed({}, arena).left(width_);
  }

  // Draws the probes z = [z1; z2] from the null space of P', so that G z = E z2. Dividing z2 by the
  // columns' norms makes the check as strict for small columns as for large ones.
  void draw_probes(Arena& arena) {
    const Cholesky<T>& p = factor_;
    if (p.rank() == p.size()) return;
    probes_ = arena.matrix<T>(p.size(), bounds::probes);
    const Arena::Frame frame(arena);
    const Span<const double> d = col_norms(p.l.t(), arena);
    const double top = largest(d);
    const auto z = random_matrix<T>(p.size(), bounds::probes, arena);
    double predicted = 0;
    for (Index j = width_; j < p.size(); ++j) {
      const double size = std::hypot(d[j], std::sqrt(p.remainder[j - width_]));
      const double weight = top / std::max(size, bounds::invisible * top);
      scale(z.row(j), weight);
      predicted += p.remainder[j - width_] * square(weight);
    }
    multiply(z.top(width_), adj(p.l.rows_from(width_)), z.rows_from(width_), arena, -1);
    solve_triangular(z.top(width_), adj(lower(p.l.top(width_))), arena);
    scatter_rows(probes_, z, p.order);
    scale_rows(z, d);
    allowed_squares_ = predicted * bounds::probes / bounds::probe_margin +
                       square(bounds::probe_noise * frobenius(z));
  }

  bool make_pass(Arena& arena) {
    const Matrix<T> a = gram(computed(stored_, arena), arena);
    const Span<double> squares = diagonal(a, arena);
    if (!(sum(squares.from(width_ + expected_.cols())) <= allowed_squares_)) return false;
    projected_ = clone_adjoint(a.block(width_, 0, expected_.cols(), width_), arena);
    const Matrix<T> c = natural_cholesky(a.block(0, 0, width_, width_), 0, arena).l;
    if (c.cols() < width_) return false;
    inverse_ = leading_inverse(c, arena);
    if (!is_well_conditioned(roots(squares.first(width_)), arena)) return false;
    factor_.l = product<T>(lower(factor_.l), lower(c), arena);
    return true;
  }

  // Whether B is well conditioned once its columns, which have these `norms`, are scaled. Its last
  // columns may be partly rounding noise, and get a looser limit.
  bool is_well_conditioned(Span<const double> norms, Arena& arena) const {
    const Arena::Frame frame(arena);
    const auto scaled = clone(inverse_, arena);
    scale_cols(scaled, norms);
    if (!(frobenius(scaled) < HUGE_VAL)) return false;
    const auto is_within = [&](Index order, double limit) {
      return estimate_norm(scaled.block(0, 0, order, order), limit, arena).lower <= limit;
    };
    Index clear = width_;
    const Span<const double> d = col_norms(factor_.l.t(), arena);
    while (clear > 1 &&
           std::abs(factor_.l(clear - 1, clear - 1)) < bounds::noisy_pivot * d[clear - 1]) {
      --clear;
    }
    return is_within(clear, bounds::preconditioned_inverse) &&
           (clear == width_ || is_within(width_, bounds::noisy_inverse));
  }

  Panels<T> g_;
  Cholesky<T> factor_;  // P at first, and L after the pass
  Matrix<const T> y1_;
  Index count_;  // of the columns of Q that are kept
  Index width_;  // of B
  Matrix<const T> expected_;
  Matrix<T> probes_;
  double allowed_squares_ = 0;  // of G z, for all probes together
  Matrix<T> stored_;
  Matrix<T> projected_;  // B'b
  Matrix<T> inverse_;    // of C
};

}  // namespace geninv::detail
