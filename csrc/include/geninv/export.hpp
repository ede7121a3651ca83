// The release, and GENINV_API, which marks the symbols that a shared library exports.
#pragma once

// NOLINTBEGIN(modernize-macro-to-enum): the preprocessor has to see them
#define GENINV_VERSION_MAJOR 0
#define GENINV_VERSION_MINOR 4
#define GENINV_VERSION_PATCH 2
// NOLINTEND(modernize-macro-to-enum)

#ifndef GENINV_SHARED
#define GENINV_API
#elif !defined(_WIN32)
#define GENINV_API __attribute__((visibility("default")))
#elif defined(GENINV_BUILDING)
#define GENINV_API __declspec(dllexport)
#else
#define GENINV_API __declspec(dllimport)
#endif

/* Marks what has changed its layout in C++ since an earlier release. A program that uses that, and
 * has not been compiled again, then misses a symbol, rather than misread memory. */
#if defined(__cplusplus) && defined(__GNUC__)
#define GENINV_SINCE_0_3 __attribute__((abi_tag("v0_3")))
#define GENINV_SINCE_0_4 __attribute__((abi_tag("v0_4")))
#else
#define GENINV_SINCE_0_3
#define GENINV_SINCE_0_4
#endif
