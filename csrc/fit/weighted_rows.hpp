// The rows of a fit that count, which are those whose weight is not zero, and what is done to each:
// a centre is taken from it, and it is multiplied by the root of its weight.
#pragma once

#include <optional>

#include "products/tall.hpp"

namespace geninv::detail {

// A row to take from every row, or nothing. It is held as origin + rest, where the origin is a row
// of the data. Taking that first is exact for nearby entries, so an offset costs no digits, and a
// constant column becomes zeros.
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
  // `weights` is a row of `total` entries, or empty. If the rows are to be `centred`, a heaviest
  // one comes last, and serves as the origin.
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
    norm_ = top_ * std::sqrt(total_weight(arena));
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

  // The norm of all the roots, and root i divided by it.
  double norm() const { return norm_; }
  double unit_root(Index i) const { return root(i) / norm_; }

  // The weighted means of the columns. At least one row counts.
  template <class T>
  Centre<Double<T>> means(Matrix<const T> from, Arena& arena) const {
    using D = Double<T>;
    const Index n = from.cols();
    const Centre<D> centre{arena.vector<D>(n), arena.vector<D>(n)};
    copy(Matrix<D>(centre.origin).t(), from.row(place(count_ - 1)));
    sum_pairwise(Matrix<D>(centre.rest), 0, count_, bounds::mean_sum, arena,
                 [&](Matrix<D> out, Index first, Index count) {
                   sum_differences(out.entries(0), from, centre.origin, first, count);
                 });
    for (D& total : centre.rest) total /= square(norm_ / top_);
    return centre;
  }

  // out = sqrt(w) (from - centre) 2^-exponent, for the rows from the one numbered `first` on.
  template <class T, class D>
  void weigh(Matrix<D> out, Matrix<const T> from, Index first, const Centre<D>& centre,
             int exponent) const {
    const auto factor = [&](Index i) { return exponent == 0 ? root(i) : 1; };
    if (centre.empty()) {
      gather(out, from, first, factor, [](D entry, Index /*j*/) { return entry; });
    } else {
      gather(out, from, first, factor,
             [=](D entry, Index j) { return centre.taken_from(entry, j); });
    }
    for (Index i = 0; i < out.rows() && exponent != 0; ++i) {  // the product itself might overflow
      const int size = std::ilogb(root(first + i));
      copy_shifted(out.row(i), out.row(i), size - exponent);
      scale(out.row(i), std::ldexp(root(first + i), -size));
    }
  }

  // The binary exponent of the largest entry of sqrt(w) (from - centre); nothing if all are zero.
  // Calls not_finite(place) for each row in which that is so, and leaves it out.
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

  // The largest entry of each column of sqrt(w) from, divided by heaviest_root().
  template <class T>
  Span<double> column_sizes(Matrix<const T> from, Arena& arena) const {
    const Span<double> sizes = arena.vector<double>(from.cols(), 0);
    for_each_panel(count_, bounds::mean_sum, [&](Index first, Index count) {
      for (Index j = 0; j < sizes.size(); ++j) {
        for (Index i = first; i < first + count; ++i) {
          sizes[j] = std::max(sizes[j], magnitude(from(place(i), j)) * (root(i) * (1 / top_)));
        }
      }
    });
    return sizes;
  }
  double heaviest_root() const { return top_; }

 private:
  // Relative to the heaviest, so that equal weights are exactly 1.
  double weight(Index i) const { return has_weights() ? square(roots_[i] / top_) : 1; }

  double total_weight(Arena& arena) const {
    double total = 0;
    sum_pairwise(Matrix<double>(Span<double>(&total, 1)), 0, count_, bounds::mean_sum, arena,
                 [&](Matrix<double> out, Index first, Index count) {
                   out(0, 0) = 0;
                   for (Index i = first; i < first + count; ++i) out(0, 0) += weight(i);
                 });
    return total;
  }

  template <class T, class D>
  void sum_differences(Span<D> out, Matrix<const T> from, Span<D> origin, Index first,
                       Index count) const {
    std::fill(out.begin(), out.end(), D{});
    for (Index i = first; i < first + count; ++i) {
      const double share = weight(i);
      const T* const row = from.row(place(i)).data();
      const Index step = from.col_stride();
      for (Index j = 0; j < out.size(); ++j) out[j] += (D(row[j * step]) - origin[j]) * share;
    }
  }

  // out(i, j) = change(entry, j) factor(row), in the order that suits the layout of `from`.
  template <class T, class D, class Factor, class Change>
  void gather(Matrix<D> out, Matrix<const T> from, Index first, const Factor& factor,
              const Change& change) const {
    if (out.empty()) return;
    if (runs_down(from)) {
      for (Index j = 0; j < out.cols(); ++j) {
        for (Index i = 0; i < out.rows(); ++i) {
          out(i, j) = change(D(from(place(first + i), j)), j) * factor(first + i);
        }
      }
      return;
    }
    for (Index i = 0; i < out.rows(); ++i) {
      const Matrix<const T> row = from.row(place(first + i));
      const double share = factor(first + i);
      for (Index j = 0; j < out.cols(); ++j) out(i, j) = change(D(row(0, j)), j) * share;
    }
  }

  Index count_;
  double norm_;
  double top_ = 1;
  Span<Index> places_;  // these two are empty without weights
  Span<double> roots_;
};

}  // namespace geninv::detail
