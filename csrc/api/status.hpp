// Turns exceptions into status codes, for callers that they must not reach: C and numba.
#pragma once

#include <array>
#include <cstdio>
#include <new>

#include "geninv/errors.hpp"
#include "geninv/geninv.h"

namespace geninv::detail {

inline std::array<char, 256>& last_error() {
  thread_local std::array<char, 256> text{};
  return text;
}

template <class Work>
geninv_status status_of(const Work& work) {
  const auto fail = [](geninv_status status, const char* why) {
    std::snprintf(last_error().data(), last_error().size(), "%s", why);
    return status;
  };
  try {
    work();
    return GENINV_OK;
  } catch (const ArgumentError& error) {
    return fail(GENINV_ERROR_ARGUMENT, error.what());
  } catch (const NonFiniteError& error) {
    return fail(GENINV_ERROR_NON_FINITE, error.what());
  } catch (const SizeError& error) {
    return fail(GENINV_ERROR_SIZE, error.what());
  } catch (const FactorizationError& error) {
    return fail(GENINV_ERROR_FACTORIZATION, error.what());
  } catch (const std::bad_alloc&) {
    return fail(GENINV_ERROR_MEMORY, "there is not enough memory for a matrix of this size");
  } catch (const std::exception& error) {
    return fail(GENINV_ERROR_INTERNAL, error.what());
  } catch (...) {
    return fail(GENINV_ERROR_INTERNAL, "the BLAS has thrown an exception");
  }
}

}  // namespace geninv::detail
