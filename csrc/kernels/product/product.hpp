// The matrix product c = alpha a b + beta c, for the four scalar types and for general, triangular
// and Hermitian shapes. Its loops are those of K. Goto and R. van de Geijn (2008): a block of a is
// packed to stay in the L2 cache, a few columns of b meet each band of its rows in turn, and their
// tile of c stays in registers.
//
// Tiles are real. A complex column counts as a real one of twice the height, and then
// a b = a re(b) + (i a) im(b), so only the packing knows of complex numbers (F. Van Zee, 2020).
//
// Strassen's method is not used. Its errors are bounded only in norm, while the bound on a Gram
// matrix needs each entry's, and no check comes after the last product of a pseudoinverse.
#pragma once

#include "kernels/product/packing.hpp"

namespace geninv::detail::kernels::GENINV_NAMESPACE {

template <class R>
class BlockedProduct {
 public:
  explicit BlockedProduct(const Product& p)
      : p_(p), parts_(p.complex ? 2 : 1), rows_(parts_ * p.rows), a_(p.a), b_(p.b) {}

  void run() {
    // With few columns in b, packing costs more than it saves. If a is long too, it comes from
    // memory, and is best read a few columns at a time.
    packs_ =
        p_.complex || a_.down != 1 || rows_ < w || p_.cols > blocks::unpacked_panels * max_breadth;
    streams_ = !packs_ && p_.cols <= blocks::streamed_panels * max_breadth &&
               rows_ > blocks::page_entries && a_.across >= rows_;
    // A narrow b stays in the L2 cache, so one shallow band at a time can stay in L1.
    is_narrow_ = p_.cols <= blocks::narrow_cols;
    is_thin_ = is_narrow_ && rows_ * p_.depth > blocks::cached_entries &&
               max(p_.rows, p_.depth) * parts_ >= blocks::thin_aspect * max(a_.down, a_.across);
    const Index deepest = entries(is_narrow_ ? blocks::product_depth / 2 : blocks::product_depth);
    const Index depth = even_share(p_.depth, streams_ ? blocks::prefetched_cols : deepest);
    const Index breadth = even_share(p_.cols, blocks::product_cols, max_breadth);
    for (left_ = 0; left_ < p_.cols; left_ += breadth) {
      right_ = min(left_ + breadth, p_.cols);
      for (first_ = 0; first_ < p_.depth; first_ += depth) {
        last_ = min(first_ + depth, p_.depth);
        multiply_slice();
      }
    }
  }

 private:
  static constexpr Index w = reals<R>;

  // How many entries this many real numbers make. Dividing by parts_ would show in a small product.
  Index entries(Index numbers) const { return p_.complex ? numbers / 2 : numbers; }

  void multiply_slice() {
    // Columns that meet only zeros are skipped, but not in the first slice, which applies beta.
    start_ = p_.b.zeros == Zeros::below ? max(left_, min(first_, right_)) : left_;
    const Index end = p_.b.zeros == Zeros::above && first_ > 0 ? min(right_, last_) : right_;
    if (start_ >= end) return;
    packed_end_ = start_;
    block_ = static_cast<R*>(p_.scratch);
    if (!is_narrow_ && b_.down >= blocks::far_stride && b_.across == parts_ &&
        rows_ > 2 * max_vectors * w) {
      // Rows that lie far apart would evict each other from the caches.
      const Index cols = (end - start_) / max_breadth * max_breadth;
      const auto pack = p_.complex ? pack_panels<2 * max_breadth, R> : pack_panels<max_breadth, R>;
      pack(block_, b_.at(first_, start_), b_.down, last_ - first_, parts_ * cols);
      packed_end_ += cols;
      block_ += (parts_ * cols * (last_ - first_) + w - 1) / w * w;
    }
    panel_.across = b_.across;
    panel_.c_stride = p_.c_stride;
    panel_.parts = parts_;
    panel_.alpha = static_cast<R>(p_.alpha);
    panel_.beta = first_ == 0 ? static_cast<R>(p_.beta) : 1;
    if (is_thin_ && a_.across > a_.down) look_ahead(0, first_, (last_ - first_) * a_.across);
    for (Index row = p_.lower_only ? parts_ * start_ : 0; row < rows_;) {
      if (is_thin_ && a_.across <= a_.down)
        look_ahead(entries(row), 0, entries(max_vectors * w) * a_.down);
      row = take_block(row);
      if (count_ > 0) panels<max_breadth>(start_, p_.lower_only ? min(entries(row), end) : end);
    }
  }

  // The work in hand reads `size` numbers of a, from entry (i, j) on. Its tiles fetch as many more.
  void look_ahead(Index i, Index j, Index size) {
    next_ = reinterpret_cast<std::uintptr_t>(a_.at(i, j)) + size * sizeof(R);
    next_end_ = next_ + size * sizeof(R);
  }

  // Cuts bands from this row on, and packs them. Returns the row after the last.
  Index take_block(Index row) {
    R* next = block_;
    for (count_ = 0; count_ < (is_narrow_ ? 1 : blocks::product_bands) && row < rows_;) {
      const Index left = (rows_ - row + w - 1) / w;
      const Index vectors = left == max_vectors + 1 ? 2 : min(left, max_vectors);  // one is slow
      const Index height = min(vectors * w, rows_ - row);
      const Index top = entries(row);
      const Index end = entries(row + height);
      const Index first = p_.a.zeros == Zeros::below ? min(max(first_, top), last_) : first_;
      const Index last = p_.a.zeros == Zeros::above ? max(min(last_, end), first) : last_;
      if (first < last || first_ == 0) {
        Band<R>& band = bands_[count_++];
        band = {a_.at(top, first < last ? first : 0),
                a_.across,
                max<Index>(height - w, 0),
                row,
                height,
                first,
                last};
        if (packs_) next = pack(band, a_.down, p_, next);
      }
      row += height;
    }
    return row;
  }

  // Multiplies the block by these columns of b, in panels that get narrower at the edge.
  template <Index breadth>
  void panels(Index j, Index end) {
    for (; j + breadth <= end; j += breadth) tiles<breadth>(j);
    if constexpr (breadth > 1) panels<breadth / 2>(j, end);
  }

  template <Index breadth>
  void tiles(Index j) {
    panel_.first = p_.b.zeros == Zeros::above ? min(max(first_, j), last_ - 1) : first_;
    panel_.last = p_.b.zeros == Zeros::below ? min(last_, j + breadth) : last_;
    panel_.c = static_cast<R*>(p_.c) + j * p_.c_stride;
    Index length = b_.across;  // of a column in memory
    if (j < packed_end_) {
      const Index place = (j - start_) % max_breadth;
      length = parts_ * (last_ - first_);
      panel_.down = parts_ * max_breadth;
      panel_.b = static_cast<R*>(p_.scratch) + (j - start_ - place) * length + place * parts_ +
                 (panel_.first - first_) * panel_.down;
    } else {
      panel_.down = b_.down;
      panel_.b = b_.at(panel_.first, j);
    }
    for (Index i = 0; i < count_; ++i) {
      const Band<R>& band = bands_[i];
      const Index above = p_.lower_only ? parts_ * j - band.row : 0;  // rows that are not wanted
      if (above >= band.height) continue;
      if (streams_ && j == start_) prefetch_below(band);
      panel_.ahead =
          reinterpret_cast<std::uintptr_t>(panel_.b) + sizeof(R) * (breadth + i) * length;
      if (breadth == max_breadth && next_ < next_end_) {
        panel_.ahead = next_;
        next_ += 64 * (band.last - band.first) * parts_;
        fetching_tile(band, panel_);
      } else if (above >= w && band.height == max_vectors * w) {
        tile<max_vectors - 1, breadth>(band.rest(), panel_);
      } else {
        any_tile<breadth>(band, panel_);
      }
    }
  }

  // GCC takes a function that only prefetches for one without effect, and drops calls to it.
  [[gnu::always_inline]] void prefetch_below(const Band<R>& band) const {
    for (Index k = 0; k < band.last - band.first; ++k) {
      for (Index i = 0; i < max_vectors * w; i += 64 / sizeof(R)) {
        __builtin_prefetch(band.data + k * band.step +
                           min(i + 4 * max_vectors * w, rows_ - band.row - 1));
      }
    }
  }

  struct Entries {
    explicit Entries(const Dense& a)
        : data(static_cast<const R*>(a.data)), down(a.row_stride), across(a.col_stride) {}
    const R* at(Index i, Index j) const { return data + i * down + j * across; }

    const R* data;
    Index down;
    Index across;
  };

  const Product& p_;
  Index parts_;
  Index rows_;  // in real numbers
  Entries a_;
  Entries b_;
  bool packs_ = false;
  bool streams_ = false;
  bool is_narrow_ = false;
  bool is_thin_ = false;     // a is one run of short rows or columns, which comes from memory
  std::uintptr_t next_ = 0;  // what is still to be fetched of it
  std::uintptr_t next_end_ = 0;
  Index first_ = 0;  // the slice is b[first_ : last_, left_ : right_]
  Index last_ = 0;
  Index left_ = 0;
  Index right_ = 0;
  Index start_ = 0;  // its columns from here up to packed_end_ are packed
  Index packed_end_ = 0;
  Band<R> bands_[blocks::product_bands];
  Index count_ = 0;
  Panel<R> panel_;
  R* block_ = nullptr;  // the scratch memory after the packed panels
};

inline void product(const Product& p) {
  p.single ? BlockedProduct<float>(p).run() : BlockedProduct<double>(p).run();
}

}  // namespace geninv::detail::kernels::GENINV_NAMESPACE
