# Finds LAPACK. Sets geninv_lapack to what to link, and geninv_symbol_prefix and _suffix.
set(geninv_symbol_prefix "${GENINV_LAPACK_PREFIX}")
set(geninv_symbol_suffix "_")
if(DEFINED GENINV_LAPACK_SUFFIX)
  set(geninv_symbol_suffix "${GENINV_LAPACK_SUFFIX}")
endif()

# FindLAPACK knows only the standard symbols, so libraries that the user names are taken as given.
if(LAPACK_LIBRARIES)
  set(geninv_lapack ${LAPACK_LIBRARIES} ${BLAS_LIBRARIES})
else()
  find_package(LAPACK QUIET)
  if(NOT LAPACK_FOUND)
    message(FATAL_ERROR
      "geninv needs BLAS and LAPACK, and found none. Install OpenBLAS: libopenblas-dev on Debian "
      "and Ubuntu, openblas-devel on Fedora, or scipy-openblas32 from PyPI without root. Then, if "
      "need be, name it with -DLAPACK_LIBRARIES=<file>. See docs/cpp.md.")
  endif()
  message(STATUS "geninv uses ${LAPACK_LIBRARIES}")
  set(geninv_lapack LAPACK::LAPACK)
endif()

# Sets geninv_links to whether the symbols with this suffix are there.
function(geninv_try_lapack suffix)
  include(CheckCXXSourceCompiles)
  set(CMAKE_REQUIRED_LIBRARIES ${geninv_lapack})
  set(CMAKE_REQUIRED_QUIET ON)
  set(gemm ${geninv_symbol_prefix}dgemm${suffix})
  set(geqrt ${geninv_symbol_prefix}dgeqrt${suffix})
  check_cxx_source_compiles(
    "extern \"C\" { void ${gemm}(); void ${geqrt}(); } int main() { ${gemm}(); ${geqrt}(); }"
    geninv_lapack_links)
  set(geninv_links ${geninv_lapack_links} PARENT_SCOPE)
  unset(geninv_lapack_links CACHE)
endfunction()

geninv_try_lapack("${geninv_symbol_suffix}")
# Apple's Accelerate has LAPACK 3.2 under the usual names, and from macOS 13.3 a current one here.
if(NOT geninv_links AND NOT DEFINED GENINV_LAPACK_SUFFIX)
  geninv_try_lapack("$NEWLAPACK")
  if(geninv_links)
    set(geninv_symbol_suffix "$NEWLAPACK")
  endif()
endif()
if(NOT geninv_links)
  message(FATAL_ERROR
    "Cannot link ${geninv_symbol_prefix}dgemm${geninv_symbol_suffix} and "
    "${geninv_symbol_prefix}dgeqrt${geninv_symbol_suffix} from ${LAPACK_LIBRARIES}. geninv needs BLAS "
    "and LAPACK 3.4 or later. If the symbols have other names, set GENINV_LAPACK_PREFIX or "
    "GENINV_LAPACK_SUFFIX.")
endif()
