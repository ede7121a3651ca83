// Applies a product of Householder reflectors in blocks, as LAPACK's ormqr does, and hands matrices
// to the vector kernels that find reflectors.
#pragma once

#include "factorizations/dither.hpp"
#include "products/tall.hpp"
#include "products/triangular.hpp"

namespace geninv::detail {

// Q = H1 H2 ..., where H_j = I - scalars[j] v_j v_j'. Entry j of v_j is 1 and those above it are 0.
template <class T>
struct Reflectors {
  Operand<T> below;  // the other entries, under its diagonal
  Span<const T> scalars;

  // c = Q c or Q' c.
  void apply(Matrix<T> c, bool adjoint, Arena& arena) const { apply(c, adjoint, false, arena); }

  // A new matrix with Q's leading columns, one for each reflector.
  Matrix<T> multiplied_out(Arena& arena) const {
    const auto q = arena.matrix<T>(below.rows(), below.cols());
    set_identity(q);
    apply(q, false, true, arena);
    return q;
  }

 private:
  // A block of reflectors is I - V T V', and T^-1 is the upper triangle of V'V
  // with the scalars' reciprocals on its diagonal (C. Puglisi, 1992).
  void apply(Matrix<T> c, bool adjoint, bool is_triangular, Arena& arena) const {
    const Index count = below.cols();
    const Index block = block_size(c.cols());
    const Index steps = c.empty() ? 0 : (count + block - 1) / block;
    for (Index step = 0; step < steps; ++step) {
      const Arena::Frame frame(arena);
      const Index start = (adjoint ? step : steps - 1 - step) * block;
      const auto v = vectors(start, std::min(block, count - start), arena);
      const auto inverse = gram(v, arena);
      for (Index j = 0; j < v.cols(); ++j) {
        inverse(j, j) = scalars[start + j] == T{} ? 1 : T(1) / conjugate(scalars[start + j]);
      }
      const Operand<T> t_adjoint = lower(leading_inverse(inverse, arena));
      const auto part = c.rows_from(start).cols_from(is_triangular ? start : 0);
      for_each_panel(part.cols(), blocks::product_cols, [&](Index first, Index cols) {
        const Arena::Frame scratch(arena);
        const Matrix<T> panel = part.col_range(first, cols);
        const auto along = adjoint_product(Panels<T>(v), panel, arena);
        subtract_product(panel, v, product<T>(adjoint ? t_adjoint : adj(t_adjoint), along, arena),
                         arena);
      });
    }
  }

  // The vectors of `count` reflectors from `start` on, without their first `start` rows. A
  // reflector that is the identity gets a vector of zeros.
  Matrix<T> vectors(Index start, Index count, Arena& arena) const {
    const auto v = clone(below.view.block(start, start, below.rows() - start, count), arena);
    if (below.conjugated) conjugate_in_place(v);
    for (Index j = 0; j < count; ++j) {
      const bool is_identity = scalars[start + j] == T{};
      std::fill_n(v.entries(j).begin(), is_identity ? v.rows() : j, T{});
      v(j, j) = is_identity ? 0 : 1;
    }
    return v;
  }
};

// The column-major a, as the kernels take it. They write the reflectors' scalars.
template <class T>
kernels::Reflecting for_reflecting(Matrix<T> a, Span<T> scalars, Arena& arena) {
  const auto scratch = arena.vector<T>(kernels::reflecting_scratch(a.rows(), a.cols()));
  return {a.data(),      a.rows(),        a.cols(),       a.col_stride(),
          is_complex<T>, scalars.begin(), scratch.begin()};
}

}  // namespace geninv::detail
