// GENINV_API marks the symbols that a shared library exports.
#pragma once

#ifndef GENINV_SHARED
#define GENINV_API
#elif !defined(_WIN32)
#define GENINV_API __attribute__((visibility("default")))
#elif defined(GENINV_BUILDING)
#define GENINV_API __declspec(dllexport)
#else
#define GENINV_API __declspec(dllimport)
#endif
