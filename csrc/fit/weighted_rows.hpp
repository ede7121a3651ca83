// Weighting and centring: row i of a design becomes sqrt(w[i]) (a[i] - centre). Rows of weight zero
// are left out, and the others are said to count. They are numbered among themselves.
#pragma once

#include <optional>

#include "products/tall.hpp"

namespace geninv::detail {

// The row that centring subtracts, or nothing. It is held as origin + rest, where the origin is a
// row of the data. Subtracting the origin first is exact for nearby entries, so a large offset
// costs no digits, and a constant column becomes exact zeros.
template <class D>
struct Centre {
  Span<D> origin;
  Span<D> rest;

  bool empty() const { return origin.empty(); }
  D operator[](Index j) const { return origin[j] + rest[j]; }
  D taken_from(D entry, Index j) const { return empty() ? entry : entry - origin[j] - rest[j]; }
  Centre col(Index j) const {
    return empty() ? *this : Centre{origin.from(j).first(1), rest.from(j).first(1)};
  }
};

// The largest magnitude in row - centre; infinite if an entry is not finite.
template <class T>
double largest_difference(Matrix<const T> row, const Centre<Double<T>>& centre) {
  double top = centre.empty() ? largest_entry(row) : 0;
  for (Index j = 0; j < centre.origin.size(); ++j) {
    const Double<T> difference = centre.taken_from(row(0, j), j);
    top = is_finite(difference) ? std::max(top, magnitude(difference)) : HUGE_VAL;
  }
  return top;
}

class WeightedRows {
 public:
  // `weights` is a row of `total` entries, or empty. If the rows are to be `centred`, the heaviest
  // is moved to the end, where it serves as the origin.
  WeightedRows(Index total, Matrix<const double> weights, bool centred, Arena& arena)
      : count_(total), norm_(std::sqrt(static_cast<double>(total))) {
    if (weights.empty()) return;
    places_ = arena.vector<Index>(total);
    roots_ = arena.vector<double>(total);
    count_ = 0;
    for (Index i = 0; i < total; ++i) {
      places_[count_] = i;
      roots_[count_] = std::sqrt(weights(0, i));
      count_ += roots_[count_] > 0 ? 1 : 0;
    }
    if (count_ == 0) return;
    const Index heaviest =
        std::max_element(roots_.begin(), roots_.begin() + count_) - roots_.begin();
    top_ = roots_[heaviest];
    norm_ = top_ * std::sqrt(total_share(arena));
    if (!centred) return;
    std::swap(places_[heaviest], places_[count_ - 1]);
    std::swap(roots_[heaviest], roots_[count_ - 1]);
  }

  bool has_weights() const { return !roots_.empty(); }
  Index count() const { return count_; }

  // Where row i is in the caller's matrix, and the root of its weight.
  Index place(Index i) const { return has_weights() ? places_[i] : i; }
  double root(Index i) const { return has_weights() ? roots_[i] : 1; }
  Span<const double> roots() const { return roots_.first(count_); }

  // |sqrt(w)|, and entry i of sqrt(w) / |sqrt(w)|.
  double norm() const { return norm_; }
  double unit_root(Index i) const { return root(i) / norm_; }

  // Whether this column has one value in all rows that count, to within the relative `precision`.
  template <class T>
  bool are_alike(Matrix<const T> column, double precision) const {
    const Double<T> first = column(place(0), 0);
    const double level = precision * magnitude(first);
    return holds_for_all(column,
                         [=](Double<T> entry) { return magnitude(entry - first) <= level; });
  }

  // Whether this column holds whole numbers of at most `limit` in all rows that count.
  template <class T>
  bool are_whole(Matrix<const T> column, double limit) const {
    const auto is_whole = [=](double x) { return std::abs(x) <= limit && x == std::floor(x); };
    return holds_for_all(column,
                         [=](T z) { return is_whole(std::real(z)) && is_whole(std::imag(z)); });
  }

  // The weighted means of the columns. At least one row counts.
  template <class T>
  Centre<Double<T>> means(Matrix<const T> from, Arena& arena) const {
    using D = Double<T>;
    const Index n = from.cols();
    const Centre<D> centre{arena.vector<D>(n), arena.vector<D>(n)};
    copy(Matrix<D>(centre.origin).t(), from.row(place(count_ - 1)));
    // The processor prefetches only so many columns at once.
    for_each_panel(n, runs_down(from) ? 8 : n, [&](Index j, Index width) {
      sum_pairwise(Matrix<D>(centre.rest).row_range(j, width), 0, count_, bounds::mean_sum, arena,
                   [&](Matrix<D> out, Index first, Index count) {
                     with_rows([&](const auto& rows) {
                       sum_differences(out.data(), from.col_range(j, width), &centre.origin[j],
                                       rows, first, count);
                     });
                   });
    });
    for (D& total : centre.rest) total /= square(norm_ / top_);
    return centre;
  }

  // out = sqrt(w) (from - centre) 2^-exponent, for the rows from the one numbered `first` on.
  template <class T, class D>
  void weigh(Matrix<D> out, Matrix<const T> from, Index first, const Centre<D>& centre,
             int exponent) const {
    if (out.empty()) return;
    with_rows([&](auto rows) {
      if (exponent != 0) rows.roots = nullptr;
      gather(out, from, centre, rows, first);
    });
    for (Index i = 0; i < out.rows() && exponent != 0; ++i) {  // the product itself might overflow
      const int size = std::ilogb(root(first + i));
      copy_ldexp(out.row(i), out.row(i), size - exponent);
      scale(out.row(i), std::ldexp(root(first + i), -size));
    }
  }

  // The binary exponent of the largest entry of sqrt(w) (from - centre), or nothing if all are
  // zero. A row that is not finite is left out, and reported by not_finite(its place in `from`).
  template <class T, class NotFinite>
  std::optional<int> size(Matrix<const T> from, const Centre<Double<T>>& centre,
                          const NotFinite& not_finite) const {
    const double whole = has_weights() || !centre.empty() ? HUGE_VAL : largest_entry(from);
    if (whole < HUGE_VAL) return whole > 0 ? std::optional(std::ilogb(whole)) : std::nullopt;
    std::optional<int> result;
    for (Index i = 0; i < count_; ++i) {
      const double top = largest_difference(from.row(place(i)), centre);
      if (top == HUGE_VAL) {
        not_finite(place(i));
      } else if (top > 0) {
        result = std::max(result, std::optional(std::ilogb(top) + std::ilogb(root(i))));
      }
    }
    return result;
  }

  // The largest entry of each column of sqrt(w) (from - centre), divided by heaviest_root().
  template <class T>
  Span<double> column_sizes(Matrix<const T> from, const Centre<Double<T>>& centre,
                            Arena& arena) const {
    const Span<double> sizes = arena.vector<double>(from.cols(), 0);
    constexpr Index cached_rows = 64;  // which stay in the cache from one column to the next
    for_each_panel(count_, cached_rows, [&](Index first, Index count) {
      for (Index j = 0; j < sizes.size(); ++j) {
        for (Index i = first; i < first + count; ++i) {
          const double size = magnitude(centre.taken_from(from(place(i), j), j));
          sizes[j] = std::max(sizes[j], size * (root(i) * (1 / top_)));
        }
      }
    });
    return sizes;
  }
  double heaviest_root() const { return top_; }

 private:
  // The loops below are compiled for each of these two types, so that without weights they
  // vectorise.
  struct AllRows {
    const double* roots = nullptr;
    static Index place(Index i) { return i; }
    static double root(Index /*i*/) { return 1; }
    static double share(Index /*i*/) { return 1; }
  };
  struct SomeRows {
    const Index* places;
    const double* roots;
    double unit;
    Index place(Index i) const { return places[i]; }
    double root(Index i) const { return roots != nullptr ? roots[i] : 1; }
    double share(Index i) const { return square(roots[i] * unit); }  // of the heaviest's weight
  };

  template <class T, class Test>
  bool holds_for_all(Matrix<const T> column, const Test& test) const {
    Index i = 0;
    while (i < count_ && test(column(place(i), 0))) ++i;
    return i == count_;
  }

  SomeRows some_rows() const { return {places_.begin(), roots_.begin(), 1 / top_}; }

  template <class Use>
  void with_rows(const Use& use) const {
    has_weights() ? use(some_rows()) : use(AllRows{});
  }

  double total_share(Arena& arena) const {
    double total = 0;
    sum_pairwise(Matrix<double>(Span<double>(&total, 1)), 0, count_, bounds::mean_sum, arena,
                 [rows = some_rows()](Matrix<double> out, Index first, Index count) {
                   double sum = 0;
                   for (Index i = first; i < first + count; ++i) sum += rows.share(i);
                   out(0, 0) = sum;
                 });
    return total;
  }

  // out[j] = the sum of share(i) (from(i, j) - origin[j]) over `count` rows from `first` on. Taking
  // four rows at a time hides the latency of the additions in either layout.
  template <class T, class D, class Rows>
  static void sum_differences(D* __restrict out, Matrix<const T> from, const D* origin, Rows rows,
                              Index first, Index count) {
    const Index n = from.cols();
    const Index step = from.col_stride();
    const auto add = [&](auto... i) {
      for (Index j = 0; j < n; ++j) {
        out[j] +=
            (... + ((D(from.data()[rows.place(i) * from.row_stride() + j * step]) - origin[j]) *
                    rows.share(i)));
      }
    };
    std::fill_n(out, n, D{});
    Index i = first;
    for (; i + 4 <= first + count; i += 4) add(i, i + 1, i + 2, i + 3);
    for (; i < first + count; ++i) add(i);
  }

  // out = root (from - centre), in the order that suits the layout of `from`.
  template <class T, class D, class Rows>
  static void gather(Matrix<D> out, Matrix<const T> from, const Centre<D>& centre, Rows rows,
                     Index first) {
    const bool down = runs_down(from);
    for (Index k = 0; k < (down ? out.cols() : out.rows()); ++k) {
      if (down) {
        const D origin = centre.empty() ? D{} : centre.origin[k];
        const D rest = centre.empty() ? D{} : centre.rest[k];
        write_line(out.col(k), &from(0, k), from.row_stride(), [=](const auto& in, Index i) {
          return (in(rows.place(first + i)) - origin - rest) * rows.root(first + i);
        });
        continue;
      }
      const double root = rows.root(first + k);
      const auto write = [&](const auto& entry) {
        write_line(out.row(k).t(), &from(rows.place(first + k), 0), from.col_stride(), entry);
      };
      const D* const origin = centre.origin.begin();
      const D* const rest = centre.rest.begin();
      centre.empty()
          ? write([=](const auto& in, Index j) { return in(j) * root; })
          : write([=](const auto& in, Index j) { return (in(j) - origin[j] - rest[j]) * root; });
    }
  }

  // out(i) = entry(in, i), where in(k) reads from[k step].
  template <class D, class T, class Entry>
  static void write_line(Matrix<D> out, const T* from, Index step, const Entry& entry) {
    D* __restrict const to = out.data();
    if (step == 1 && out.row_stride() == 1) {
      for (Index i = 0; i < out.rows(); ++i) to[i] = entry([=](Index k) { return D(from[k]); }, i);
    } else {
      for (Index i = 0; i < out.rows(); ++i)
        out(i, 0) = entry([=](Index k) { return D(from[k * step]); }, i);
    }
  }

  Index count_;
  double norm_;
  double top_ = 1;
  Span<Index> places_;  // these two are empty without weights
  Span<double> roots_;
};

}  // namespace geninv::detail
