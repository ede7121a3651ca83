// The windows are cut into runs. This file summarises the rows that each run's windows share, and
// kernels/online/windows.hpp goes on from there. It also answers for the windows that the kernel
// declines.
#include "online/rolling.hpp"

#include <exception>
#include <utility>

#include "base/entrywise.hpp"
#include "base/subnormals.hpp"
#include "kernels/table.hpp"
#include "online/rolling_rows.hpp"
#include "online/stream.hpp"

namespace geninv::detail {
namespace {

// A lane takes a run of this many windows. Each window costs the logarithm of that, and each run a
// few merges of n x n summaries.
Index run_length(Index cols) { return std::clamp<Index>(4 * cols, 256, 1024); }

template <class T>
bool has_tiny_entries(Matrix<const T> a) {
  bool found = false;
  for_each_entry(
      a, [&](T entry) { found |= entry != T{} && magnitude(entry) < 1 / bounds::moderate; });
  return found;
}

// Adds the rows from `first` up to `last`, as far as they exist, each a step after the one before.
template <class T>
void add_rows(Stream<T>& stream, const Rolling<T>& p, Index first, Index last, Arena& arena) {
  first = std::max<Index>(first, 0);
  for_each_panel(last - first, p.forget == 1 ? last - first : 1, [&](Index start, Index count) {
    stream.update(p.a.row_range(first + start, count), p.b.row_range(first + start, count),
                  p.forget, arena);
  });
}

// Adds the rows of `later`, which span this many steps. They take in the earlier ones, and not the
// other way round, for reflections keep a light row's digits only if the heavy ones are the pivots.
template <class T>
void append(Stream<T>& stream, const Stream<T>& later, double forget, Index steps, Arena& arena) {
  Stream<T> earlier = std::exchange(stream, later);
  if (earlier.is_zero()) return;
  earlier.age(forget, steps, arena);
  stream.merge(earlier, arena);
}

// The rows that each run shares are a few loose ones, and then a fixed number of whole blocks, one
// of which ends where each run begins. The blocks' union is kept as a queue is in two stacks: the
// suffixes of one period of blocks, and the prefix of the next. Nothing is ever subtracted.
template <class T>
class SharedRows {
 public:
  SharedRows(const Rolling<T>& p, Index length, Arena& arena)
      : p_(p),
        length_(length),
        period_((p.window - length + 1) / length),
        prefix_(p.a.cols(), p.b.cols()),
        block_(prefix_),
        slots_(p.window < p.a.rows() ? period_ : 0, prefix_),
        arena_(arena) {}

  // For each run in turn, by the last row of its first window.
  void summarise(Stream<T>& out, Index end) {
    out.clear();
    add_rows(out, p_, end + length_ - p_.window, end + 1 - period_ * length_, arena_);
    if (period_ == 0) return;
    const Index slot = end / length_ % period_;
    if (slot == 0 && end > 0) turn_into_suffixes();
    block_.clear();
    add_rows(block_, p_, end + 1 - length_, end + 1, arena_);
    append(prefix_, block_, p_.forget, length_, arena_);
    if (!slots_.empty()) slots_[slot] = block_;
    if (end >= period_ * length_ && slot + 1 < period_) {
      append(out, slots_[slot + 1], p_.forget, (period_ - 1 - slot) * length_, arena_);
    }
    append(out, prefix_, p_.forget, (slot + 1) * length_, arena_);
  }

 private:
  // One stream takes all the blocks, so that its rounding errors do not add up.
  void turn_into_suffixes() {
    prefix_.clear();
    for (Index slot = period_ - 1; slot > 0 && p_.proceeds(); --slot) {
      slots_[slot].age(p_.forget, (period_ - 1 - slot) * length_, arena_);
      prefix_.merge(slots_[slot], arena_);
      slots_[slot] = prefix_;
    }
    prefix_.clear();
  }

  const Rolling<T>& p_;
  Index length_;
  Index period_;
  Stream<T> prefix_;
  Stream<T> block_;
  std::vector<Stream<T>> slots_;
  Arena& arena_;
};

template <class T>
class Roller {
 public:
  Roller(const Rolling<T>& p, Span<const T> offsets, Arena& arena)
      : p_(p),
        offsets_(arena.vector<double>(p.a.cols(), 0)),
        has_tiny_a_(p.free_of_units && has_tiny_entries(p.a)),
        n_(p.a.cols()),
        cols_(n_ + p.b.cols()),
        lanes_(kernels::active().width),
        length_(std::min({run_length(n_), p.window + 1, (p.a.rows() - 1) / lanes_ + 1})),
        summary_(row_major(arena.vector<T>(n_ * cols_, T{}).begin(), n_, cols_)),
        needs_exponents_(arena.vector<bool>(lanes_ * length_)),
        arena_(arena) {
    for (Index j = 0; j < offsets.size(); ++j) offsets_[j + 1] = magnitude(offsets[j]);
  }

  void run() {
    const Span<T> summaries = arena_.vector<T>(lanes_ * n_ * cols_, T{});
    kernels::Windows windows = describe(summaries);
    SharedRows<T> shared(p_, length_, arena_);
    std::vector<Stream<T>> streams(lanes_, Stream<T>(n_, p_.b.cols()));
    for (; first_ < p_.a.rows() && p_.proceeds(); first_ += lanes_ * length_) {
      const Index runs = std::min(lanes_, (p_.a.rows() - first_ - 1) / length_ + 1);
      for (Index l = 0; l < runs; ++l) {
        shared.summarise(streams[l], first_ + l * length_);
        streams[l].write_summary(Matrix<T>(row_major(&summaries[l * n_ * cols_], n_, cols_)));
      }
      std::fill(needs_exponents_.begin(), needs_exponents_.end(), false);
      windows.first = first_;
      without_subnormals([&] { kernels::active().windows(windows); });
      if (failure_) std::rethrow_exception(failure_);
      for (Index l = 0; l < runs; ++l) answer_with_exponents(streams[l], l * length_);
    }
  }

 private:
  kernels::Windows describe(Span<T> shared) {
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
      w.offsets = offsets_.begin();
      w.rtol = std::max(w.rtol, bounds::droppable * largest(offsets_));
    }
    w.outcomes = p_.outcomes;
    w.intercept = p_.intercept;
    w.has_tiny_b = has_tiny_entries(p_.b);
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

  bool take_over(Index t, double norm) {
    // The kernel's sums of squares lose a tiny column. If forgetting has made it so, it is gone.
    for (Index j = 0; j < n_ && p_.free_of_units; ++j) {
      if (largest_entry(summary_.col(j)) >= 1 / bounds::moderate) continue;
      fill(summary_.col(j), 0);
      if (has_tiny_a_) norm = 0;
    }
    needs_exponents_[t - first_] = norm == 0;
    if (norm == 0) return true;
    try {
      const SubnormalMode mode(Subnormals::exact);
      report(t, solve_summary(matrix_at(p_.x, t), summary_, norm, query(t, 0), arena_));
    } catch (...) {
      failure_ = std::current_exception();
    }
    return !failure_ && p_.proceeds();
  }

  // For the windows of a run whose rows are so large, small or old that a double's range will not
  // do. `newer` starts with the rows that they share.
  void answer_with_exponents(Stream<T>& newer, Index offset) {
    const Index start = first_ + offset;
    const Index shared = start + length_ - p_.window;  // the first of those
    for (Index i = 0, added = start + 1; i < length_; ++i) {
      if (!needs_exponents_[offset + i] || !p_.proceeds()) continue;
      const Index t = start + i;
      add_rows(newer, p_, std::exchange(added, t + 1), t + 1, arena_);
      Stream<T> whole(n_, p_.b.cols());
      add_rows(whole, p_, t + 1 - p_.window, shared, arena_);
      append(whole, newer, p_.forget, t + 1 - shared, arena_);
      report(t, whole.solve(matrix_at(p_.x, t), query(t, p_.alpha), arena_));
    }
  }

  StreamQuery query(Index t, double alpha) const {
    return {at(p_.rtol, t), alpha, p_.outcomes != nullptr, p_.free_of_units,
            p_.intercept ? offsets_ : Span<double>()};
  }

  void report(Index t, const Outcome& outcome) const {
    if (p_.outcomes != nullptr) p_.outcomes[t] = outcome;
  }

  const Rolling<T>& p_;
  Span<double> offsets_;  // the magnitudes of what each column has lost
  bool has_tiny_a_;
  Index n_;
  Index cols_;
  Index lanes_;
  Index length_;  // of a run
  Index first_ = 0;
  Matrix<T> summary_;
  Span<bool> needs_exponents_;
  std::exception_ptr failure_;
  Arena& arena_;
};

}  // namespace

template <class T>
void roll(const Rolling<T>& problem, Arena& arena) {
  const Arena::Frame frame(arena);
  RollingRows<T> rows(problem, arena);
  Rolling<T>& p = rows.plain;
  // A window that never fills reaches back beyond the data from every row, even of a last run.
  if (p.window >= p.a.rows()) p.window = p.a.rows() + 2 * run_length(p.a.cols());
  Roller<T>(p, rows.a_offsets, arena).run();
  rows.zero_constant_slopes(arena);
  rows.restore_intercepts();
}

template void roll(const Rolling<half::Double>&, Arena&);

}  // namespace geninv::detail
