// Householder QR of a tall matrix, as a tree (TSQR; J. Demmel and others, 2012): blocks of rows are
// factored alone, and then their stacked triangles likewise. Blocks stay in the cache, and no sum
// grows with the number of rows.
#pragma once

#include <array>

#include "factorizations/basis.hpp"
#include "factorizations/dither.hpp"
#include "products/triangular.hpp"

namespace geninv::detail {

template <class T>
class HouseholderQr final : public Basis<T> {
 public:
  // If the reflectors are not `stored`, memory does not grow with the number of rows, but project()
  // takes another pass over g. It needs none for the `expected` b, whose Q'b is found during this
  // pass.
  HouseholderQr(const Panels<T>& g, bool stored, Arena& arena, In<T> expected = {})
      : g_(g),
        expected_(stored ? In<T>{} : expected),
        reduced_(arena.matrix<T>(g.cols(), g.cols() + expected_.cols())),
        root_(factor(reduced_, g, expected_, {0, g.rows()}, stored, arena)) {}

  // out = [R Q'b], which has n rows, in one pass over g.
  static void reduce(Matrix<T> out, const Panels<T>& g, In<T> b, Arena& arena) {
    factor(out, g, b, {0, g.rows()}, false, arena);
  }

  // The n x n upper triangle.
  Matrix<T> r() const { return reduced_.left(g_.cols()); }

  Matrix<T> project(In<T> b, Arena& arena) const override {
    const Index n = g_.cols();
    if (b.is_same_view(expected_)) return clone(reduced_.cols_from(n), arena);
    const auto both = arena.matrix<T>(n, (is_stored() ? 0 : n) + b.cols());
    is_stored() ? project(both, *root_, b, arena) : reduce(both, g_, b, arena);
    return both.cols_from(both.cols() - b.cols());
  }

  void expand(Matrix<T> x, Matrix<T> c, Arena& arena) const override {
    const Arena::Frame frame(arena);
    expand(x, is_stored() ? *root_ : *HouseholderQr(g_, true, arena).root_, c, arena);
  }

 private:
  static constexpr Index fan_in = 4;

  bool is_stored() const { return root_ != nullptr; }

  struct Rows {
    Index start;
    Index count;

    Rows part(Index i, Index parts) const {
      return {start + count * i / parts, count * (i + 1) / parts - count * i / parts};
    }
  };

  // The QR factorization of some rows of G, or else of its children's triangles.
  struct Node {
    Rows rows;
    Index children;
    std::array<const Node*, fan_in> child;
    Matrix<T> v;  // the reflectors
    Matrix<T> t;  // their triangular factors, block beside block
  };

  // Writes [R Q'b] for these rows. Returns their tree if it is to be `stored`, and otherwise null.
  static const Node* factor(Matrix<T> out, const Panels<T>& g, In<T> b, Rows rows, bool stored,
                            Arena& arena) {
    Arena::Frame frame(arena);
    const Index n = g.cols();
    const Index parts = std::min(rows.count / std::max(bounds::reflector_rows, 4 * n), fan_in);
    const auto work = arena.matrix<T>(parts > 1 ? parts * n : rows.count, out.cols());
    Node node{rows,
              parts > 1 ? parts : 0,
              {},
              work.left(n),
              arena.matrix<T>(std::min(n, block_size(n)), n)};
    for (Index i = 0; i < node.children; ++i) {
      node.child[i] = factor(work.row_range(i * n, n), g, b, rows.part(i, parts), stored, arena);
    }
    if (node.children == 0) {
      const Arena::Frame reading(arena);
      copy(node.v, g.read(rows.start, rows.count, arena));
      if (!b.empty()) copy(work.cols_from(n), b.row_range(rows.start, rows.count));
      dither(work, false, arena);
    }
    lapack::geqrt(node.v, node.t, arena);
    lapack::gemqrt(work.cols_from(n), node.v, node.t, true, arena);
    copy(out, work.top(n));
    for (Index j = 0; j < n; ++j) fill(out.col(j).rows_from(j + 1), 0);
    if (!stored) return nullptr;
    frame.keep();
    return arena.make<Node>(node);
  }

  static void project(Matrix<T> out, const Node& node, In<T> b, Arena& arena) {
    const Arena::Frame frame(arena);
    const Index n = out.rows();
    const auto work = arena.matrix<T>(node.v.rows(), b.cols());
    for (Index i = 0; i < node.children; ++i) {
      project(work.row_range(i * n, n), *node.child[i], b, arena);
    }
    if (node.children == 0) {
      copy(work, b.row_range(node.rows.start, node.rows.count));
      dither(work, false, arena);
    }
    lapack::gemqrt(work, node.v, node.t, true, arena);
    copy(out, work.top(n));
  }

  static void expand(Matrix<T> x, const Node& node, In<T> c, Arena& arena) {
    const Arena::Frame frame(arena);
    const Index n = c.rows();
    const auto work = arena.matrix<T>(node.v.rows(), c.cols());
    copy(work.top(n), c);
    fill(work.rows_from(n), 0);
    lapack::gemqrt(work, node.v, node.t, false, arena);
    for (Index i = 0; i < node.children; ++i) {
      expand(x, *node.child[i], work.row_range(i * n, n), arena);
    }
    if (node.children == 0) {
      dither(work, true, arena);
      copy(x.row_range(node.rows.start, node.rows.count), work);
    }
  }

  Panels<T> g_;
  Matrix<const T> expected_;
  Matrix<T> reduced_;  // [R Q'b], for that b
  const Node* root_;
};

}  // namespace geninv::detail
