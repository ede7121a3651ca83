// QR with column pivoting for a matrix that is tall, or too large for the cache:
// G[:, order] = Q L' + [0 E], as in pivoted_qr.hpp.
//
// In exact arithmetic, the Cholesky factorization of G'G chooses the same pivots as QR does, and in
// floating point its leading ones are as good. So the first stage puts those columns first, and
// factors G = Q1 [R11 R12; 0 R22] by blocks, with no search. The second pivots R22 alone.
#pragma once

#include "factorizations/householder.hpp"
#include "factorizations/pivoted_qr.hpp"

namespace geninv::detail {

template <class T>
class TwoStageQr final : public Basis<T> {
 public:
  // `first` has factored G[:, order], whose `known` leading columns need no pivoting. At least one
  // column does. The floors are in the same order, and are used up.
  TwoStageQr(const HouseholderQr<T>& first, Span<const Index> order, Index known,
             PivotFloors floors, Arena& arena)
      : first_(first),
        second_(clone(first.r().rows_from(known).cols_from(known), arena),
                {floors.each.from(known), floors.total}, arena),
        known_(known) {
    const Cholesky<T>& trailing = second_.factor();
    const Index n = order.size();
    width_ = known + trailing.rank();
    factor_ = {arena.matrix<T>(n, width_), identity_order(n, arena), trailing.remainder, {}};
    const Span<Index> places = factor_.order;
    for (Index j = known; j < n; ++j) places[j] = known + trailing.order[j - known];

    const Arena::Frame frame(arena);
    gather_rows(factor_.l.left(known), clone_adjoint(first.r().top(known), arena), places);
    fill(factor_.l.top(known).cols_from(known), 0);
    copy(factor_.l.rows_from(known).cols_from(known), trailing.l);
    for (Index& place : places) place = order[place];
  }

  const Cholesky<T>& factor() const { return factor_; }

  // Keeps only the first columns of Q.
  void truncate(Index count) {
    width_ = count;
    second_.truncate(std::max<Index>(count - known_, 0));
  }

  bool is_stored() const override { return first_.is_stored(); }

  Matrix<T> project(In<T> b, Arena& arena) const override {
    const auto c = first_.project(b, arena);
    const auto trailing = second_.project(c.rows_from(known_), arena);
    copy(c.row_range(known_, trailing.rows()), trailing);
    return c.top(width_);
  }

  void expand(Matrix<T> x, Matrix<T> c, Arena& arena) const override {
    const Arena::Frame frame(arena);
    const auto between = arena.matrix<T>(factor_.size(), c.cols());
    const Index leading = std::min(known_, width_);
    copy(between.top(leading), c.top(leading));
    fill(between.row_range(leading, known_ - leading), 0);
    second_.expand(between.rows_from(known_), c.rows_from(leading), arena);
    first_.expand(x, between, arena);
  }

 private:
  const HouseholderQr<T>& first_;
  PivotedQr<T> second_;
  Index known_;
  Index width_ = 0;
  Cholesky<T> factor_;
};

}  // namespace geninv::detail
