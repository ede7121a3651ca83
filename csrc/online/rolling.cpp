// Consecutive windows are grouped into runs. The windows of one run have most of their rows in
// common. This file summarises those shared rows, kernels/online/windows.hpp adds each window's own
// rows and solves, and this file answers the windows that the kernel declines.
#include "online/rolling.hpp"

#include <exception>
#include <utility>

#include "base/entrywise.hpp"
#include "base/subnormals.hpp"
#include "kernels/table.hpp"
#include "online/window_rows.hpp"

namespace geninv::detail {
namespace {

// A lane takes a run of this many windows. Each window costs the logarithm of that, and each run a
// few merges of n x n summaries.
Index run_length(Index cols) { return std::clamp<Index>(4 * cols, 256, 1024); }

// Whether an entry of the weighted rows, or a difference of two, may be too small to square.
template <class T>
bool has_tiny_entries(Matrix<const T> a, Span<const double> roots) {
  constexpr double least = 1 / (bounds::moderate * bounds::eps);
  bool found = false;
  for_each_panel(a.rows(), roots.empty() ? a.rows() : 1, [&](Index i, Index count) {
    const double level = roots.empty() ? least : roots[i] > 0 ? least / roots[i] : 0;
    for_each_entry(a.row_range(i, count),
                   [&](T entry) { found |= entry != T{} && magnitude(entry) < level; });
  });
  return found;
}

// The roots of the weights. Throws if a weighted row would overflow, or lose digits to underflow.
template <class T>
Span<const double> checked_roots(const Rolling<T>& p, Arena& arena) {
  constexpr double least = std::numeric_limits<double>::min() / bounds::eps;
  const Span<double> roots = arena.vector<double>(p.weights.size());
  for (Index i = 0; i < roots.size(); ++i) {
    roots[i] = std::sqrt(p.weights[i]);
    for (const double before : {largest_entry(p.a.row(i)), largest_entry(p.b.row(i))}) {
      const double after = before * roots[i];
      if (roots[i] > 0 && (after == HUGE_VAL || (before > least && after < least))) {
        throw FactorizationError(
            "the weighted rows are beyond the range of float64; rescale the weights");
      }
    }
  }
  return roots;
}

// Summarises the rows that each run's windows share. They are a few loose rows and then period_
// whole blocks of length_ rows, so from one run to the next, a block leaves and a block arrives.
// The blocks are kept as a queue is kept in two stacks: a summary of each suffix of the last
// period's blocks, and one of the current period's prefix. A suffix and the prefix merge into the
// whole, and no row is ever subtracted.
template <class T>
class SharedRows {
 public:
  SharedRows(const Rolling<T>& p, Index length, Arena& arena)
      : p_(p),
        length_(length),
        period_((p.window - length + 1) / length),
        prefix_(p),
        block_(prefix_),
        slots_(p.window < p.a.rows() ? period_ : 0, prefix_),
        arena_(arena) {}

  // Writes the summary for the run whose first window ends at row `end`. The runs must come in
  // order.
  void summarise(WindowRows<T>& out, Index end) {
    out.clear();
    out.add(end + length_ - p_.window, end + 1 - period_ * length_, arena_);
    if (period_ == 0) return;
    const Index slot = end / length_ % period_;
    if (slot == 0 && end > 0) turn_into_suffixes();
    block_.clear();
    block_.add(end + 1 - length_, end + 1, arena_);
    prefix_.append(block_, length_, arena_);
    if (!slots_.empty()) slots_[slot] = block_;
    if (end >= period_ * length_ && slot + 1 < period_) {
      out.append(slots_[slot + 1], (period_ - 1 - slot) * length_, arena_);
    }
    out.append(prefix_, (slot + 1) * length_, arena_);
  }

 private:
  // Replaces each block's summary by that of the blocks from it on. One stream takes all the
  // blocks, so that its compensated sums keep the rounding errors from adding up.
  void turn_into_suffixes() {
    prefix_.clear();
    for (Index slot = period_ - 1; slot > 0 && p_.proceeds(); --slot) {
      prefix_.prepend(slots_[slot], (period_ - 1 - slot) * length_, arena_);
      slots_[slot] = prefix_;
    }
    prefix_.clear();
  }

  const Rolling<T>& p_;
  Index length_;
  Index period_;
  WindowRows<T> prefix_;
  WindowRows<T> block_;
  std::vector<WindowRows<T>> slots_;
  Arena& arena_;
};

// Answers all windows, with one run in each lane at a time.
template <class T>
class Roller {
 public:
  Roller(const Rolling<T>& p, Arena& arena)
      : p_(p),
        has_tiny_a_(p.free_of_units && has_tiny_entries(p.a, p.roots)),
        n_(p.unknowns()),
        cols_(n_ + p.b.cols()),
        lanes_(kernels::active().width),
        length_(std::min(
            {run_length(n_), p.window + (p.intercept ? 0 : 1), (p.a.rows() - 1) / lanes_ + 1})),
        shared_(lanes_, WindowRows<T>(p)),
        summary_(row_major(arena.vector<T>(n_ * cols_, T{}).begin(), n_, cols_)),
        is_declined_(arena.vector<bool>(p.alpha > 0 ? p.a.rows() : 0, false)),
        needs_own_rows_(arena.vector<bool>(lanes_ * length_)),
        arena_(arena) {}

  void run() {
    const Span<T> summaries = arena_.vector<T>(lanes_ * n_ * cols_, T{});
    const Span<T> origins = arena_.vector<T>(lanes_ * cols_, T{});
    kernels::Windows windows = describe(summaries, origins);
    SharedRows<T> queue(p_, length_, arena_);
    for (; first_ < p_.a.rows() && p_.proceeds(); first_ += lanes_ * length_) {
      const Index runs = std::min(lanes_, (p_.a.rows() - first_ - 1) / length_ + 1);
      for (Index l = 0; l < runs; ++l) {
        const Index end = first_ + l * length_;
        WindowRows<T>& rows = shared_[l];
        queue.summarise(rows, end);
        rows.look_ahead(end + 1, std::min(end + length_, p_.a.rows()), arena_);
        rows.stream.write_summary(Matrix<T>(row_major(&summaries[l * n_ * cols_], n_, cols_)));
        std::copy(rows.origin.begin(), rows.origin.end(), &origins[l * cols_]);
      }
      std::fill(needs_own_rows_.begin(), needs_own_rows_.end(), false);
      windows.first = first_;
      run_kernel(windows);
      for (Index l = 0; l < runs; ++l) finish(shared_[l], l * length_);
    }
  }

 private:
  // A summary with a ridge in it no longer shows an exact dependence. So if the kernel declines
  // such windows, it goes over their runs again without the ridge, and hands over those summaries.
  void run_kernel(kernels::Windows windows) {
    has_declined_ = hands_over_ = false;
    without_subnormals([&] { kernels::active().windows(windows); });
    if (has_declined_) {
      windows.hands_over = hands_over_ = true;
      windows.alpha = 0;
      windows.wanted = is_declined_.begin();
      windows.outcomes = nullptr;
      without_subnormals([&] { kernels::active().windows(windows); });
    }
    if (failure_) std::rethrow_exception(failure_);
  }

  kernels::Windows describe(Span<T> shared, Span<T> origins) {
    kernels::Windows w{};
    w.a = p_.a.data();
    w.b = p_.b.data();
    w.x = p_.x.first.data;
    w.wanted = p_.wanted;
    w.rows = p_.a.rows();
    w.n = n_;
    w.outputs = p_.b.cols();
    w.window = p_.window;
    w.length = length_;
    w.complex = is_complex<T>;
    w.alpha = p_.alpha;
    for (Index t = 0; t < w.rows; ++t) w.rtol = std::max(w.rtol, at(p_.rtol, t));
    if (p_.free_of_units) {
      const Span<double> precisions = arena_.vector<double>(n_, bounds::droppable);
      for (Index j = 0; j < p_.precisions.size(); ++j) {
        precisions[n_ - p_.a.cols() + j] = std::max(p_.precisions[j], bounds::droppable);
      }
      w.precisions = precisions.begin();
    }
    w.ridge_cond_squared = bounds::ridge_cond_squared(largest(p_.precisions));
    w.roots = p_.roots.empty() ? nullptr : p_.roots.begin();
    w.origins = origins.begin();
    w.outcomes = p_.outcomes;
    w.intercept = p_.intercept;
    w.has_tiny_b = has_tiny_entries(p_.b, p_.roots);
    w.newer_roots = roots_of_weights(0);
    w.older_roots = roots_of_weights(p_.window + 1 - length_);
    w.shared = shared.begin();
    w.summary = summary_.data();
    const double entry = sizeof(T) * static_cast<double>(lanes_);
    w.scratch =
        arena_.vector<std::byte>(static_cast<Index>(entry * kernels::window_entries(w))).begin();
    w.context = this;
    w.proceeds = [](void* self) { return static_cast<Roller*>(self)->p_.proceeds(); };
    w.take_over = [](void* self, Index t, double norm) {
      return static_cast<Roller*>(self)->take_over(t, norm);
    };
    return w;
  }

  const double* roots_of_weights(Index youngest) const {
    const Span<double> roots = arena_.vector<double>(length_);
    for (Index i = 0; i < length_; ++i) {
      roots[i] = std::pow(p_.forget, static_cast<double>(youngest + i) / 2);
    }
    return roots.begin();
  }

  // Called by the kernel for window t, which it declines. summary_ holds that window's summary, and
  // `norm` is the norm of its R, or 0 if the summary cannot be used. Returns whether the kernel
  // should go on.
  bool take_over(Index t, double norm) {
    if (p_.alpha > 0 && !hands_over_) return has_declined_ = is_declined_[t] = true;
    // A column too small to square is lost in the kernel. If forgetting has made it so small, it
    // counts as zero. If the data have, the window needs its own rows.
    for (Index j = 0; j < n_ && p_.free_of_units; ++j) {
      if (largest_entry(summary_.col(j)) >= 1 / bounds::moderate) continue;
      fill(summary_.col(j), 0);
      if (has_tiny_a_ || (p_.intercept && j == 0)) norm = 0;
    }
    needs_own_rows_[t - first_] = norm == 0;
    if (norm == 0) return true;
    try {
      const SubnormalMode mode(Subnormals::exact);
      const Arena::Frame frame(arena_);
      const WindowRows<T>& rows = shared_[(t - first_) / length_];
      report(t, solve_summary(matrix_at(p_.x, t), summary_, norm, query(t, rows), arena_));
    } catch (...) {
      failure_ = std::current_exception();
    }
    return !failure_ && p_.proceeds();
  }

  // Finishes the run at this offset: adds the origin back to the intercepts, and solves afresh the
  // windows that need their own rows. Those are far from the run's origin, or so large, small or
  // old that a double's range will not do. `newer` starts as the summary of the rows that the run
  // shares.
  void finish(WindowRows<T>& newer, Index offset) {
    const Index start = first_ + offset;
    const Index count = std::min(length_, p_.a.rows() - start);
    for (Index t = start; t < start + count; ++t) {
      if (p_.wanted[t]) newer.restore_intercepts(matrix_at(p_.x, t));
    }
    const Index shared = start + length_ - p_.window;  // the first of those
    for (Index t = start, added = start + 1; t < start + count; ++t) {
      if (!needs_own_rows_[t - first_] || !p_.proceeds()) continue;
      const Arena::Frame frame(arena_);
      newer.add(std::exchange(added, t + 1), t + 1, arena_);
      WindowRows<T> whole(p_);
      whole.add(t + 1 - p_.window, shared, arena_);
      whole.append(newer, t + 1 - shared, arena_);
      report(t, whole.stream.solve(matrix_at(p_.x, t), query(t, whole), arena_));
      whole.restore_intercepts(matrix_at(p_.x, t));
    }
  }

  StreamQuery query(Index t, const WindowRows<T>& rows) const {
    const Span<double> offsets = arena_.vector<double>(p_.intercept ? n_ : 0);
    for (Index j = 0; j < offsets.size(); ++j) offsets[j] = magnitude(rows.origin[j]);
    return {at(p_.rtol, t),   p_.alpha,      p_.outcomes != nullptr,
            p_.free_of_units, p_.precisions, offsets};
  }

  void report(Index t, const Outcome& outcome) const {
    if (p_.outcomes != nullptr) p_.outcomes[t] = outcome;
  }

  const Rolling<T>& p_;
  bool has_tiny_a_;
  Index n_;
  Index cols_;
  Index lanes_;
  Index length_;  // of a run
  Index first_ = 0;
  std::vector<WindowRows<T>> shared_;  // the rows that each lane's run shares
  Matrix<T> summary_;
  Span<bool> is_declined_;  // for each window, with a ridge
  bool has_declined_ = false;
  bool hands_over_ = false;
  Span<bool> needs_own_rows_;
  std::exception_ptr failure_;
  Arena& arena_;
};

}  // namespace

template <class T>
void roll(const Rolling<T>& problem, Arena& arena) {
  const Arena::Frame frame(arena);
  Rolling<T> p = problem;
  p.roots = checked_roots(p, arena);
  // A window that never fills reaches back beyond the data from every row, even of a last run.
  if (p.window >= p.a.rows()) p.window = p.a.rows() + 2 * run_length(p.unknowns());
  Roller<T>(p, arena).run();
}

template void roll(const Rolling<half::Double>&, Arena&);

}  // namespace geninv::detail
