// Householder bidiagonalization of one matrix, vectorised down its columns.
//
// LAPACK passes over the trailing matrix at least twice for each pair of reflectors. Here it is once
// (G. Howell and others, 2008): a column takes the update that the last step owes it, gives its inner
// product with the new left reflector, and adds its share to the product with the right reflector,
// whose entries are known up to a common factor.
#pragma once

#include "base/bounds.hpp"
#include "kernels/lanes.hpp"
#include "kernels/table.hpp"

namespace geninv::detail::kernels::GENINV_NAMESPACE {

// E is a real or complex pack of consecutive entries of a column, and S is one entry.
template <class E, class S>
class Bidiagonalizer {
 public:
  explicit Bidiagonalizer(const Bidiagonalization& p) : p_(p), packs_((p.rows + w - 1) / w) {
    Scratch scratch(p.scratch);
    const Lanes<E> all = scratch.take<E>(packs_, p.cols + group + 4);
    for (Index i = 0; i < all.rows * all.cols; ++i) all.data[i] = E{};
    v_ = &all(0, 0);
    old_v_ = &all(0, 1);
    x_ = &all(0, 2);
    z_ = &all(0, 3);
    a_ = &all(0, 4);
    y_ = scratch.take<S>(p.cols + group).data;
    u_ = scratch.take<S>(p.cols + group).data;
    for (Index j = 0; j < p.cols + group; ++j) y_[j] = u_[j] = S{};
    for (Index j = 0; j < p.cols; ++j) {
      for (Index i = 0; i < p.rows; ++i) set(column(j), i, stored(i, j));
    }
  }

  void run() {
    for (Index k = 0; k < p_.cols; ++k) {
      const S tau = reflect_column(k);
      if (k + 1 == p_.cols) break;
      for (Index i = k / w; i < packs_; ++i) z_[i] = E{};
      // Going back and forth, a pass starts on the columns that the last one left in the cache.
      const Index groups = (p_.cols - k - 2) / group + 1;
      for (Index g = 0; g < groups; ++g) {
        visit_columns(k, k + 1 + (k % 2 == 0 ? g : groups - 1 - g) * group, conj(tau));
      }
      reflect_row(k);
    }
  }

 private:
  static constexpr Index w = width<Vector>;
  static constexpr Index group = is_real<E> ? bidiagonal_group : bidiagonal_group / 2;

  // I - tau [1; v] [1; v]' takes beta e1 to [alpha; tail], where v = tail scale.
  struct Reflector {
    double beta;
    S tau;
    S scale;
  };

  static Reflector reflector(S alpha, double tail_squares) {
    const double size = magnitude(alpha);
    if (tail_squares < bounds::smallest_square) {
      // Only a complex alpha needs turning. It is divided first, as its square may underflow.
      if (is_real<E> || size < bounds::smallest_square) return {real(alpha), S{}, S{}};
      const double beta = size * sqrt(abs2(alpha * (1 / size)));
      const double opposite = real(alpha) < 0 ? beta : -beta;
      return {opposite, from_real<S>(1) - alpha * (1 / opposite), S{}};
    }
    const double norm = sqrt(abs2(alpha) + tail_squares);
    const double beta = real(alpha) < 0 ? norm : -norm;
    const S pivot = alpha - from_real<S>(beta);
    return {beta, pivot * (-1 / beta), conj(pivot) * (1 / abs2(pivot))};
  }

  // Brings column k up to date, and makes the left reflector v from it.
  S reflect_column(Index k) {
    E* const spare = old_v_;
    old_v_ = v_;
    v_ = spare;
    const E y = spread(y_[k]);
    const E u = spread(u_[k]);
    const Index first = k / w;
    for (Index i = first; i < packs_; ++i) {
      v_[i] = add_product(add_product(column(k)[i], old_v_[i], y), x_[i], u);
    }
    const S alpha = get(v_, k);
    const Vector place = positions() + static_cast<double>(first * w - k);
    v_[first] = select(place > 0.0, v_[first], E{});
    Vector squares{};
    for (Index i = first; i < packs_; ++i) squares += abs2(v_[i]);
    const Reflector h = reflector(alpha, total(squares));
    const E scale = spread(h.scale);
    for (Index i = first; i < packs_; ++i) v_[i] = v_[i] * scale;
    v_[first] = select(place == 0.0, spread(from_real<S>(1)), v_[first]);
    for (Index i = k + 1; i < p_.rows; ++i) stored(i, k) = get(v_, i);
    p_.diagonal[k] = h.beta;
    return static_cast<S*>(p_.q_scalars)[k] = h.tau;
  }

  // The owed update is a += old_v y + x u. Afterwards y is the new one for these columns, and u holds
  // their entries of row k as the left reflector leaves them.
  void visit_columns(Index k, Index j, S tau) {
    E y[group], u[group], products[group];
    for (Index c = 0; c < group; ++c) {
      y[c] = spread(y_[j + c]);
      u[c] = spread(u_[j + c]);
      products[c] = E{};
    }
    E* const a = column(j);
    const Index packs = packs_;
    for (Index i = k / w; i < packs; ++i) {
      const E old_v = old_v_[i];
      const E x = x_[i];
      const E v = conj(v_[i]);
      for (Index c = 0; c < group; ++c) {
        const E entry = add_product(add_product(a[i + c * packs], old_v, y[c]), x, u[c]);
        a[i + c * packs] = entry;
        products[c] = add_product(products[c], v, entry);
      }
    }
    for (Index c = 0; c < group; ++c) {
      y_[j + c] = S{} - tau * total(products[c]);
      u_[j + c] = get(a + c * packs, k) + y_[j + c];
      u[c] = j + c == k + 1 ? E{} : spread(conj(u_[j + c]));
    }
    for (Index i = k / w; i < packs; ++i) {
      E z = z_[i];
      for (Index c = 0; c < group; ++c) z = add_product(z, a[i + c * packs], u[c]);
      z_[i] = z;
    }
  }

  // Makes the right reflector from row k. u becomes its conjugate, and x its product with -tau a.
  void reflect_row(Index k) {
    double squares = 0;
    for (Index j = k + 2; j < p_.cols; ++j) squares += abs2(u_[j]);
    const Reflector g = reflector(conj(u_[k + 1]), squares);
    u_[k + 1] = from_real<S>(1);
    S along_v = y_[k + 1];
    for (Index j = k + 2; j < p_.cols; ++j) {
      stored(k, j) = u_[j] = u_[j] * conj(g.scale);
      along_v = add_product(along_v, y_[j], conj(u_[j]));
    }
    const E scale = spread(g.scale);
    const E along = spread(along_v);
    const E factor = spread(S{} - g.tau);
    for (Index i = k / w; i < packs_; ++i) {
      x_[i] = add_product(add_product(column(k + 1)[i], z_[i], scale), v_[i], along) * factor;
    }
    p_.superdiagonal[k] = g.beta;
    static_cast<S*>(p_.p_scalars)[k] = g.tau;
  }

  E* column(Index j) const { return a_ + j * packs_; }
  S& stored(Index i, Index j) const { return static_cast<S*>(p_.a)[i + j * p_.stride]; }

  // A complex pack holds its real parts, and then its imaginary parts.
  static S get(const E* column, Index i) {
    const double* const entry = reinterpret_cast<const double*>(column + i / w) + i % w;
    if constexpr (is_real<E>) {
      return *entry;
    } else {
      return {entry[0], entry[w]};
    }
  }

  static void set(E* column, Index i, S value) {
    double* const entry = reinterpret_cast<double*>(column + i / w) + i % w;
    entry[0] = real(value);
    if constexpr (!is_real<E>) entry[w] = value.im;
  }

  const Bidiagonalization& p_;
  Index packs_;  // in a column
  E* a_;         // with spare columns of zeros, so that every group is whole
  E* v_;
  E* old_v_;
  E* x_;
  E* z_;
  S* y_;
  S* u_;
};

inline void bidiagonalize(const Bidiagonalization& p) {
  p.complex ? Bidiagonalizer<Complex<Vector>, Complex<double>>(p).run()
            : Bidiagonalizer<Vector, double>(p).run();
}

}  // namespace geninv::detail::kernels::GENINV_NAMESPACE
