// Moves matrices between the caller's memory and the lanes, converting single precision on the way.
#pragma once

#include "kernels/lanes/lanes.hpp"
#include "kernels/simd/shuffle.hpp"
#include "kernels/table.hpp"

namespace geninv::detail::kernels::GENINV_NAMESPACE {

#ifdef GENINV_HAS_VECTORS

// Loads or stores `size` consecutive numbers of each lane, by transposing one square of width x
// width numbers at a time. The last square overlaps the one before. The numbers that lie `ahead` of
// these are prefetched for the next group.
template <bool loading, class R>
void move_run(Vector* packs, R* const (&lanes)[GENINV_WIDTH], Index offset, Index size,
              Index ahead) {
  constexpr Index w = GENINV_WIDTH;
  using Stored = std::conditional_t<sizeof(R) == sizeof(float), FloatVector, Vector>;
  for (Index next = 0; next < size; next += w) {
    const Index start = min(next, size - w);
    Vector square[w];
    Stored stored;
    for (Index i = 0; i < w; ++i) __builtin_prefetch(lanes[i] + offset + start + ahead, 0, 2);
    if constexpr (loading) {
      for (Index i = 0; i < w; ++i) {
        std::memcpy(&stored, lanes[i] + offset + start, sizeof(stored));
        square[i] = __builtin_convertvector(stored, Vector);
      }
      transpose(square);
      for (Index i = 0; i < w; ++i) packs[start + i] = square[i];
    } else {
      for (Index i = 0; i < w; ++i) square[i] = packs[start + i];
      transpose(square);
      for (Index i = 0; i < w; ++i) {
        stored = __builtin_convertvector(square[i], Stored);
        std::memcpy(lanes[i] + offset + start, &stored, sizeof(stored));
      }
    }
  }
}

#endif

// The problems of a batch that are in the lanes now, one to a lane. Spare lanes repeat the last
// problem.
template <class E>
class LaneGroup {
 public:
  using V = Pack<E>;
  static constexpr Index parts = sizeof(E) / sizeof(V);

  LaneGroup(const Batch& batch, const Index* members, Index count) : batch_(batch) {
    for (Index i = 0; i < width<V>; ++i) members_[i] = members[min(i, count - 1)];
  }

  // Another group's problems, in a copy of their batch.
  LaneGroup(const Batch& batch, const LaneGroup& other)
      : LaneGroup(batch, other.members_, width<V>) {}

  const Batch& batch() const { return batch_; }

  // Room for a matrix of `source`, in the same order of entries unless it has blocks.
  static Lanes<E> take_like(const Strided& source, Index rows, Index cols, Scratch& scratch) {
    return has_blocks<E> || (source.row_stride == parts && rows > 1)
               ? scratch.take<E>(rows, cols)
               : scratch.take<E>(cols, rows).t();
  }

  void load(Lanes<E> a, const Strided& source, Index first_col = 0) const {
    batch_.single ? move<true, float>(a, source, first_col)
                  : move<true, double>(a, source, first_col);
  }

  void store(Lanes<E> a, const Strided& target, Index first_col = 0) const {
    batch_.single ? move<false, float>(a, target, first_col)
                  : move<false, double>(a, target, first_col);
  }

  // The same problems, for loading and storing real arrays.
  LaneGroup<V> reals() const { return {batch_, members_, width<V>}; }

  V gather(PerMatrix numbers) const {
    V result = splat<V>(numbers.data[0]);
    for (Index i = 0; i < width<V> && numbers.stride != 0; ++i) {
      set_lane(result, i, at(numbers, members_[i]));
    }
    return result;
  }

  V rtol() const { return gather(batch_.rtol); }
  V atol() const { return gather(batch_.atol); }

  // Writes a double for each problem, unless the target has no data.
  void scatter(V numbers, const Strided& target) const {
    for (Index i = 0; i < width<V> && target.data != nullptr; ++i) {
      static_cast<double*>(target.data)[members_[i] * target.stack_stride] = lane(numbers, i);
    }
  }

  // The condition numbers that an earlier attempt has reported.
  V cond() const {
    V result{};
    for (Index i = 0; i < width<V>; ++i) set_lane(result, i, batch_.outcomes[members_[i]].cond);
    return result;
  }

  void report(Mask<V> accepted, V rank, V cond, Route route) const {
    for (Index i = 0; i < width<V>; ++i) {
      if (lane(accepted, i) != 0) {
        batch_.outcomes[members_[i]] = {static_cast<Index>(lane(rank, i)), lane(cond, i), route,
                                        false};
      }
    }
  }

  // Loads or stores numbers of the type R.
  template <bool loading, class R>
  void move(Lanes<E> a, Strided s, Index first_col = 0) const {
    R* lanes[width<V>];
    for (Index i = 0; i < width<V>; ++i) {
      lanes[i] = static_cast<R*>(s.data) + members_[i] * s.stack_stride + first_col * s.col_stride;
    }
    // A prefetch beyond the batch would be harmless, but its address might not exist.
    [[maybe_unused]] const Index ahead =
        members_[width<V> - 1] + width<V> < batch_.count ? width<V> * s.stack_stride : 0;
    if (!has_blocks<E> && a.cols > 1 && (a.row_stride != 1 || (a.rows == 1 && a.col_stride == 1))) {
      a = a.t();
      s = {s.data, s.stack_stride, s.col_stride, s.row_stride};
    }
    if (s.col_stride == a.rows * s.row_stride && a.col_stride == a.rows) {
      a = {a.data, a.rows * a.cols, 1, 1, 0};
    }
    for (Index j = 0; j < a.cols; ++j) {
      V* const packs = reinterpret_cast<V*>(&a(0, j));
#ifdef GENINV_HAS_VECTORS
      if constexpr (width<V> > 1) {
        if (s.row_stride == parts && a.rows * parts >= width<V>) {
          move_run<loading>(packs, lanes, j * s.col_stride, a.rows * parts, ahead);
          continue;
        }
      }
#endif
      for (Index k = 0; k < a.rows * parts; ++k) {
        const Index offset = j * s.col_stride + k / parts * s.row_stride + k % parts;
        V pack = loading ? V{} : packs[k];
        for (Index i = 0; i < width<V>; ++i) {
          if constexpr (loading) {
            set_lane(pack, i, lanes[i][offset]);
          } else {
            lanes[i][offset] = static_cast<R>(lane(pack, i));
          }
        }
        packs[k] = pack;
      }
    }
  }

 private:
  const Batch& batch_;
  Index members_[width<V>];
};

}  // namespace geninv::detail::kernels::GENINV_NAMESPACE
