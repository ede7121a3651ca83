// The summary of some consecutive rows of a series, as the moving windows put them together.
//
// With an intercept, the rows are sqrt(w) [1, a - origin, b - origin]. Reflecting away the column
// of ones is what centres the others, so the origin need only come close. It is the heaviest of the
// summary's own rows, and so an offset costs no digits, a constant column becomes zeros, and no row
// outside the summary has any effect.
#pragma once

#include "base/entrywise.hpp"
#include "online/rolling.hpp"
#include "online/stream.hpp"
#include "products/panels.hpp"

namespace geninv::detail {

template <class T>
class WindowRows {
 public:
  explicit WindowRows(const Rolling<T>& p)
      : stream(p.unknowns(), p.b.cols()), origin(p.unknowns() + p.b.cols()), p_(&p) {}

  void clear() {
    stream.clear();
    std::fill(origin.begin(), origin.end(), T{});
    origin_weight_ = -HUGE_VAL;
  }

  // Adds the rows from `first` up to `last`, as far as they exist, each a step after the one
  // before.
  void add(Index first, Index last, Arena& arena) {
    first = std::max<Index>(first, 0);
    if (first >= last) return;
    if (p_->intercept) {
      const Arena::Frame frame(arena);
      age_origin(last - first);
      const auto [row, weight] = heaviest_row(first, last);
      if (weight > -HUGE_VAL && weight >= origin_weight_)
        move_origin(origin_at(row, arena), weight, arena);
    }
    const Index step = p_->forget == 1 ? panel_rows(p_->unknowns()) : 1;
    for_each_panel(last - first, step, [&](Index start, Index count) {
      const Arena::Frame frame(arena);
      const Index n = p_->unknowns();
      stream.update(read(p_->a, first + start, count, p_->intercept, 0, arena),
                    read(p_->b, first + start, count, false, n, arena), p_->forget, arena);
    });
  }

  // Merges in `earlier`, whose last row is this many steps older than the last row here. `earlier`
  // is overwritten. The later summary absorbs the earlier, because reflections keep a light row's
  // digits only if the heavy rows are the pivots.
  void prepend(WindowRows& earlier, Index steps, Arena& arena) {
    if (earlier.stream.is_zero()) return;
    earlier.stream.age(p_->forget, steps, arena);
    earlier.age_origin(steps);
    if (p_->intercept) {
      const WindowRows& heavier = earlier.origin_weight_ > origin_weight_ ? earlier : *this;
      (&heavier == this ? earlier : *this)
          .move_origin({heavier.origin.data(), static_cast<Index>(origin.size())},
                       heavier.origin_weight_, arena);
    }
    stream.merge(earlier.stream, arena);
  }

  // Adds the rows of `later`, which span this many steps.
  void append(const WindowRows& later, Index steps, Arena& arena) {
    WindowRows earlier = std::exchange(*this, later);
    prepend(earlier, steps, arena);
  }

  // If this summary has no rows yet, takes its origin from the rows to come, between `first` and
  // `last`.
  void look_ahead(Index first, Index last, Arena& arena) {
    if (!p_->intercept || origin_weight_ > -HUGE_VAL || first >= last) return;
    const Arena::Frame frame(arena);
    const auto [row, weight] = heaviest_row(first, last);
    if (weight > -HUGE_VAL) move_origin(origin_at(row, arena), -HUGE_VAL, arena);
  }

  // Adds origin(b) - origin(a) slopes to the intercepts in x, so that they belong to the rows as
  // they were given.
  void restore_intercepts(Matrix<T> x) const {
    for (Index k = 0; k < x.cols() && p_->intercept; ++k) {
      T change = origin[x.rows() + k];
      for (Index j = 1; j < x.rows(); ++j) change -= origin[j] * x(j, k);
      x(0, k) += change;
    }
  }

  Stream<T> stream;
  std::vector<T> origin;  // an entry for each of the summary's columns

 private:
  void age_origin(Index steps) {
    origin_weight_ += static_cast<double>(steps) * std::log2(p_->forget);
  }

  // The heaviest of these rows after forgetting, and log2 of its weight when row last - 1 has just
  // arrived. Of equal rows it is the latest.
  std::pair<Index, double> heaviest_row(Index first, Index last) const {
    if (p_->roots.empty()) return {last - 1, 0};
    const double decay = std::log2(p_->forget);
    std::pair<Index, double> best{first, -HUGE_VAL};
    double top = 0;  // of the roots so far; an older row with no more is lighter
    for (Index i = last - 1; i >= first; --i) {
      if (p_->roots[i] <= top) continue;
      top = p_->roots[i];
      const double weight = 2 * std::log2(top) + static_cast<double>(last - 1 - i) * decay;
      if (weight > best.second) best = {i, weight};
    }
    return best;
  }

  // This row of [1 a b] as an origin. An entry so large that a difference might overflow is
  // replaced by zero.
  Span<const T> origin_at(Index row, Arena& arena) const {
    const Span<T> entries = arena.vector<T>(p_->unknowns() + p_->b.cols(), T{});
    copy(Matrix<T>(entries).t().col_range(1, p_->a.cols()), p_->a.row(row));
    copy(Matrix<T>(entries).t().cols_from(p_->unknowns()), p_->b.row(row));
    for (T& entry : entries) entry = magnitude(entry) <= bounds::moderate ? entry : T{};
    return entries;
  }

  void move_origin(Span<const T> to, double weight, Arena& arena) {
    const Arena::Frame frame(arena);
    const Span<T> factors = arena.vector<T>(to.size());
    for (Index j = 0; j < to.size(); ++j) factors[j] = std::exchange(origin[j], to[j]) - to[j];
    stream.add_first_column(factors);
    origin_weight_ = weight;
  }

  // sqrt(w) (from - origin) for `count` rows from `first` on, after a column of ones if it
  // `has_ones`. The result's first column is column `place` of the summary.
  Matrix<const T> read(Matrix<const T> from, Index first, Index count, bool has_ones, Index place,
                       Arena& arena) const {
    if (!p_->intercept && p_->roots.empty()) return from.row_range(first, count);
    const Index ones = has_ones ? 1 : 0;
    const Matrix<T> rows = arena.matrix<T>(ones + from.cols(), count).t();
    for (Index i = 0; i < count; ++i) {
      const double root = p_->roots.empty() ? 1 : p_->roots[first + i];
      for (Index j = 0; j < rows.cols(); ++j) {
        rows(i, j) = (j < ones ? T(1) : from(first + i, j - ones) - origin[place + j]) * root;
      }
    }
    return rows;
  }

  const Rolling<T>* p_;
  double origin_weight_ = -HUGE_VAL;  // log2 of the weight of the row that is the origin
};

}  // namespace geninv::detail
