// What the Householder kernels share: one matrix, vectorised down its columns, and its reflectors.
#pragma once

#include "base/bounds.hpp"
#include "kernels/lanes/lanes.hpp"
#include "kernels/table.hpp"

namespace geninv::detail::kernels::GENINV_NAMESPACE {

// I - tau [1; v] [1; v]' takes beta e1 to [alpha; tail], where v = tail scale.
template <class S>
struct Reflector {
  double beta;
  S tau;
  S scale;
};

template <class S>
Reflector<S> reflector(S alpha, double tail_squares) {
  if (tail_squares < bounds::smallest_square) {
    // Only a complex alpha needs turning. It is divided first, as its square may underflow.
    const double size = magnitude(alpha);
    if (is_real<S> || size < bounds::smallest_square) return {real(alpha), S{}, S{}};
    const double length = size * sqrt(abs2(alpha * (1 / size)));
    const double beta = real(alpha) < 0 ? length : -length;
    return {beta, from_real<S>(1) - alpha * (1 / beta), S{}};
  }
  const double length = sqrt(abs2(alpha) + tail_squares);
  const double beta = real(alpha) < 0 ? length : -length;
  const S pivot = alpha - from_real<S>(beta);
  return {beta, pivot * (-1 / beta), conj(pivot) * (1 / abs2(pivot))};
}

// A working copy of the caller's matrix. E is a real or complex pack of consecutive entries of a
// column, and S is one entry. Spare columns of zeros make every group of columns whole.
template <class E, class S>
class PackedMatrix {
 public:
  static constexpr Index w = width<Vector>;
  static constexpr Index group = is_real<E> ? column_group : column_group / 2;

  explicit PackedMatrix(const Reflecting& p)
      : p_(p), packs_((p.rows + w - 1) / w), scratch_(p.scratch) {
    a_ = zeros<E>(packs_ * (p.cols + group));
    for (Index j = 0; j < p.cols; ++j) {
      for (Index i = 0; i < p.rows; ++i) {
        double* const entry = place(column(j), i);
        entry[0] = real(stored(i, j));
        if constexpr (!is_real<E>) entry[w] = stored(i, j).im;
      }
    }
  }

  Index packs() const { return packs_; }
  E* column(Index j) const { return a_ + j * packs_; }
  S& stored(Index i, Index j) const { return static_cast<S*>(p_.a)[i + j * p_.stride]; }

  // More vectors, with an entry for each row or for each column. Those for rows must come first.
  E* new_column() { return zeros<E>(packs_); }
  S* new_row() { return zeros<S>(p_.cols + group); }

  static S get(E* column, Index i) {
    if constexpr (is_real<E>) {
      return place(column, i)[0];
    } else {
      return {place(column, i)[0], place(column, i)[w]};
    }
  }

  // The pack that holds entry k of a column, with that entry and those above it cleared.
  static E below(E pack, Index k) {
    return select(positions() > static_cast<double>(k % w), pack, E{});
  }

  // Turns v, which is column k as it is now, into the vector of its reflector, and stores that.
  Reflector<S> reflect(E* v, Index k) const {
    const Index first = k / w;
    const S alpha = get(v, k);
    v[first] = below(v[first], k);
    Vector squares{};
    for (Index i = first; i < packs_; ++i) squares += abs2(v[i]);
    const Reflector<S> h = reflector(alpha, total(squares));
    const E scale = spread(h.scale);
    for (Index i = first; i < packs_; ++i) v[i] = v[i] * scale;
    v[first] = select(positions() == static_cast<double>(k % w), spread(from_real<S>(1)), v[first]);
    for (Index i = k + 1; i < p_.rows; ++i) stored(i, k) = get(v, i);
    static_cast<S*>(p_.scalars)[k] = h.tau;
    return h;
  }

  // Calls visit(j) on the first column of each group after column k. Going back and forth, a pass
  // starts on the columns that the last one left in the cache.
  template <class Visit>
  void for_each_group(Index k, const Visit& visit) const {
    const Index groups = (p_.cols - k - 2 + group) / group;
    for (Index g = 0; g < groups; ++g) visit(k + 1 + (k % 2 == 0 ? g : groups - 1 - g) * group);
  }

 private:
  // A complex pack holds its real parts, and then its imaginary parts.
  static double* place(E* column, Index i) {
    const auto index = static_cast<std::size_t>(i);
    return reinterpret_cast<double*>(column + index / w) + index % w;
  }

  template <class U>
  U* zeros(Index count) {
    U* const data = scratch_.array<U>(count);
    for (Index i = 0; i < count; ++i) data[i] = U{};
    return data;
  }

  const Reflecting& p_;
  Index packs_;  // in a column
  Scratch scratch_;
  E* a_;
};

template <class U>
void exchange(U& a, U& b) {
  const U first = a;
  a = b;
  b = first;
}

}  // namespace geninv::detail::kernels::GENINV_NAMESPACE
