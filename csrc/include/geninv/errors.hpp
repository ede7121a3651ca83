// What geninv throws. Memory that cannot be had is std::bad_alloc.
#pragma once

#include <stdexcept>

#include "geninv/export.hpp"

namespace geninv {

/// The base of geninv's exceptions. what() names the cause.
class GENINV_API Error : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// Sizes that do not fit together, a malformed view, overlapping input and output, or a bad option.
class GENINV_API ArgumentError : public Error {
 public:
  using Error::Error;
};

/// The matrix holds NaN or infinity.
class GENINV_API NonFiniteError : public Error {
 public:
  using Error::Error;
};

/// A size is beyond what the BLAS's integers can index.
class GENINV_API SizeError : public Error {
 public:
  using Error::Error;
};

/// A factorization does not exist or was not found, as for the Cholesky factor of an indefinite
/// matrix.
class GENINV_API FactorizationError : public Error {
 public:
  using Error::Error;
};

}  // namespace geninv
