// Matrix products on row- or column-major views.
#pragma once

#include <array>

#include "base/entrywise.hpp"
#include "base/zeros.hpp"
#include "lapack/call.hpp"

namespace geninv::detail {

// A factor of a product: a view, conjugated or not, and perhaps known to be triangular.
template <class T>
struct Operand {
  Matrix<const T> view;
  bool conjugated = false;
  Zeros zeros = Zeros::nowhere;

  Operand(const Matrix<const T>& a, bool conj = false, Zeros known = Zeros::nowhere)
      : view(a), conjugated(conj && is_complex<T>), zeros(known) {}
  Operand(const Matrix<T>& a) : view(a) {}

  Index rows() const { return view.rows(); }
  Index cols() const { return view.cols(); }
  Operand t() const { return {view.t(), conjugated, static_cast<Zeros>(-static_cast<int>(zeros))}; }
  Operand conj() const { return {view, !conjugated, zeros}; }
  Operand block(Index i, Index j, Index height, Index width) const {
    return {view.block(i, j, height, width), conjugated};
  }
  Operand diagonal_block(Index i, Index size) const {
    return {view.block(i, i, size, size), conjugated, zeros};
  }
  T operator()(Index i, Index j) const { return conjugated ? conjugate(view(i, j)) : view(i, j); }
};

template <class T>
using OperandOf = typename Identity<Operand<T>>::Type;

// The conjugate transpose.
template <class T>
Operand<NonConst<T>> adj(Matrix<T> a) {
  return {a.t(), true};
}

template <class T>
Operand<T> adj(Operand<T> a) {
  return a.t().conj();
}

// A matrix that holds zeros above its diagonal.
template <class T>
Operand<NonConst<T>> lower(Matrix<T> a) {
  return {a, false, Zeros::above};
}

// One that holds zeros below it.
template <class T>
Operand<NonConst<T>> upper(Matrix<T> a) {
  return {a, false, Zeros::below};
}

enum class Side : char { left = 'L', right = 'R' };

namespace lapack {

// The BLAS can conjugate only while it transposes.
template <class T>
bool is_expressible(Operand<T> a) {
  return !a.conjugated || a.view.is_row_major();
}

template <class T>
char mode(Operand<T> a) {
  if (a.conjugated) return 'C';
  return a.view.is_col_major() ? 'N' : 'T';
}

// The column-major matrix to which mode(a) applies.
template <class T>
Matrix<const T> stored(Operand<T> a) {
  return mode(a) == 'N' ? a.view : a.view.t();
}

template <class T>
void gemm(Matrix<T> c, Operand<T> a, Operand<T> b, T alpha, T beta) {
  const Matrix<const T> sa = stored(a);
  const Matrix<const T> sb = stored(b);
  if (c.cols() == 1 && !b.conjugated) {
    const Index step = b.rows() > 1 ? b.view.row_stride() : 1;
    call<T>(Routine::gemv, mode(a), sa.rows(), sa.cols(), alpha, sa.data(), leading(sa), sb.data(),
            step, beta, c.data(), Index{1});
  } else {
    call<T>(Routine::gemm, mode(a), mode(b), c.rows(), c.cols(), a.cols(), alpha, sa.data(),
            leading(sa), sb.data(), leading(sb), beta, c.data(), leading(c));
  }
}

// Calls visit(i, j, tile) on column-major copies of the tiles of a, with the conjugation done.
template <class T, class Visit>
void for_each_conjugated_tile(Operand<T> a, const Visit& visit) {
  constexpr Index side = 48;
  std::array<T, side * side> buffer;
  for_each_panel(a.cols(), side, [&](Index j, Index width) {
    for_each_panel(a.rows(), side, [&](Index i, Index height) {
      const Matrix<T> tile(col_major(buffer.data(), height, width));
      copy_adjoint(tile, a.view.block(i, j, height, width).t());
      visit(i, j, tile);
    });
  });
}

// c = alpha a b + beta c, for a column-major c. Nothing is empty.
template <class T>
void any_gemm(Matrix<T> c, OperandOf<T> a, OperandOf<T> b, double alpha, double beta) {
  if (is_expressible(a) && is_expressible(b)) {
    return gemm(c, a, b, T(static_cast<Real<T>>(alpha)), T(static_cast<Real<T>>(beta)));
  }
  if constexpr (is_complex<T>) {
    if (is_expressible(a.conj()) && is_expressible(b.conj())) {
      if (beta != 0) conjugate_in_place(c);
      any_gemm(c, a.conj(), b.conj(), alpha, beta);
      conjugate_in_place(c);
    } else if (!is_expressible(a)) {
      for_each_conjugated_tile(a, [&](Index i, Index k, Matrix<T> tile) {
        any_gemm(c.row_range(i, tile.rows()), tile, b.block(k, 0, tile.cols(), b.cols()), alpha,
                 k == 0 ? beta : 1);
      });
    } else {
      for_each_conjugated_tile(b, [&](Index k, Index j, Matrix<T> tile) {
        any_gemm(c.col_range(j, tile.cols()), a.block(0, k, a.rows(), tile.rows()), tile, alpha,
                 k == 0 ? beta : 1);
      });
    }
  }
}

// The lower triangle of the column-major c = alpha a a' + beta c.
template <class T>
void herk(Matrix<T> c, OperandOf<T> a, double alpha, double beta) {
  assert(a.conjugated ? a.view.is_row_major() : !is_complex<T> || a.view.is_col_major());
  const Matrix<const T> s = stored(a);
  call<T>(Routine::syrk, 'L', mode(a), c.rows(), a.cols(), static_cast<Real<T>>(alpha), s.data(),
          leading(s), static_cast<Real<T>>(beta), c.data(), leading(c));
}

// b = alpha t b or alpha b t, for a column-major b and a square t that is known to be triangular.
template <class T>
void trmm(Matrix<T> b, Side side, OperandOf<T> t, double alpha = 1) {
  assert(t.zeros != Zeros::nowhere);
  if (b.empty()) return;
  const Matrix<const T> s = stored(t);
  const char triangle = (t.zeros == Zeros::above) == (mode(t) == 'N') ? 'L' : 'U';
  call<T>(Routine::trmm, static_cast<char>(side), triangle, mode(t), 'N', b.rows(), b.cols(),
          T(static_cast<Real<T>>(alpha)), s.data(), leading(s), b.data(), leading(b));
}

}  // namespace lapack
}  // namespace geninv::detail
