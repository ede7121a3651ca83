// Tells a product that one of its factors is triangular.
#pragma once

#include <cstdint>

namespace geninv::detail {

// Where a factor holds zeros that a product may skip: above its diagonal, or below. Transposing
// changes the sign.
enum class Zeros : std::int8_t { below = -1, nowhere = 0, above = 1 };

}  // namespace geninv::detail
