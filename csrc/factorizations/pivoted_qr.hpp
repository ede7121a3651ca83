// Householder QR with column pivoting, which stops at the rank: G[:, order] = Q L' + [0 E], where L
// is lower trapezoidal and E is orthogonal to Q.
//
// Choosing each pivot in turn reads all that is left of G, which is slow outside the cache. So a
// large G has a block of pivots chosen on a small sketch of it, and is then updated by products
// (P.-G. Martinsson and others, 2017). A poor sketch makes poor pivots, but the norms that decide
// when to stop are G's own.
#pragma once

#include "factorizations/basis.hpp"
#include "factorizations/cholesky.hpp"
#include "factorizations/reflectors.hpp"
#include "products/sketch.hpp"

namespace geninv::detail {

// When pivoting stops: once each column's squared distance from the pivots' span is at most
// each[j], and the sum of those squares is at most `total`.
struct PivotFloors {
  Span<double> each;
  double total = HUGE_VAL;
};

// The Q and the L of a pivoted factorization G[:, order] = Q L' + [0 E].
template <class T>
class PivotedBasis : public Basis<T> {
 public:
  // L, whose remainder holds the squared norms of E's columns.
  virtual const Cholesky<T>& factor() const = 0;

  // Keeps only the first columns of Q.
  virtual void truncate(Index count) = 0;
};

template <class T>
class PivotedQr final : public PivotedBasis<T> {
 public:
  // Works in place on the tall, column-major a, and on the floors.
  PivotedQr(Matrix<T> a, PivotFloors floors, Arena& arena)
      : a_(a),
        scalars_(arena.vector<T>(a.cols())),
        floors_(floors),
        squares_(arena.vector<double>(a.cols())),
        order_(identity_order(a.cols(), arena)) {
    dither(a, false, arena);
    while (reduce_some(arena)) continue;
    factor_ = {clone_adjoint(a.top(count_), arena), order_, squares_.from(count_)};
    for (Index j = 0; j < count_; ++j) std::fill_n(factor_.l.entries(j).begin(), j, T{});
  }

  const Cholesky<T>& factor() const override { return factor_; }
  void truncate(Index count) override { count_ = count; }

  Matrix<T> project(In<T> b, Arena& arena) const override {
    const auto reflected = clone(b, arena);
    dither(reflected, false, arena);
    reflectors().apply(reflected, true, arena);
    return reflected.top(count_);
  }

  // x = Q c. Each block of reflectors adds noise to all of x, in proportion to c's largest entries,
  // and that shows in G G+ unless the smallest singular values have been cut. So at full rank Q is
  // multiplied out first, and one product adds the noise once.
  void expand(Matrix<T> x, Matrix<T> c, Arena& arena) const override {
    const Arena::Frame frame(arena);
    if (count_ == a_.cols() && c.cols() >= count_) {
      multiply(x, reflectors().multiplied_out(arena), c, arena);
      dither(x, true, arena);
    } else {
      copy(x.top(count_), c);
      fill(x.rows_from(count_), 0);
      reflect(x, arena);
    }
  }

  // x = Q x, for the square Q of which the basis is the first columns.
  void reflect(Matrix<T> x, Arena& arena) const {
    reflectors().apply(x, false, arena);
    dither(x, true, arena);
  }

 private:
  static constexpr Index block = 48;

  // The pivots that the kernel has taken, and all columns in their new order.
  struct Pivots {
    Index count;
    Span<Index> order;
  };

  // Works in place on a, on its columns' squares and on the floors.
  static Pivots run_kernel(Matrix<T> a, Span<T> scalars, Span<double> squares, PivotFloors floors,
                           Index most, Arena& arena) {
    const Span<Index> order = identity_order(a.cols(), arena);
    const Arena::Frame frame(arena);
    return {kernels::active().pivoted_qr({for_reflecting(a, scalars, arena), squares.begin(),
                                          floors.each.begin(), order.begin(), floors.total, most}),
            order};
  }

  Reflectors<T> reflectors() const { return {a_.left(count_), scalars_}; }
  Matrix<T> rest() const { return a_.rows_from(count_).cols_from(count_); }

  // Reduces a block of columns, or all if they fit the cache. False once it has stopped.
  bool reduce_some(Arena& arena) {
    const Arena::Frame frame(arena);
    const Matrix<T> a = rest();
    const Span<double> squares = squares_.from(count_);
    const Span<double> floors = floors_.each.from(count_);
    copy(Matrix<double>(squares), Matrix<double>(col_squares(a, arena)));
    if (a.cols() <= 2 * block || bytes_of<T>(a.rows(), a.cols()) <= tuning::unblocked_bytes) {
      const Pivots pivots =
          run_kernel(a, scalars_.from(count_), squares, {floors, floors_.total}, a.cols(), arena);
      follow(a_.top(count_), pivots.order, arena);
      follow(Matrix<Index>(order_).t(), pivots.order, arena);
      count_ += pivots.count;
      return false;
    }

    // If only the total is too large, all columns qualify for one block.
    const auto qualifies = [&](Index j) { return squares[j] > floors[j]; };
    const Span<const Index> longest = order_by_magnitude(squares, arena);
    const Index* const first = std::find_if(longest.begin(), longest.end(), qualifies);
    if (first == longest.end() && sum(squares) <= floors_.total) return false;
    const bool ignores_floors = first == longest.end();
    reduce_block(choose_block(ignores_floors ? longest[0] : *first, ignores_floors, arena),
                 ignores_floors, arena);
    return true;
  }

  // Brings the sketch's pivots to the front, with the column `surest`, which is known to qualify.
  // Returns their number.
  Index choose_block(Index surest, bool ignores_floors, Arena& arena) {
    const Arena::Frame frame(arena);
    const auto sketch =
        clone(sketch_of(Panels<T>(rest()), bounds::sketch_rows(block), arena), arena);
    const auto floors = clone(Matrix<double>(floors_.each.from(count_)), arena);
    scale(floors, ignores_floors ? 0 : 0.25);  // a distance shrinks in the sketch
    Pivots pivots = run_kernel(sketch, arena.vector<T>(block), col_squares(sketch, arena),
                               {floors.entries(0)}, block, arena);
    Index* const place = std::find(pivots.order.begin(), pivots.order.end(), surest);
    if (place >= &pivots.order[pivots.count]) {
      pivots.count = std::min(pivots.count + 1, block);
      std::swap(*place, pivots.order[pivots.count - 1]);
    }
    move_columns(pivots.order, arena);
    return pivots.count;
  }

  // Pivots among the first `width` columns that are left, and updates all others.
  void reduce_block(Index width, bool ignores_floors, Arena& arena) {
    const auto panel = clone(rest().left(width), arena);
    const auto floors = clone(Matrix<double>(floors_.each.from(count_).first(width)), arena);
    if (ignores_floors) fill(floors, 0);
    const auto squares = clone(Matrix<double>(squares_.from(count_).first(width)), arena);
    const Span<T> scalars = scalars_.from(count_);
    const Pivots pivots =
        run_kernel(panel, scalars, squares.entries(0), {floors.entries(0)}, width, arena);
    move_columns(pivots.order, arena);
    copy(rest().left(pivots.count), panel.left(pivots.count));
    Reflectors<T>{panel.left(pivots.count), scalars}.apply(rest().cols_from(pivots.count), true,
                                                           arena);
    count_ += pivots.count;
  }

  void move_columns(Span<const Index> order, Arena& arena) {
    follow(a_, order, arena);
    follow(Matrix<Index>(order_).t(), order, arena);
    follow(Matrix<double>(squares_).t(), order, arena);
    follow(Matrix<double>(floors_.each).t(), order, arena);
  }

  // Puts the columns after the pivots so far in this order, by swaps along its cycles.
  template <class U>
  void follow(Matrix<U> a, Span<const Index> order, Arena& arena) const {
    if (a.empty()) return;
    const Arena::Frame frame(arena);
    const auto is_placed = arena.vector<bool>(order.size(), false);
    for (Index start = 0; start < order.size(); ++start) {
      for (Index j = start; !std::exchange(is_placed[j], true) && order[j] != start; j = order[j]) {
        swap_entries(a.col(count_ + j), a.col(count_ + order[j]));
      }
    }
  }

  Matrix<T> a_;
  Span<T> scalars_;
  PivotFloors floors_;
  Span<double> squares_;  // of what is left of each column
  Span<Index> order_;
  Index count_ = 0;
  Cholesky<T> factor_;
};

// The floors that leave out only noise, for a matrix with the column norms d and a norm of at least
// `norm`. Nothing corrects for E, so each of its columns must be as small as rounding errors
// usually are. That is measured beside the column's own norm, or else beside the whole matrix and
// the absolute `cutoff`. Together the columns must be small enough to drop.
inline PivotFloors noise_floors(Span<const double> d, double norm, double cutoff, Arena& arena) {
  const double top = largest(d);
  const double level = std::min(cutoff, bounds::pass_noise * top);
  const double least = std::max(level / 4 / std::sqrt(d.size()), bounds::invisible * top);
  const auto floors = arena.vector<double>(d.size());
  for (Index j = 0; j < d.size(); ++j) {
    floors[j] = square(std::max(bounds::pass_noise * d[j], least));
  }
  return {floors, square(bounds::unpivoted_noise * norm)};
}

}  // namespace geninv::detail
