// Finds which members of a stack share a weighted design, and so can share its factorization: those
// that follow one another with one matrix, equal weights, and gaps in the same rows.
#pragma once

#include "solve/lane_plan.hpp"

namespace geninv::detail {

// Whether is_same(u, v) holds for all the entries of two columns. Unlike columns show it early.
template <class T, class IsSame>
bool agree(Matrix<const T> first, Matrix<const T> second, const IsSame& is_same) {
  constexpr Index step = 64;
  bool all = true;
  for (Index i = 0; i < first.rows() && all && first.data() != second.data(); i += step) {
    const Index count = std::min(step, first.rows() - i);
    zip(first.row_range(i, count), second.row_range(i, count),
        [&](T u, T v) { all &= is_same(u, v); });
  }
  return all;
}

// Whether the same rows count in members i and j, and with the same weights.
template <class T>
bool have_same_rows(const Request<T>& request, Index i, Index j) {
  const auto have_same_gap = [](T u, T v) { return is_nan(u) == is_nan(v); };
  return agree(weights_of(request, i).t(), weights_of(request, j).t(), std::equal_to<>()) &&
         (!request.regression.skipna ||
          agree(matrix_at(request.b, i), matrix_at(request.b, j), have_same_gap));
}

// Whether members i and j of one weighted design differ in their right-hand sides alone.
template <class T>
bool have_same_inverse(const Request<T>& request, Index i, Index j) {
  return request.task == Task::solve && at(request.alpha, i) == at(request.alpha, j) &&
         at(request.rtol, i) == at(request.rtol, j) && at(request.atol, i) == at(request.atol, j);
}

// The fewest members for which one factorization beats the lanes, which factor for each member.
template <class T>
Index fewest_to_share(const Request<T>& request) {
  const Index rows = request.a.first.rows;
  const Index cols = request.a.first.cols;
  if (plan_lanes(request).kernel == nullptr) return 2;
  const bool has_one_inverse = request.alpha.stride == 0 && request.rtol.stride == 0;
  if (!has_one_inverse || (request.routes & ~small_routes) == 0) return request.a.count + 1;
  const Index work = rows * cols * std::min(rows, cols) + tuning::lane_overhead;
  return std::max<Index>(tuning::shared_work / work, 2);
}

// Calls visit(start, count, is_shared) on consecutive parts of the stack: the runs that gain by
// sharing a factorization, and what lies between those.
template <class T, class Visit>
void for_each_run(const Request<T>& request, const Visit& visit) {
  const Index count = request.a.count;
  if (count == 1 || request.a.stride != 0 || request.task != Task::solve) {
    return visit(0, count, false);
  }
  // Unlike weightings share the products for their Gram matrices, which short runs would break up.
  const Index fewest = fewest_to_share(request);
  const Index fewest_among_others =
      suits_shared_design(request) ? std::max(fewest, tuning::equal_series) : fewest;
  const bool are_all_same = weights_are_shared(request) && !request.regression.skipna;
  Index done = 0;
  for (Index start = 0, end = 0; start < count; start = end) {
    end = are_all_same ? count : start + 1;
    while (end < count && have_same_rows(request, start, end)) ++end;
    if (end - start < (end - start == count ? fewest : fewest_among_others)) continue;
    if (done < start) visit(done, start - done, false);
    visit(start, end - start, true);
    done = end;
  }
  if (done < count) visit(done, count - done, false);
}

}  // namespace geninv::detail
