// A QR factorization by repeated Cholesky passes, as in CholeskyQR2 (T. Fukaya and others, 2014),
// with pivoting so that it reveals the rank.
//
// Throughout, G[:, order] = Q L' to rounding, where L is square and lower triangular. A pass
// factors Q'Q. It makes the columns that this factorization accepts nearly orthonormal, and
// replaces the others by their distance from those. The next Gram matrix then sees what the last
// was blind to. So each pass resolves some six digits of the spectrum, a matrix of low numerical
// rank stops early, and all the work is matrix products.
#pragma once

#include <array>

#include "factorizations/cholesky.hpp"
#include "factorizations/orthogonal.hpp"

namespace geninv::detail {

// The Cholesky factor of a Gram matrix, and the inverse of its leading triangle.
template <class T>
struct Pass {
  Cholesky<T> factor;
  Matrix<T> y1;
};

template <class T>
class CholeskyQr final : public Basis<T> {
 public:
  // `first` is the pass on G itself. Unless Q is `stored`, each of its panels is computed from G's
  // whenever it is read. That repeats the same operations, and so gives the same bits.
  CholeskyQr(const Panels<T>& g, const Pass<T>& first, bool stored, Arena& arena)
      : g_(g), l_(arena.matrix<T>(g.cols(), g.cols())), order_(arena.vector<Index>(g.cols())) {
    steps_[count_++] = step_of(first, arena);
    std::copy_n(first.factor.order.begin(), g.cols(), order_.begin());
    set_identity(l_);
    copy(l_.left(rank()), first.factor.l);
    if (stored) stored_ = arena.matrix<T>(g.rows(), g.cols());
    q_ = stored ? Panels<T>(stored_) : computed(arena);
  }

  // Q'Q. A stored Q catches up with the newest pass here, each panel just before it is used.
  Matrix<T> next_gram(Arena& arena) const {
    if (!is_stored()) return gram(q_, arena);
    // A threaded BLAS needs larger products than a panel's.
    return gram(
        lapack::may_use_threads() ? Panels<T>(computed(arena).whole(arena)) : computed(arena),
        arena);
  }

  // Only after next_gram().
  const Panels<T>& q() const { return q_; }
  Span<const Index> order() const { return order_; }

  // The number of Q's leading columns that the passes have accepted.
  Index rank() const { return steps_[count_ - 1].y1_adjoint.rows(); }

  // The columns of L that go with them.
  Cholesky<T> factor() const { return {l_.left(rank()), order_, {}, {}}; }

  // Makes another pass. Its pivoting moves only the columns that were not yet accepted.
  void add_pass(const Pass<T>& pass, Arena& arena) {
    update_factor(pass.factor, arena);
    steps_[count_++] = step_of(pass, arena);
  }

  // Takes a last pass, which accepts no new column. It is so near the identity that it is left to
  // be applied to small matrices rather than to Q. With Q = [Q1 Q2], the orthonormal basis is Q1
  // y1', and G[:, order] = (Q1 y1') L' + [0 E], where E = Q2 - Q1 k'.
  void finish(const Pass<T>& last, Arena& arena) {
    update_factor(last.factor, arena);
    last_y1_ = last.y1;
    k_ = product<T>(last.factor.l.rows_from(rank()), lower(last.y1), arena);
  }

  // Keeps only the first columns of the basis. The others join E, which can no longer be corrected.
  void truncate(Index count) { last_y1_ = last_y1_.block(0, 0, count, count); }

  // Overwrites the leading rows of z so that Q z = E z2, where z2 is the rest of z.
  void select_remainder(Matrix<T> z, Arena& arena) const {
    multiply(z.top(rank()), adj(k_), z.rows_from(rank()), arena, -1);
  }

  // Leaving out E errs by |E| |G+|. Adding [0 E] y' to the basis, where y = L+ has G's own order of
  // columns, leaves the square of that.
  void correct(In<T> y, Arena& arena) {
    correction_ = arena.matrix<T>(rank(), g_.cols() - rank());
    gather_cols(correction_, y, order_.from(rank()));
  }

  bool is_stored() const override { return !stored_.empty(); }

  Matrix<T> project(In<T> b, Arena& arena) const override {
    const auto products = adjoint_product(q_, b, arena);
    const auto leading = products.top(last_y1_.rows());
    const auto trailing = products.rows_from(rank());
    if (!correction_.empty()) subtract_product(trailing, k_, leading, arena);
    multiply_triangular(leading, Side::left, lower(last_y1_), arena);
    if (!correction_.empty()) multiply(leading, correction_, trailing, arena, 1, 1);
    return leading;
  }

  void expand(Matrix<T> x, Matrix<T> c, Arena& arena) const override {
    const Arena::Frame frame(arena);
    Matrix<T> z = c;
    if (!correction_.empty()) {
      z = arena.matrix<T>(g_.cols(), c.cols());
      multiply(z.rows_from(rank()), adj(correction_), c, arena);
      select_remainder(z, arena);
    }
    multiply_triangular(c, Side::left, adj(lower(last_y1_)), arena);
    if (!correction_.empty()) add(z.top(rank()), c);
    q_.for_each(arena, [&](In<T> panel, Index start) {
      multiply(x.row_range(start, panel.rows()), panel.left(z.rows()), z, arena);
    });
  }

 private:
  // What a pass does to each row of Q. The adjoints are formed once, so that no product packs them.
  struct Step {
    Span<const Index> order;
    Matrix<T> y1_adjoint;
    Matrix<T> rest_adjoint;  // of the factor's rows under its triangle
  };

  static Step step_of(const Pass<T>& pass, Arena& arena) {
    const Cholesky<T>& c = pass.factor;
    return {c.order, clone_adjoint(pass.y1, arena), clone_adjoint(c.l.rows_from(c.rank()), arena)};
  }

  // Q, by panels that go through the passes as they are read: all passes, or the newest if Q is
  // stored.
  Panels<T> computed(Arena& arena) const {
    return Panels<T>(g_.rows(), g_.cols(), arena, [this](Index start, Index count, Arena& scratch) {
      const auto q =
          is_stored() ? stored_.row_range(start, count) : scratch.matrix<T>(count, g_.cols());
      const Arena::Frame frame(scratch);
      const In<T> g = is_stored() && count_ > 1 ? In<T>(q) : g_.read(start, count, scratch);
      const Index step = lapack::may_use_threads()
                             ? tuning::least_panels * tuning::panel_rows(g_.cols())
                             : tuning::copied_lines;
      for_each_panel(count, step, [&](Index i, Index height) {
        for (std::size_t pass = is_stored() ? count_ - 1 : 0; pass < count_; ++pass) {
          const auto rows = q.row_range(i, height);
          apply(steps_[pass], rows, pass == 0 ? g.row_range(i, height) : In<T>(rows), scratch);
        }
      });
      return q;
    });
  }

  // Takes some rows of Q through a pass. `before` may be the same memory as `after`.
  static void apply(const Step& step, Matrix<T> after, In<T> before, Arena& arena) {
    const Arena::Frame frame(arena);
    const Index r = step.y1_adjoint.rows();
    if (before.data() != after.data() && !suits_kernel<T>(after.rows(), r, r)) {
      gather_cols(after, before, step.order);  // the BLAS multiplies by a triangle in place
      multiply_triangular(after.left(r), Side::right, upper(step.y1_adjoint), arena);
    } else {
      const auto permuted = arena.matrix_like<T>(before);
      gather_cols(permuted, before, step.order);
      multiply(after.left(r), permuted.left(r), upper(step.y1_adjoint), arena);
      copy(after.cols_from(r), permuted.cols_from(r));
    }
    subtract_product(after.cols_from(r), after.left(r), step.rest_adjoint, arena);
  }

  // Takes on a pass's pivoting, and multiplies L by its factor.
  void update_factor(const Cholesky<T>& c, Arena& arena) {
    const Arena::Frame frame(arena);
    for (Index j = rank(); j < c.rank(); ++j) {
      swap_entries(l_.row(j).left(rank()), l_.row(c.swaps[j]).left(rank()));
      std::swap(order_[j], order_[c.swaps[j]]);
    }
    const auto updated = clone(c.l, arena);
    for_each_panel(c.rank(), tuning::copied_lines, [&](Index j, Index count) {
      const Index below = c.size() - j;
      multiply_triangular(updated.block(j, j, below, count), Side::left,
                          lower(l_.block(j, j, below, below)), arena);
    });
    copy(l_.left(c.rank()), updated);
  }

  Panels<T> g_;
  Panels<T> q_;
  Matrix<T> stored_;
  Matrix<T> l_;  // the identity beyond its first rank() columns
  Span<Index> order_;
  std::array<Step, bounds::max_passes> steps_;
  std::size_t count_ = 0;
  Matrix<T> last_y1_;
  Matrix<T> k_;
  Matrix<T> correction_;
};

}  // namespace geninv::detail
