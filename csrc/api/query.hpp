// The options of an online fit's solve.
#pragma once

#include "api/validate.hpp"
#include "online/stream.hpp"

namespace geninv::detail {

inline StreamQuery checked_query(const Options& options, bool estimates_cond) {
  require_valid(options);
  if (options.weights.data != nullptr) {
    throw ArgumentError("an online fit takes no weights; multiply each row by its weight's root");
  }
  if (options.atol != 0)
    throw ArgumentError("an online fit takes no atol; give its cutoff as rtol");
  return {options.rtol.value_or(bounds::default_cutoff), at(checked_alpha(options, 1), 0),
          estimates_cond};
}

}  // namespace geninv::detail
