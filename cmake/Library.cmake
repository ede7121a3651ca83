# The target geninv::geninv, static or shared as BUILD_SHARED_LIBS says.
add_library(geninv csrc/api/functions.cpp csrc/api/c.cpp csrc/api/streaming.cpp
                   csrc/api/growing.cpp csrc/api/factorization.cpp csrc/lapack/linked.cpp)
add_library(geninv::geninv ALIAS geninv)
geninv_add_core(geninv)
target_include_directories(geninv INTERFACE $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/csrc/include>)
# A consumer whose only language is C knows no features of C++.
target_compile_features(geninv INTERFACE $<$<BOOL:$<CXX_COMPILER_ID>>:cxx_std_17>)
target_compile_definitions(geninv PRIVATE GENINV_BUILDING
                           GENINV_LAPACK_PREFIX=${geninv_symbol_prefix}
                           GENINV_LAPACK_SUFFIX=${geninv_symbol_suffix})
target_link_libraries(geninv PRIVATE ${geninv_lapack})

# A C compiler does not link the C++ run-time by itself.
set(geninv_runtime ${CMAKE_CXX_IMPLICIT_LINK_LIBRARIES})
list(FILTER geninv_runtime INCLUDE REGEX "^(stdc[+][+]|c[+][+]|m)$")
list(REMOVE_DUPLICATES geninv_runtime)
if(NOT BUILD_SHARED_LIBS)
  foreach(library IN LISTS geninv_runtime)
    target_link_libraries(geninv INTERFACE $<BUILD_INTERFACE:$<$<LINK_LANGUAGE:C>:${library}>>)
  endforeach()
endif()

if(BUILD_SHARED_LIBS)
  target_compile_definitions(geninv PUBLIC GENINV_SHARED)
  # The soname is that of the release in which the C interface began, and stays so for good.
  set_target_properties(geninv PROPERTIES VERSION ${PROJECT_VERSION} SOVERSION 0.2
                        INSTALL_RPATH_USE_LINK_PATH ON)
  if(CMAKE_SYSTEM_NAME STREQUAL "Linux")
    target_link_options(geninv PRIVATE "LINKER:--version-script=${PROJECT_SOURCE_DIR}/cmake/exports.map")
  endif()
endif()
