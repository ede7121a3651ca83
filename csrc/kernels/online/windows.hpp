// Least squares on moving windows, without ever taking a row out of a factor.
//
// Consecutive windows have most of their rows in common. Given the summary [R Z] of the rows that a
// run of windows shares, each half of the run shares more: the first half some older rows, and the
// second some newer ones. Halving down to single windows absorbs log2(length) rows for each, by
// Householder reflections. Each lane has a run of its own.
#pragma once

#include "kernels/lanes/problem.hpp"

namespace geninv::detail::kernels::GENINV_NAMESPACE {

template <class E>
class WindowKernel {
 public:
  using V = Pack<E>;

  explicit WindowKernel(const Windows& w)
      : w_(w),
        n_(w.n),
        cols_(w.n + w.outputs),
        scratch_(w.scratch),
        origins_(load_origins()),
        older_(load_rows(-w.window)),
        newer_(load_rows(0)),
        work_(scratch_.array<E>(height * cols_)),
        sums_(scratch_.array<E>(cols_)),
        reciprocals_(scratch_.array<V>(n_)),
        inverse_squares_(scratch_.array<V>(n_)),
        rtol_(splat<V>(w.rtol)) {
    for (Index j = 0; j < n_ && w.precisions != nullptr; ++j) {
      if (w.precisions[j] > bounds::droppable) rtol_ = max(rtol_, splat<V>(w.precisions[j]));
      rtol_ = max(rtol_, magnitude(origins_[j]) * w.precisions[j]);
    }
  }

  void run() {
    Node root{scratch_.array<E>(entries()), V{}, V{}};
    for (Index i = 0; i < n_; ++i) {
      for (Index j = i; j < cols_; ++j) {
        const E entry = read(w_.shared, [&](Index l) { return (l * n_ + i) * cols_ + j; });
        row(root, i)[j] = entry;
        if (j < n_) root.squares += abs2(entry);
      }
    }
    add_ridge(root, w_.alpha);
    descend(root, 0, w_.length, scratch_.array<E>(0));
  }

 private:
  static constexpr Index height = 4;  // the rows that one reflection absorbs
  static constexpr Index parts = is_real<E> ? 1 : 2;

  // The summary of the rows that some consecutive windows share, weighted as in the first of them.
  struct Node {
    E* summary;  // the upper trapezoid, packed by rows
    V squares;   // of R's entries
    V least;     // at most R's least singular value
  };

  Index first_slope() const { return w_.intercept ? 1 : 0; }
  Index entries() const { return n_ * cols_ - n_ * (n_ - 1) / 2; }

  // Row i of a node's summary. It is indexed by column, and only the columns from i on exist.
  E* row(const Node& node, Index i) const { return node.summary + i * cols_ - i * (i + 1) / 2; }

  // Lane l gets the entry at place(l).
  template <class Place>
  static E read(const void* data, const Place& place) {
    const auto gather = [&](Index p) {
      V pack{};
      for (Index l = 0; l < width<V>; ++l) {
        set_lane(pack, l, static_cast<const double*>(data)[parts * place(l) + p]);
      }
      return pack;
    };
    E entry = from_real<E>(gather(0));
    if constexpr (!is_real<E>) entry.im = gather(1);
    return entry;
  }

  static void write(const E& entry, Index l, void* data, Index place) {
    for (Index p = 0; p < parts; ++p) {
      static_cast<double*>(data)[parts * place + p] =
          lane(reinterpret_cast<const V*>(&entry)[p], l);
    }
  }

  // The last row of a lane's window.
  Index time(Index l, Index window) const { return w_.first + l * w_.length + window; }

  E* load_origins() {
    E* const origins = scratch_.array<E>(cols_);
    for (Index j = 0; j < cols_; ++j)
      origins[j] = read(w_.origins, [&](Index l) { return l * cols_ + j; });
    return origins;
  }

  // The weighted [a b] from `offset` rows after each run's first window ends. Beyond the data, rows
  // are zero.
  E* load_rows(Index offset) {
    E* const rows = scratch_.array<E>(w_.length * cols_);
    for (Index i = 0; i < w_.length; ++i) {
      Index times[width<V>];
      V root{};
      for (Index l = 0; l < width<V>; ++l) {
        times[l] = min(max<Index>(time(l, i) + offset, 0), w_.rows - 1);
        const bool exists = times[l] == time(l, i) + offset;
        set_lane(root, l, !exists ? 0 : w_.roots != nullptr ? w_.roots[times[l]] : 1);
      }
      E* const out = rows + i * cols_;
      const auto load = [&](Index first, const void* data, Index count) {
        for (Index j = 0; j < count; ++j) {
          const E entry = read(data, [&](Index l) { return times[l] * count + j; });
          out[first + j] = (entry - origins_[first + j]) * root;
        }
      };
      out[0] = from_real<E>(root);
      load(first_slope(), w_.a, n_ - first_slope());
      load(n_, w_.b, w_.outputs);
    }
    return rows;
  }

  // `to` becomes the summary of `from` times `keep` and of the rows in work_, which start with
  // `zeros` zeros. The formulas are those of absorb() in online/summary.hpp.
  template <Index count>
  void reflect(const Node& to, const Node& from, double keep, Index zeros) const {
    E* const work = work_;
    const Index cols = cols_;
    for (Index j = zeros; j < n_; ++j) {
      const E* const old = row(from, j);
      E* const next = row(to, j);
      const V alpha = real(old[j]) * keep;
      V squares = alpha * alpha;
      for (Index i = 0; i < count; ++i) squares += abs2(work[j * height + i]);
      const Mask<V> is_invisible = squares < bounds::smallest_square;
      const V beta = select(is_invisible, splat<V>(1), sqrt(squares));
      const V inverse = select(is_invisible, V{}, 1.0 / beta);
      const V cosine = select(is_invisible, splat<V>(1), alpha * inverse);
      const V share = beta / (alpha + beta);
      E u[count];
      for (Index i = 0; i < count; ++i) u[i] = work[j * height + i] * inverse;
      next[j] = from_real<E>(select(is_invisible, alpha, beta));
      for (Index k = j + 1; k < cols; ++k) {
        E* const column = work + k * height;
        const E before = old[k] * splat<V>(keep);
        E after = before * cosine;
        for (Index i = 0; i < count; ++i) after = add_product(after, conj(u[i]), column[i]);
        const E step = (before + after) * -share;
        for (Index i = 0; i < count; ++i) column[i] = add_product(column[i], u[i], step);
        next[k] = after;
      }
    }
  }

  // The node for `from`, `steps` windows later, with `count` more rows. The roots of their weights
  // are listed from the last row back.
  Node absorb(E* place, Node from, Index steps, const E* rows, Index count, const double* roots) {
    double keep = w_.newer_roots[steps];
    Node to{place, from.squares * (keep * keep), from.least * keep};
    for (Index start = 0; start < count; start += height) {
      const Index taken = min(height, count - start);
      const Index used = taken == 3 ? height : taken;
      for (Index i = 0; i < used; ++i) {
        const Index index = start + min(i, taken - 1);
        const V root = splat<V>(i < taken ? roots[count - 1 - index] : 0);
        V squares{};
        for (Index j = 0; j < cols_; ++j) {
          const E entry = work_[j * height + i] = rows[index * cols_ + j] * root;
          if (j < n_) squares += abs2(entry);
        }
        to.squares += squares;
      }
      used == 1   ? reflect<1>(to, from, keep, 0)
      : used == 2 ? reflect<2>(to, from, keep, 0)
                  : reflect<height>(to, from, keep, 0);
      from = to;
      keep = 1;
    }
    return to;
  }

  // Absorbs the rows sqrt(alpha) I. The root gets the whole ridge, and a later node what forgetting
  // has taken from it.
  void add_ridge(Node& node, double alpha) {
    if (alpha == 0) return;
    for (Index start = 0; start < n_; start += height) {
      for (Index k = start * height; k < cols_ * height; ++k) work_[k] = E{};
      for (Index j = max(start, first_slope()); j < min(start + height, n_); ++j) {
        work_[j * height + j - start] = from_real<E>(sqrt(splat<V>(alpha)));
      }
      reflect<height>(node, node, 1, start);
    }
    node.squares += alpha * static_cast<double>(n_);
    if (!w_.intercept) node.least = max(node.least, sqrt(splat<V>(w_.alpha)));
  }

  // Returns the lanes whose singular values are all above the cutoff and the noise. A node inherits
  // its parent's bound, and only if that falls short is it renewed, from the norm of R^-1.
  Mask<V> certify(Node& node) const {
    const V level = clear_level(rtol_, V{}, sqrt(node.squares));
    Mask<V> may_clear = !(node.least > level);
    for (Index j = 0; j < n_ && any(may_clear); ++j) {
      may_clear = may_clear && real(row(node, j)[j]) > level;
    }
    if (any(may_clear)) {
      node.least = select(may_clear, max(1.0 / sqrt(invert(node)), node.least), node.least);
    }
    return node.least > level;
  }

  // Sets inverse_squares_ to the squared norms of the rows of R^-1, and returns their sum.
  V invert(const Node& node) const {
    for (Index j = 0; j < n_; ++j) reciprocals_[j] = 1.0 / real(row(node, j)[j]);
    V total{};
    for (Index i = 0; i < n_; ++i) {
      for (Index j = i; j < n_; ++j) sums_[j] = from_real<E>(splat<V>(j == i ? -1 : 0));
      V squares{};
      for (Index j = i; j < n_; ++j) {
        const E entry = sums_[j] * -reciprocals_[j];
        const E* const r = row(node, j);
        squares += abs2(entry);
        for (Index k = j + 1; k < n_; ++k) sums_[k] = add_product(sums_[k], entry, r[k]);
      }
      total += inverse_squares_[i] = squares;
    }
    return total;
  }

  // The squared norm of R's column j, from row `first` down.
  V column_squares(const Node& node, Index j, Index first) const {
    V squares{};
    for (Index i = first; i <= j; ++i) squares += abs2(row(node, i)[j]);
    return squares;
  }

  // certify() with the columns scaled, for the lanes in doubt: whether |diag(rounding) R^-1| < 1,
  // as in fit/rounding.hpp. No other window inherits the result.
  Mask<V> certify_scaled(const Node& node, Mask<V> in_doubt) const {
    constexpr double least = 1 / (bounds::moderate * bounds::moderate);
    const auto noise = [&](Index j) {
      const V size = column_squares(node, j, 0) + abs2(origins_[j] * real(row(node, 0)[0]));
      return size * (static_cast<double>(n_) * w_.precisions[j] * w_.precisions[j]);
    };
    Mask<V> may_clear = in_doubt;
    for (Index j = 0; j < n_ && any(may_clear); ++j) {
      may_clear = may_clear && abs2(row(node, j)[j]) > noise(j) + least;
    }
    if (!any(may_clear)) return may_clear;
    invert(node);
    V share{};
    for (Index j = 0; j < n_; ++j) share += inverse_squares_[j] * noise(j);
    return may_clear && share < 1.0;
  }

  // The lanes in which the ridge cannot have turned an exact dependence into a large error: either
  // the data outweigh the ridge in every direction, or the scaled condition number is small. See
  // bounds::ridge_cond.
  Mask<V> certify_ridge(const Node& node) const {
    const V least = node.least * node.least;
    const Mask<V> is_certain = least > 2 * w_.alpha || least * w_.ridge_cond_squared > node.squares;
    if (!any(!is_certain)) return is_certain;
    invert(node);
    V total{};
    V scaled{};
    for (Index j = first_slope(); j < n_; ++j) {
      total += inverse_squares_[j];
      scaled += inverse_squares_[j] * column_squares(node, j, 0);
    }
    return is_certain || total * (2 * w_.alpha) < 1.0 || scaled <= w_.ridge_cond_squared;
  }

  // The lanes in which no column's mean is far from the origin, beside its spread.
  Mask<V> is_near_origin(const Node& node) const {
    constexpr double reach = bounds::origin_distance * bounds::origin_distance;
    const Mask<V> is_certain = node.least * node.least * reach > node.squares;
    Mask<V> is_near = V{} == V{};
    for (Index j = 1; j < n_ && any(!is_certain); ++j) {
      is_near = is_near && abs2(row(node, 0)[j]) <= column_squares(node, j, 1) * reach;
    }
    return is_near;
  }

  // Writes a window's outcome: full rank, and a lower bound on the condition number.
  void report(const Node& node, Index window) const {
    invert(node);
    V top{};
    V inverse_top{};
    for (Index j = first_slope(); j < n_; ++j) {
      top = max(column_squares(node, j, first_slope()), top);
      inverse_top = max(inverse_squares_[j], inverse_top);
    }
    const V cond = sqrt(top) * sqrt(inverse_top);
    for (Index l = 0; l < width<V> && time(l, window) < w_.rows; ++l) {
      w_.outcomes[time(l, window)] = {n_, lane(cond, l), Route::qr, false};
    }
  }

  // Answers the windows from `first` up to `last`. False if the caller wants no more.
  bool descend(Node node, Index first, Index last, E* spare) {
    const Mask<V> is_clear = certify(node);
    if (last - first == 1) return answer(node, first, is_clear);
    if (last - first > 2 * height && !w_.proceeds(w_.context)) return false;
    const Index middle = (first + last) / 2;
    const Index steps = middle - first;
    const Index older = last - middle;
    const Node left = absorb(spare, node, 0, older_ + middle * cols_, older,
                             w_.older_roots + (w_.length - (last - first)));
    if (!descend(left, first, middle, spare + entries())) return false;
    Node right =
        absorb(node.summary, node, steps, newer_ + (first + 1) * cols_, steps, w_.newer_roots);
    add_ridge(right, w_.alpha * ((1 - w_.newer_roots[steps]) * (1 + w_.newer_roots[steps])));
    return descend(right, middle, last, spare);
  }

  // Solves this window in each lane by back substitution, and hands the lanes in doubt to
  // take_over. False if the caller wants no more.
  bool answer(const Node& node, Index window, Mask<V> is_clear) const {
    if (w_.precisions != nullptr) is_clear = is_clear || certify_scaled(node, !is_clear);
    if (w_.alpha > 0) is_clear = is_clear && certify_ridge(node);
    if (w_.outcomes != nullptr) report(node, window);
    constexpr double most = bounds::moderate * bounds::moderate;
    Mask<V> is_moderate = node.squares >= 1 / most && node.squares <= most;
    if (w_.intercept) is_moderate = is_moderate && is_near_origin(node);
    for (Index j = 0; j < n_; ++j) reciprocals_[j] = 1.0 / real(row(node, j)[j]);
    for (Index c = 0; c < w_.outputs; ++c) {
      V squares{};
      V top{};
      for (Index i = n_ - 1; i >= 0; --i) {
        const E* const r = row(node, i);
        E totals[2] = {};
        Index k = n_ - 1;
        for (; k > i + 1; k -= 2) {
          totals[0] = add_product(totals[0], r[k], sums_[k]);
          totals[1] = add_product(totals[1], r[k - 1], sums_[k - 1]);
        }
        if (k > i) totals[0] = add_product(totals[0], r[k], sums_[k]);
        sums_[i] = (r[n_ + c] - (totals[0] + totals[1])) * reciprocals_[i];
        squares += abs2(r[n_ + c]);
        top = max(magnitude(r[n_ + c]), top);
      }
      const V zero = splat<V>(w_.has_tiny_b ? -1 : 0);
      is_moderate = is_moderate && squares <= most && (squares >= 1 / most || top == zero);
      for (Index l = 0; l < width<V> && time(l, window) < w_.rows && !w_.hands_over; ++l) {
        for (Index i = 0; i < n_; ++i) {
          write(sums_[i], l, w_.x, (time(l, window) * n_ + i) * w_.outputs + c);
        }
      }
    }
    const Mask<V> is_answered = is_clear && is_moderate && splat<V>(w_.hands_over ? 1 : 0) == 0.0;
    if (!any(!is_answered)) return true;
    for (Index l = 0; l < width<V> && time(l, window) < w_.rows; ++l) {
      if (lane(is_answered, l) != 0 || !w_.wanted[time(l, window)]) continue;
      for (Index i = 0; i < n_; ++i) {
        for (Index j = i; j < cols_; ++j) write(row(node, i)[j], l, w_.summary, i * cols_ + j);
      }
      const double norm = lane(is_moderate, l) != 0 ? lane(sqrt(node.squares), l) : 0;
      if (!w_.take_over(w_.context, time(l, window), norm)) return false;
    }
    return true;
  }

  const Windows& w_;
  Index n_;
  Index cols_;
  Scratch scratch_;
  const E* origins_;
  const E* older_;
  const E* newer_;
  E* work_;  // `height` rows, column by column
  E* sums_;
  V* reciprocals_;
  V* inverse_squares_;
  V rtol_;  // at least the cutoff, and any column's rounding relative to the column of ones
};

inline void run_windows(const Windows& w) {
  w.complex ? WindowKernel<Complex<Vector>>(w).run() : WindowKernel<Vector>(w).run();
}

}  // namespace geninv::detail::kernels::GENINV_NAMESPACE
