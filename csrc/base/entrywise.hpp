// Copies, scalings and norms: the work that is linear in the number of entries.
#pragma once

#include <array>
#include <numeric>

#include "base/arena.hpp"
#include "base/matrix.hpp"

namespace geninv::detail {

// Whether the entries of a column lie closer together than those of a row.
template <class T>
bool runs_down(Matrix<T> a) {
  if (a.rows() == 1 || a.cols() == 1) return a.cols() == 1;
  return std::abs(a.row_stride()) <= std::abs(a.col_stride());
}

// Calls visit(a(i, j), b(i, j)) on every entry, in an order that suits the two layouts.
template <class A, class B, class Visit>
void zip(Matrix<A> a, Matrix<B> b, const Visit& visit) {
  assert(a.rows() == b.rows() && a.cols() == b.cols());
  if (a.empty()) return;
  if (!runs_down(a)) {
    a = a.t();
    b = b.t();
  }
  if (a.row_stride() == 1 && b.row_stride() == 1) {
    for (Index j = 0; j < a.cols(); ++j) {
      const Span<A> u = a.entries(j);
      const Span<B> v = b.entries(j);
      for (Index i = 0; i < u.size(); ++i) visit(u[i], v[i]);
    }
    return;
  }
  for_each_panel(a.rows(), 32, [&](Index start, Index count) {
    for (Index j = 0; j < a.cols(); ++j) {
      A* const u = &a(start, j);
      B* const v = &b(start, j);
      const Index u_step = a.row_stride();
      const Index v_step = b.row_stride();
#pragma GCC unroll 4
      for (Index i = 0; i < count; ++i) visit(u[i * u_step], v[i * v_step]);
    }
  });
}

template <class T, class Visit>
void for_each_entry(Matrix<T> a, const Visit& visit) {
  zip(a, a, [&](T& entry, T& /*same*/) { visit(entry); });
}

template <class T>
void fill(Matrix<T> a, typename Identity<T>::Type value) {
  for_each_entry(a, [=](T& entry) { entry = value; });
}

template <class T>
void set_identity(Matrix<T> a) {
  fill(a, 0);
  for (Index j = 0; j < std::min(a.rows(), a.cols()); ++j) a(j, j) = 1;
}

template <class T>
void scale(Matrix<T> a, double factor) {
  for_each_entry(a, [real = static_cast<Real<T>>(factor)](T& entry) { entry *= real; });
}

// Multiplies row i by weights[i].
template <class T>
void scale_rows(Matrix<T> a, Span<const double> weights) {
  const Matrix<const double> spread({weights.begin(), a.rows(), a.cols(), 1, 0});
  zip(a, spread, [](T& entry, double weight) { entry *= static_cast<Real<T>>(weight); });
}

template <class T>
void scale_cols(Matrix<T> a, Span<const double> weights) {
  scale_rows(a.t(), weights);
}

template <class T>
void conjugate_in_place(Matrix<T> a) {
  if constexpr (is_complex<T>) for_each_entry(a, [](T& entry) { entry = conjugate(entry); });
}

template <class T, class U>
void copy(Matrix<T> to, Matrix<U> from) {
  if constexpr (std::is_same_v<T, NonConst<U>>) {
    if (to.row_stride() != 1 && from.row_stride() != 1) {
      to = to.t();
      from = from.t();
    }
    // The C library copies with the widest vectors that the CPU has.
    if (to.row_stride() == 1 && from.row_stride() == 1 && to.rows() > 16) {
      for (Index j = 0; j < to.cols(); ++j) {
        std::copy_n(from.entries(j).begin(), to.rows(), to.entries(j).begin());
      }
      return;
    }
  }
  zip(to, from, [](T& out, NonConst<U> in) { out = static_cast<T>(in); });
}

template <class T>
void copy_adjoint(Matrix<T> to, In<T> from) {
  zip(to, from.t(), [](T& out, T in) { out = conjugate(in); });
}

// to = from 2^exponent, scaled in double precision.
template <class T, class U>
void copy_ldexp(Matrix<T> to, Matrix<U> from, int exponent) {
  using D = Double<T>;
  if (std::abs(exponent) < normal_exponent) {
    zip(to, from, [factor = power_of_two(exponent)](T& out, NonConst<U> in) {
      out = static_cast<T>(D(in) * factor);
    });
  } else {
    zip(to, from,
        [=](T& out, NonConst<U> in) { out = static_cast<T>(ldexp_entry(D(in), exponent)); });
  }
}

// A column-major copy.
template <class T>
Matrix<NonConst<T>> clone(Matrix<T> a, Arena& arena) {
  const auto result = arena.matrix<NonConst<T>>(a.rows(), a.cols());
  copy(result, a);
  return result;
}

// A column-major copy of the lower triangle of a square matrix. The rest is uninitialised.
template <class T>
Matrix<NonConst<T>> clone_lower(Matrix<T> a, Arena& arena) {
  const auto result = arena.matrix<NonConst<T>>(a.rows(), a.cols());
  for_each_panel(a.cols(), 32, [&](Index j, Index count) {
    copy(result.col_range(j, count).rows_from(j), a.col_range(j, count).rows_from(j));
  });
  return result;
}

template <class T>
Matrix<NonConst<T>> clone_by_rows(Matrix<T> a, Arena& arena) {
  return clone(a.t(), arena).t();
}

template <class T>
Matrix<NonConst<T>> clone_adjoint(Matrix<T> a, Arena& arena) {
  const auto result = arena.matrix<NonConst<T>>(a.cols(), a.rows());
  copy_adjoint(result, a);
  return result;
}

// a in the precision W, copied only if it has another.
template <class W, class T>
Matrix<const W> converted(Matrix<T> a, Arena& arena) {
  if constexpr (std::is_same_v<W, NonConst<T>>) {
    return a;
  } else {
    const auto result = arena.matrix_like<W>(a);
    copy(result, a);
    return result;
  }
}

// The real parts of the diagonal.
template <class T>
Span<double> diagonal(Matrix<T> a, Arena& arena) {
  const auto result = arena.vector<double>(a.rows());
  for (Index j = 0; j < a.rows(); ++j) result[j] = std::real(a(j, j));
  return result;
}

template <class T>
void add(Matrix<T> to, In<T> from) {
  zip(to, from, [](T& out, T in) { out += in; });
}

template <class T>
void subtract(Matrix<T> to, In<T> from) {
  zip(to, from, [](T& out, T in) { out -= in; });
}

// Row i of `to` is row order[i] of `from`.
template <class T>
void gather_rows(Matrix<T> to, In<T> from, Span<const Index> order) {
  for (Index j = 0; j < to.cols(); ++j) {
    for (Index i = 0; i < to.rows(); ++i) to(i, j) = from(order[i], j);
  }
}

// Column j of `to` is column order[j] of `from`.
template <class T>
void gather_cols(Matrix<T> to, In<T> from, Span<const Index> order) {
  if (to.row_stride() == 1 && from.row_stride() == 1) {
    for (Index j = 0; j < to.cols(); ++j) {
      std::copy_n(from.entries(order[j]).begin(), to.rows(), to.entries(j).begin());
    }
    return;
  }
  if (to.col_stride() == 1 && from.col_stride() == 1) {
    for (Index i = 0; i < to.rows(); ++i) {
      const Span<T> out = to.t().entries(i);
      const Span<const T> row = from.t().entries(i);
      const Index cols = out.size();
#pragma GCC unroll 4
      for (Index j = 0; j < cols; ++j) out[j] = row[order[j]];
    }
    return;
  }
  for_each_panel(to.rows(), 16, [&](Index start, Index count) {
    for (Index j = 0; j < to.cols(); ++j) {
      for (Index i = start; i < start + count; ++i) to(i, j) = from(i, order[j]);
    }
  });
}

// Row order[i] of `to` is row i of `from`. The other rows of `to` are left alone.
template <class T>
void scatter_rows(Matrix<T> to, In<T> from, Span<const Index> order) {
  for (Index j = 0; j < from.cols(); ++j) {
    for (Index i = 0; i < from.rows(); ++i) to(order[i], j) = from(i, j);
  }
}

template <class T>
void swap_entries(Matrix<T> a, Matrix<T> b) {
  zip(a, b, [](T& u, T& v) { std::swap(u, v); });
}

inline Span<Index> identity_order(Index size, Arena& arena) {
  const auto order = arena.vector<Index>(size);
  std::iota(order.begin(), order.end(), Index{0});
  return order;
}

// The places of the values, from the largest in magnitude to the smallest.
inline Span<Index> order_by_magnitude(Span<const double> values, Arena& arena) {
  const Span<Index> order = identity_order(values.size(), arena);
  std::sort(order.begin(), order.end(),
            [&](Index i, Index j) { return std::abs(values[i]) > std::abs(values[j]); });
  return order;
}

inline Span<Index> inverse_order(Span<const Index> order, Arena& arena) {
  const auto inverse = arena.vector<Index>(order.size());
  for (Index i = 0; i < order.size(); ++i) inverse[order[i]] = i;
  return inverse;
}

// |v|^2. The independent partial sums let the compiler vectorise without reordering.
template <class T>
double sum_of_squares(Span<T> v) {
  constexpr Index width = 8;
  std::array<Real<T>, width> partial{};
  Index i = 0;
  for (; i + width <= v.size(); i += width) {
    for (Index k = 0; k < width; ++k) partial[k] += abs2(v[i + k]);
  }
  for (; i < v.size(); ++i) partial[0] += abs2(v[i]);
  return ((partial[0] + partial[4]) + (partial[2] + partial[6])) +
         ((partial[1] + partial[5]) + (partial[3] + partial[7]));
}

inline double sum(Span<const double> values) {
  return std::accumulate(values.begin(), values.end(), 0.0);
}

// Replaces each value by its square root.
inline Span<double> roots(Span<double> squares) {
  for (double& value : squares) value = std::sqrt(value);
  return squares;
}

// The Frobenius norm of a row- or column-major matrix whose squares are in range.
template <class T>
double frobenius(Matrix<T> a) {
  if (a.row_stride() != 1) a = a.t();
  double total = 0;
  for (Index j = 0; j < a.cols(); ++j) total += sum_of_squares(a.entries(j));
  return std::sqrt(total);
}

// The largest magnitude of an entry; infinite if an entry is not finite. As in sum_of_squares(),
// the partial results are independent.
template <class T>
double largest_entry(Matrix<T> a) {
  using R = Real<T>;
  constexpr Index width = 4;
  std::array<R, width> tops{};
  std::array<R, width> zeros{};  // NaN once an entry is not finite
  const auto include = [&](Index k, NonConst<T> entry) {
    const R size = std::max(std::abs(std::real(entry)), std::abs(std::imag(entry)));
    tops[k] = tops[k] > size ? tops[k] : size;
    zeros[k] += std::real(entry) * 0 + std::imag(entry) * 0;
  };
  if (!runs_down(a)) a = a.t();
  for (Index j = 0; j < a.cols() && !a.empty(); ++j) {
    Index i = 0;
    for (; i + width <= a.rows(); i += width) {
      for (Index k = 0; k < width; ++k) include(k, a(i + k, j));
    }
    for (; i < a.rows(); ++i) include(0, a(i, j));
  }
  const bool all_finite = (zeros[0] + zeros[1]) + (zeros[2] + zeros[3]) == 0;
  return all_finite ? std::max({tops[0], tops[1], tops[2], tops[3]}) : HUGE_VAL;
}

}  // namespace geninv::detail
