// The check on weights and alphas, which the C++ library and the Python module share.
#pragma once

#include <cstdint>
#include <cstring>
#include <optional>

#include "base/entrywise.hpp"
#include "base/outcome.hpp"

namespace geninv::detail {

inline bool is_valid_weight(double value) { return value >= 0 && value < HUGE_VAL; }

// The first entry that is negative or not finite, as (row, column).
inline std::optional<std::pair<Index, Index>> first_invalid(Matrix<const double> numbers) {
  if (numbers.row_stride() == 0 && !numbers.empty()) numbers = numbers.top(1);
  // The sign bit shows a negative number, and one more in the exponent carries into it from
  // infinity and NaN. Unlike comparisons, this vectorises.
  std::uint64_t signs = 0;
  for_each_entry(numbers, [&](double value) {
    std::uint64_t bits = 0;
    std::memcpy(&bits, &value, sizeof(bits));
    signs |= bits | (bits + (std::uint64_t{1} << 52));
  });
  for (Index i = 0; i < numbers.rows() && signs >> 63 != 0; ++i) {
    for (Index j = 0; j < numbers.cols(); ++j) {
      if (!is_valid_weight(numbers(i, j))) return std::pair(i, j);
    }
  }
  return std::nullopt;
}

inline std::optional<std::pair<Index, Index>> first_invalid(PerMatrix numbers, Index count) {
  return first_invalid(Matrix<const double>({numbers.data, count, 1, numbers.stride, 1}));
}

}  // namespace geninv::detail
