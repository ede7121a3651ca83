// Reduces an upper band matrix to bidiagonal form by chasing bulges (B. Lang, 1996), and applies
// the reflectors that did it.
//
// Sweep s clears row s beyond its superdiagonal entry by a reflector from the right, which fills
// the next diagonal block. A reflector from the left clears that block's first column, and fills
// the block to its right, whose first row is cleared next, and so on down the band. The rest of
// each bulge is left to later sweeps. The band is padded with zeros, so all blocks have one size.
#pragma once

#include "kernels/reflectors/reflect.hpp"

namespace geninv::detail::kernels::GENINV_NAMESPACE {

// Entries with their real and imaginary parts in planes of their own. E is a pack of consecutive
// entries, and S is one entry.
template <class E, class S>
struct Planes {
  double* re;
  Index gap;  // from a real part to its imaginary part

  Planes operator+(Index offset) const { return {re + offset, gap}; }

  template <class U = S>
  U get(Index i) const {
    Pack<U> parts[2];
    std::memcpy(&parts[0], re + i, sizeof(parts[0]));
    if constexpr (is_real<U>) {
      return parts[0];
    } else {
      std::memcpy(&parts[1], re + i + gap, sizeof(parts[1]));
      return {parts[0], parts[1]};
    }
  }

  template <class U>
  void set(Index i, U value) const {
    const Pack<U> first = real(value);
    std::memcpy(re + i, &first, sizeof(first));
    if constexpr (!is_real<U>) std::memcpy(re + i + gap, &value.im, sizeof(first));
  }
};

template <class E, class S>
class BulgeChaser {
 public:
  explicit BulgeChaser(const Band& p) : p_(p), band_{p.entries, band_entries(p.order)} {}

  void run() {
    clear_row(at(p_.sweep, p_.sweep + 1));
    for (Index c = p_.sweep + 1; c < p_.order; c += b) {
      reflect_cols(at(c, c), 0);
      clear_col(at(c, c));
      record(p_.right, c, right_);
      record(p_.left, c, left_);
      reflect_rows(at(c, c), 1);
      if (c + b >= p_.order) continue;
      reflect_rows(at(c, c + b), 0);
      clear_row(at(c, c + b));
      reflect_cols(at(c, c + b), 1);
    }
  }

 private:
  static constexpr Index b = band_width;
  static constexpr Index w = width<Vector>;
  static constexpr Index packs = b / w;
  static constexpr Index stride = band_place(0, 1) - band_place(0, 0);  // of a block's columns
  using Block = Planes<E, S>;

  // I - tau v v'.
  struct Householder {
    alignas(64) double parts[2 * b];
    S tau;
    Block v() { return {parts, b}; }
  };

  Block at(Index i, Index j) const { return band_ + band_place(i, j); }

  // Makes h take beta e1 to its own v, and returns beta.
  static double make(Householder& h) {
    const Block v = h.v();
    const S alpha = v.get(0);
    Vector squares{};
    for (Index i = 0; i < packs; ++i) {
      const E pack = v.template get<E>(i * w);
      squares += abs2(i == 0 ? PackedMatrix<E, S>::below(pack, 0) : pack);
    }
    const Reflector<S> found = reflector(alpha, total(squares));
    for (Index i = 0; i < packs; ++i) v.set(i * w, v.template get<E>(i * w) * spread(found.scale));
    v.set(0, from_real<S>(1));
    h.tau = found.tau;
    return found.beta;
  }

  void clear_col(Block x) {
    for (Index i = 0; i < packs; ++i) {
      left_.v().set(i * w, x.template get<E>(i * w));
      x.set(i * w, E{});
    }
    x.set(0, from_real<S>(make(left_)));
  }

  void clear_row(Block x) {
    for (Index j = 0; j < b; ++j) {
      right_.v().set(j, conj(x.get(j * stride)));
      x.set(j * stride, S{});
    }
    x.set(0, from_real<S>(make(right_)));
  }

  // x = H' x for the left reflector H, in the columns from `first` on.
  void reflect_rows(Block x, Index first) {
    E v[packs];
    for (Index i = 0; i < packs; ++i) v[i] = left_.v().template get<E>(i * w);
    const S factor = S{} - conj(left_.tau);
    for (Index j = first; j < b; ++j) {
      E column[packs];
      E along{};
      for (Index i = 0; i < packs; ++i) {
        column[i] = x.template get<E>(j * stride + i * w);
        along = add_product(along, conj(v[i]), column[i]);
      }
      const E change = spread(factor * total(along));
      for (Index i = 0; i < packs; ++i)
        x.set(j * stride + i * w, add_product(column[i], v[i], change));
    }
  }

  // x = x H for the right reflector H. A first row that has just been cleared is skipped.
  void reflect_cols(Block x, Index first_row) {
    const Block v = right_.v();
    E along[packs] = {};
    for (Index j = 0; j < b; ++j) {
      for (Index i = 0; i < packs; ++i) {
        along[i] = add_product(along[i], x.template get<E>(j * stride + i * w), spread(v.get(j)));
      }
    }
    for (E& pack : along) pack = pack * spread(S{} - right_.tau);
    if (first_row > 0) along[0] = PackedMatrix<E, S>::below(along[0], 0);
    for (Index j = 0; j < b; ++j) {
      const E entry = spread(conj(v.get(j)));
      for (Index i = 0; i < packs; ++i) {
        const Index place = j * stride + i * w;
        x.set(place, add_product(x.template get<E>(place), along[i], entry));
      }
    }
  }

  // Writes the reflector of the rows from c on. Its entries beyond the last row are zero.
  void record(void* log, Index c, Householder& h) const {
    if (log == nullptr) return;
    S* const out = static_cast<S*>(log) + (c - p_.sweep - 1);
    for (Index i = 1; i < min(b, p_.order - c); ++i) out[i] = h.v().get(i);
    out[0] = h.tau;
  }

  const Band& p_;
  Block band_;
  Householder left_{};
  Householder right_{};
};

inline void chase_bulges(const Band& p) {
  p.complex ? BulgeChaser<Complex<Vector>, Complex<double>>(p).run()
            : BulgeChaser<Vector, double>(p).run();
}

// A pack holds one row of as many columns as it has lanes.
template <class E, class S>
void reflect_packs(const BandReflection& p) {
  const auto reflect = [&](Index first, Index length) {
    E* const x = static_cast<E*>(p.rows) + first;
    const S* const h = static_cast<const S*>(p.reflectors) + first;
    E along[4] = {x[0]};
    for (Index i = 1; i < length; ++i)
      along[i % 4] = add_product(along[i % 4], spread(conj(h[i])), x[i]);
    const S factor = S{} - (p.adjoint ? conj(h[0]) : h[0]);
    const E change = ((along[0] + along[1]) + (along[2] + along[3])) * spread(factor);
    x[0] = x[0] + change;
    for (Index i = 1; i < length; ++i) x[i] = add_product(x[i], spread(h[i]), change);
  };
  // The reflectors of one sweep have no row in common, so their order does not matter.
  Index first = 0;
  for (; first + band_width <= p.count; first += band_width) reflect(first, band_width);
  if (first < p.count) reflect(first, p.count - first);
}

inline void reflect_by_sweep(const BandReflection& p) {
  p.complex ? reflect_packs<Complex<Vector>, Complex<double>>(p) : reflect_packs<Vector, double>(p);
}

}  // namespace geninv::detail::kernels::GENINV_NAMESPACE
