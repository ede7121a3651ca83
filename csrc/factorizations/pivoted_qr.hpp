// Householder QR with column pivoting, for a matrix that suits the vector kernels:
// G[:, order] = Q L' + [0 E], where L is lower trapezoidal and E is orthogonal to Q.
#pragma once

#include "factorizations/cholesky.hpp"
#include "factorizations/orthogonal.hpp"
#include "factorizations/reflectors.hpp"

namespace geninv::detail {

// When to stop: once each column's squared distance from the pivots' span is at most its floor, and
// their sum is at most the total.
struct PivotFloors {
  Span<double> each;
  double total = HUGE_VAL;
};

template <class T>
class PivotedQr final : public Basis<T> {
 public:
  // Works in place on the column-major a, and on the floors.
  PivotedQr(Matrix<T> a, PivotFloors floors, Arena& arena)
      : a_(a), scalars_(arena.vector<T>(a.cols())) {
    dither(a, false, arena);
    const Span<double> squares = col_squares(a, arena);
    const Span<Index> order = identity_order(a.cols(), arena);
    {
      const Arena::Frame frame(arena);
      count_ = kernels::active().pivoted_qr({reduction_of(a, scalars_, arena), squares.begin(),
                                             floors.each.begin(), order.begin(), floors.total});
    }
    factor_ = {clone_adjoint(a.top(count_), arena), order, squares.from(count_), {}};
    for (Index j = 0; j < count_; ++j) std::fill_n(factor_.l.entries(j).begin(), j, T{});
  }

  // Its remainder holds the squared norms of E's columns.
  const Cholesky<T>& factor() const { return factor_; }

  // Keeps only the first columns of Q.
  void truncate(Index count) { count_ = count; }

  bool is_stored() const override { return true; }

  Matrix<T> project(In<T> b, Arena& arena) const override {
    const auto reflected = clone(b, arena);
    dither(reflected, false, arena);
    reflectors().apply(reflected, true, arena);
    return reflected.top(count_);
  }

  // Each block of reflectors adds noise to all of x, in proportion to c's largest entries. That
  // shows in G G+ unless a cut has removed the smallest singular values. One product with Q adds it
  // once.
  void expand(Matrix<T> x, Matrix<T> c, Arena& arena) const override {
    const Arena::Frame frame(arena);
    if (count_ == a_.cols() && c.cols() >= count_) {
      multiply(x, reflectors().multiplied_out(arena), c, arena);
    } else {
      copy(x.top(count_), c);
      fill(x.rows_from(count_), 0);
      reflectors().apply(x, false, arena);
    }
    dither(x, true, arena);
  }

 private:
  Reflectors<T> reflectors() const { return {a_.left(count_), scalars_}; }

  Matrix<T> a_;
  Span<T> scalars_;
  Index count_ = 0;
  Cholesky<T> factor_;
};

}  // namespace geninv::detail
