// Products and norms of one real matrix, vectorised along its columns. At orders up to a few
// hundred the BLAS spends as long on packing and dispatch as on arithmetic, and cannot skip a
// triangle's zeros.
#pragma once

#include "base/tuning.hpp"
#include "kernels/shuffle.hpp"
#include "kernels/table.hpp"

namespace geninv::detail::kernels::GENINV_NAMESPACE {

// c = alpha a b + beta c, a band of c's rows at a time. The band of a stays in the L1 cache and a
// tile of c in registers, while b is read where it lies.
class DenseProduct {
 public:
  explicit DenseProduct(const Product& p) : p_(p) {}

  void run() {
    // A long `a` that is used only once comes from memory, and is best read a few columns at a
    // time.
    streams_ = p_.cols <= 2 * max_breadth && p_.a.row_stride == 1 &&
               p_.rows > tuning::page_entries && p_.a.col_stride >= p_.rows;
    const Index depth = even_share(p_.depth, streams_ ? tuning::prefetched_cols : max_depth);
    for (first_col_ = 0; first_col_ < p_.cols; first_col_ += tuning::product_cols) {
      for (Index k = 0; k < p_.depth; k += depth) {
        beta_ = k == 0 ? p_.beta : 1;
        for (row_ = 0; row_ < p_.rows; row_ += height_) {
          const Index left = (p_.rows - row_ + w - 1) / w;
          const Index vectors =
              left == max_vectors + 1 ? 2 : min(left, max_vectors);  // one is slow
          height_ = min(vectors * w, p_.rows - row_);
          first_ = p_.a.zeros == Zeros::below ? max(k, row_) : k;
          last_ =
              min(k + depth, p_.a.zeros == Zeros::above ? min(p_.depth, row_ + height_) : p_.depth);
          if (first_ >= last_ && beta_ == 1) continue;
          vectors == 3 ? band<3>() : vectors == 2 ? band<2>() : band<1>();
        }
      }
    }
  }

 private:
  static constexpr Index w = width<Vector>;
  static constexpr Index max_vectors = 3;
  static constexpr Index max_breadth = w == 8 ? 8 : 4;  // the sums fill 3/4 of the registers
  static constexpr Index max_depth = tuning::product_band_bytes / (max_vectors * sizeof(Vector));

  // The size of the fewest equal pieces of `total` that are at most `limit`.
  static Index even_share(Index total, Index limit) {
    if (total <= limit) return total;
    const Index pieces = (total + limit - 1) / limit;
    return (total + pieces - 1) / pieces;
  }

  // Where vector v starts in the band. The last overlaps the one before rather than the edge.
  Index offset(Index v) const { return max<Index>(min(v * w, height_ - w), 0); }

  template <Index vectors>
  void band() {
    const Index end =
        min(first_col_ + tuning::product_cols, p_.lower_only ? row_ + height_ : p_.cols);
    if (end <= first_col_) return;
    a_ = p_.a.data + row_ * p_.a.row_stride + min(first_, p_.depth - 1) * p_.a.col_stride;
    step_ = p_.a.col_stride;
    last_offset_ = offset(vectors - 1);
    if (p_.a.row_stride != 1 || height_ < w || end - first_col_ > 4 * max_breadth) pack<vectors>();
    tiles<vectors, max_breadth>(first_col_, end);
  }

  template <Index vectors>
  void pack() {
    const Index count = last_ - first_;
    const Index down = p_.a.row_stride;
    const Index across = step_;
    for (Index v = 0; v < vectors; ++v) {
      const double* const source = a_ + offset(v) * down;
      Vector* const target = packed_ + v;
      if (down == 1 && height_ >= w) {
        for (Index k = 0; k < count; ++k) target[k * vectors] = load(source + k * across);
      } else if (across == 1 && count >= w) {
        for (Index next = 0; next < count; next += w) {
          const Index k = min(next, count - w);
          Vector square[w];
          for (Index i = 0; i < w; ++i) square[i] = load(source + min(i, height_ - 1) * down + k);
          transpose(square);
          for (Index i = 0; i < w; ++i) target[(k + i) * vectors] = square[i];
        }
      } else {
        for (Index k = 0; k < count; ++k) {
          Vector column{};
          for (Index i = 0; i < w; ++i) column[i] = source[min(i, height_ - 1) * down + k * across];
          target[k * vectors] = column;
        }
      }
    }
    a_ = reinterpret_cast<const double*>(packed_);
    step_ = vectors * w;
    last_offset_ = (vectors - 1) * w;
  }

  template <Index vectors, Index breadth>
  void tiles(Index j, Index end) const {
    for (; j + breadth <= end; j += breadth) tile<vectors, breadth>(j);
    if constexpr (breadth > 1) tiles<vectors, breadth / 2>(j, end);
  }

  template <Index vectors, Index breadth>
  [[gnu::noinline]] void tile(Index j) const {
    const Index first = p_.b.zeros == Zeros::above ? max(first_, j) : first_;
    const Index last = p_.b.zeros == Zeros::below ? min(last_, j + breadth) : last_;
    const double* const b = p_.b.data + j * p_.b.col_stride;
    if (p_.c_stride > tuning::gemm_order) {  // a large c is far from the L1 cache
      for (Index u = 0; u < breadth; ++u) {
        for (Index i = 0; i <= vectors * w; i += 8) {
          __builtin_prefetch(p_.c + row_ + (j + u) * p_.c_stride + min(i, height_ - 1));
        }
      }
    }
    if (streams_) {
      for (Index k = first; k < last; ++k) {
        for (Index i = 0; i < vectors * w; i += 8) {
          __builtin_prefetch(a_ + (k - first_) * step_ +
                             min(i + 4 * vectors * w, p_.rows - row_ - 1));
        }
      }
    }
    Vector sums[breadth][vectors] = {};
    for (Index k = first; k < last; ++k) {
      Vector column[vectors];
      for (Index v = 0; v < vectors; ++v) {
        column[v] = load(a_ + (k - first_) * step_ + (v + 1 < vectors ? v * w : last_offset_));
      }
      for (Index u = 0; u < breadth; ++u) {
        const double factor = b[k * p_.b.row_stride + u * p_.b.col_stride];
        for (Index v = 0; v < vectors; ++v) sums[u][v] += column[v] * factor;
      }
    }
    const double alpha = p_.alpha;
    const double beta = beta_;
    const Index height = height_;
    const Index leading = p_.c_stride;
    double* const c = p_.c + row_ + j * leading;
#pragma GCC unroll 8
    for (Index u = 0; u < breadth; ++u) write(c + u * leading, sums[u], height, alpha, beta);
  }

  template <Index vectors>
  [[gnu::always_inline]] static void write(double* c, const Vector (&sums)[vectors], Index height,
                                           double alpha, double beta) {
    if (vectors == 1 && height < w) {
      const Vector total = sums[0] * alpha;
      for (Index i = 0; i < height; ++i) c[i] = beta == 0 ? total[i] : total[i] + beta * c[i];
      return;
    }
    const auto place = [=](Index v) { return c + (v + 1 < vectors ? v * w : height - w); };
    Vector totals[vectors];
    for (Index v = 0; v < vectors; ++v) {
      totals[v] = beta == 0 ? sums[v] * alpha : sums[v] * alpha + load(place(v)) * beta;
    }
    for (Index v = 0; v < vectors; ++v) store(place(v), totals[v]);
  }

  const Product& p_;
  bool streams_ = false;
  double beta_ = 0;
  Index first_col_ = 0;
  Index row_ = 0;  // the band is a[row_ : row_ + height_, first_ : last_]
  Index height_ = 0;
  Index first_ = 0;
  Index last_ = 0;
  const double* a_ = nullptr;  // the band, in place or packed
  Index step_ = 0;
  Index last_offset_ = 0;
  Vector packed_[max_vectors * max_depth];
};

// For a single column of b, and rows of a that lie along it: one inner product after another.
inline void inner_products(const Product& p) {
  constexpr Index w = width<Vector>;
  const Index last = p.depth - w;  // the last vector overlaps the one before rather than the edge
  const Index whole = (p.depth - 1) / w * w;
  const Vector tail =
      select(positions() >= static_cast<double>(whole - last), load(p.b.data + last), Vector{});
  for (Index i = 0; i < p.rows; ++i) {
    const double* const row = p.a.data + i * p.a.row_stride;
    Vector sums = load(row + last) * tail;
    for (Index k = 0; k < whole; k += w) sums += load(row + k) * load(p.b.data + k);
    p.c[i] = p.beta == 0 ? p.alpha * total(sums) : p.alpha * total(sums) + p.beta * p.c[i];
  }
}

inline void dense_product(const Product& p) {
  const bool along_rows =
      p.cols == 1 && p.a.col_stride == 1 && p.b.row_stride == 1 && p.depth >= width<Vector>;
  along_rows ? inner_products(p) : DenseProduct(p).run();
}

// The squared norms of the columns of a row- or column-major matrix. It has a vector's width or
// more of rows and of columns.
inline void dense_col_squares(const Dense& a, Index rows, Index cols, double* squares) {
  constexpr Index w = width<Vector>;
  const Mask<Vector> is_new = positions() >= static_cast<double>(w - rows % w);
  for (Index next = 0; next < cols; next += w) {
    const Index j = min(next, cols - w);
    Vector sums[w] = {};
    for (Index i = 0; i + w <= rows; i += w) {
      const double* const square = a.data + i * a.row_stride + j * a.col_stride;
      for (Index u = 0; u < w; ++u)
        sums[u] += abs2(load(square + u * max(a.row_stride, a.col_stride)));
    }
    if (a.row_stride == 1) {
      for (Index u = 0; u < w; ++u) {
        sums[u] += abs2(select(is_new, load(a.data + (j + u) * a.col_stride + rows - w), Vector{}));
      }
      transpose(sums);
    } else {
      for (Index i = rows - rows % w; i < rows; ++i)
        sums[0] += abs2(load(a.data + i * a.row_stride + j));
    }
    for (Index u = 1; u < w; ++u) sums[0] += sums[u];
    store(squares + j, sums[0]);
  }
}

}  // namespace geninv::detail::kernels::GENINV_NAMESPACE
