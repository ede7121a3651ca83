// Householder bidiagonalization of one matrix.
//
// LAPACK passes over the trailing matrix at least twice for each pair of reflectors. Here it is
// once (G. Howell and others, 2008): a column takes the update that the last step owes it, gives
// its inner product with the new left reflector, and adds its share to the product with the right
// reflector, whose entries are known up to a common factor.
#pragma once

#include "kernels/reflectors/reflect.hpp"

namespace geninv::detail::kernels::GENINV_NAMESPACE {

// The trailing matrix lags one step behind: a += old_v y + x u is still to be applied.
template <class E, class S>
class Bidiagonalizer {
 public:
  explicit Bidiagonalizer(const Bidiagonalization& p) : p_(p), a_(p.left) {}

  // Returns the number of rows that are reduced.
  Index run() {
    for (Index k = 0; k < p_.left.cols; ++k) {
      exchange(v_, old_v_);
      const E y = spread(y_[k]);
      const E u = spread(u_[k]);
      for (Index i = k / w; i < a_.packs(); ++i) {
        v_[i] = add_product(add_product(a_.column(k)[i], old_v_[i], y), x_[i], u);
        z_[i] = E{};
      }
      const Reflector<S> h = a_.reflect(v_, k);
      p_.diagonal[k] = h.beta;
      a_.for_each_group(k, [&](Index j) { visit_columns(k, j, conj(h.tau)); });
      if (k + 1 < p_.left.cols) reflect_row(k);
      if (k + 1 >= band_width &&
          magnitude(p_.diagonal[k]) + magnitude(p_.superdiagonal[k]) < p_.pause) {
        store_trailing_matrix(k + 1);
        return k + 1;
      }
    }
    return p_.left.cols;
  }

 private:
  static constexpr Index w = width<Vector>;
  static constexpr Index group = PackedMatrix<E, S>::group;

  // Applies the pending update to a group of columns from j on. Afterwards y holds their part of
  // the next update, u their entries of row k as the left reflector leaves them, and z their share
  // of a u'.
  void visit_columns(Index k, Index j, S tau) {
    E y[group], u[group], products[group];
    for (Index c = 0; c < group; ++c) {
      y[c] = spread(y_[j + c]);
      u[c] = spread(u_[j + c]);
      products[c] = E{};
    }
    E* const a = a_.column(j);
    const Index packs = a_.packs();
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
      u_[j + c] = a_.get(a + c * packs, k) + y_[j + c];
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
    for (Index j = k + 2; j < p_.left.cols; ++j) squares += abs2(u_[j]);
    const Reflector<S> g = reflector(conj(u_[k + 1]), squares);
    u_[k + 1] = from_real<S>(1);
    S along_v = y_[k + 1];
    for (Index j = k + 2; j < p_.left.cols; ++j) {
      a_.stored(k, j) = u_[j] = u_[j] * conj(g.scale);
      along_v = add_product(along_v, y_[j], conj(u_[j]));
    }
    const E scale = spread(g.scale);
    const E along = spread(along_v);
    const E factor = spread(S{} - g.tau);
    for (Index i = k / w; i < a_.packs(); ++i) {
      x_[i] = add_product(add_product(a_.column(k + 1)[i], z_[i], scale), v_[i], along) * factor;
    }
    p_.superdiagonal[k] = g.beta;
    static_cast<S*>(p_.right_scalars)[k] = g.tau;
  }

  // Writes the rows and columns from k on to the caller's matrix, with their pending update.
  void store_trailing_matrix(Index k) const {
    for (Index j = k; j < p_.left.cols; ++j) {
      E* const column = a_.column(j);
      for (Index i = k / w; i < a_.packs(); ++i) {
        column[i] = add_product(add_product(column[i], v_[i], spread(y_[j])), x_[i], spread(u_[j]));
      }
      for (Index i = k; i < p_.left.rows; ++i) a_.stored(i, j) = a_.get(column, i);
    }
  }

  const Bidiagonalization& p_;
  PackedMatrix<E, S> a_;
  E* v_ = a_.new_column();
  E* old_v_ = a_.new_column();
  E* x_ = a_.new_column();
  E* z_ = a_.new_column();
  S* y_ = a_.new_row();
  S* u_ = a_.new_row();
};

inline Index bidiagonalize(const Bidiagonalization& p) {
  return p.left.complex ? Bidiagonalizer<Complex<Vector>, Complex<double>>(p).run()
                        : Bidiagonalizer<Vector, double>(p).run();
}

}  // namespace geninv::detail::kernels::GENINV_NAMESPACE
