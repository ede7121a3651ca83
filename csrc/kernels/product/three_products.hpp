// A complex product by three real ones rather than four. With a = ar + i ai and b = br + i bi, its
// imaginary part is (ar + ai) (br + bi) - ar br - ai bi. Each entry errs by up to three times as
// much as it would otherwise, relative to |a| |b| (N. Higham, 1992). So scaling rows and columns
// still changes nothing, but only a caller whose bound has that factor to spare may use it.
//
// The loops are those of product.hpp. The three planes of a factor are made as it is packed, and
// the three tiles are combined as they are stored.
#pragma once

#include "kernels/product/packing.hpp"

namespace geninv::detail::kernels::GENINV_NAMESPACE {

// c = a b. No zeros are skipped.
template <class R>
class ThreeProducts {
 public:
  explicit ThreeProducts(const Product& p) : p_(p) {}

  void run() {
    const Index depth = even_share(p_.depth, tuning::product_depth);
    const Index breadth = even_share(p_.cols, tuning::product_cols / 2, w);
    for (Index left = 0; left < p_.cols; left += breadth) {
      for (first_ = 0; first_ < p_.depth; first_ += depth) {
        count_ = min(depth, p_.depth - first_);
        multiply_slice(left, min(left + breadth, p_.cols));
      }
    }
  }

 private:
  static constexpr Index w = reals<R>;
  static constexpr Index band_rows = max_vectors * w;
  using Tile = R[max_breadth][band_rows];

  void multiply_slice(Index left, Index right) const {
    R* const panels = static_cast<R*>(p_.scratch);
    R* block = panels;
    const Dense columns{p_.b.data, p_.b.col_stride, p_.b.row_stride, Zeros::nowhere,
                        p_.b.conjugated};
    for (Index j = left; j < right; j += w)
      block = pack_planes(block, columns, j, min(w, right - j));

    const Index block_rows = (tuning::product_bands + 1) / 2 * band_rows;
    for (Index top = p_.lower_only ? left : 0; top < p_.rows; top += block_rows) {
      const Index bottom = min(top + block_rows, p_.rows);
      for (Index i = top; i < bottom; i += band_rows) {
        pack_planes(block + 3 * (i - top) * count_, p_.a, i, min(band_rows, bottom - i));
      }
      for (Index j = left; j < right; j += max_breadth) {
        const R* const b = panels + 3 * ((j - left) / w * w) * count_ + (j - left) % w;
        for (Index i = top; i < bottom; i += band_rows) {
          const Index height = min(band_rows, bottom - i);
          if (p_.lower_only && i + height <= j) continue;
          multiply_tile(block + 3 * (i - top) * count_, b, i, j, height,
                        min(max_breadth, right - j));
        }
      }
    }
  }

  // Writes the real parts of these rows, the imaginary parts and their sums, each as a packed band.
  // Returns the end of what it has written.
  R* pack_planes(R* target, const Dense& a, Index row, Index rows) const {
    const Index step = (rows + w - 1) / w * w;
    const Index plane = step * count_;
    const R sign = a.conjugated ? -1 : 1;
    for (Index i = 0; i < step; i += w) {
      // The two halves of a vector's rows wait in the first two planes.
      for (Index half = 0; half < 2; ++half) {
        const Index start = min(i + half * w / 2, rows - 1);
        const R* const source =
            static_cast<const R*>(a.data) + (row + start) * a.row_stride + first_ * a.col_stride;
        pack_rows<2>(target + half * plane + i, step, source, a.row_stride, a.col_stride,
                     rows - start, count_);
      }
      for (R* real = target + i; real < target + plane; real += step) {
        VectorOf<R> re = load(real);
        VectorOf<R> im = load(real + plane);
        deinterleave(re, im, LaneNumbers<VectorOf<R>>{});
        store(real, re);
        store(real + plane, im * sign);
        store(real + 2 * plane, re + im * sign);
      }
    }
    return target + 3 * plane;
  }

  void multiply_tile(const R* a, const R* b, Index i, Index j, Index height, Index breadth) const {
    const Index step = (height + w - 1) / w * w;
    R* const c = static_cast<R*>(p_.c) + 2 * i + j * p_.c_stride;
    alignas(64) Tile tiles[3];
    for (Index k = 0; k < 3; ++k) {
      for (Index u = k; u < breadth; u += 3) {
        for (Index r = 0; r < 2 * height; r += 64 / sizeof(R))
          __builtin_prefetch(c + u * p_.c_stride + r, 0, 2);
      }
      const R* const plane = b + k * w * count_;
      const auto ahead = reinterpret_cast<std::uintptr_t>(b) +
                         sizeof(R) * count_ * (3 * w + (i / band_rows * 3 + k) % (3 * w));
      any_tile<max_breadth>(
          Band<R>{a + k * step * count_, step, step - w, 0, step, 0, count_},
          Panel<R>{plane, w, 1, 0, count_, tiles[k][0], band_rows, 1, 1, 0, ahead});
    }
    for (Index u = 0; u < breadth; ++u) {
      for (Index r = 0; r < height; r += w) {
        const VectorOf<R> both_real = load(tiles[0][u] + r);
        const VectorOf<R> both_imaginary = load(tiles[1][u] + r);
        VectorOf<R> halves[2] = {both_real - both_imaginary,
                                 load(tiles[2][u] + r) - both_real - both_imaginary};
        interleave(halves[0], halves[1], LaneNumbers<VectorOf<R>>{});
        for (Index half = 0; half < 2; ++half) {
          const VectorOf<R> sums[1] = {halves[half]};
          write_column(c + u * p_.c_stride + 2 * r + half * w, sums,
                       min(2 * (height - r) - half * w, w), R{1}, static_cast<R>(first_ > 0));
        }
      }
    }
  }

  const Product& p_;
  Index first_ = 0;  // the slice has count_ of a's columns from here on
  Index count_ = 0;
};

inline void three_products(const Product& p) {
  p.single ? ThreeProducts<float>(p).run() : ThreeProducts<double>(p).run();
}

}  // namespace geninv::detail::kernels::GENINV_NAMESPACE
