find_path(GENINV_DOCTEST_DIR doctest/doctest.h REQUIRED)
find_package(Eigen3 3.4 REQUIRED NO_MODULE)
find_package(Threads REQUIRED)

add_compile_definitions(PROJECT_VERSION="${PROJECT_VERSION}")
add_executable(geninv_tests main.cpp test_c.cpp test_eigen.cpp test_environment.cpp test_errors.cpp
                            test_factorization.cpp test_fits.cpp test_results.cpp test_workspace.cpp)
target_include_directories(geninv_tests SYSTEM PRIVATE ${GENINV_DOCTEST_DIR})
target_link_libraries(geninv_tests PRIVATE geninv::geninv Eigen3::Eigen Threads::Threads)
geninv_configure(geninv_tests)
if(NOT MSVC)
  target_compile_options(geninv_tests PRIVATE -O0) # the tests take longer to optimise than to run
endif()

set(instruction_sets baseline)
if(GENINV_NEON_KERNELS)
  list(APPEND instruction_sets neon)
elseif(TARGET geninv_kernels_avx2)
  list(APPEND instruction_sets avx2 avx512)
endif()

# Reference LAPACK reports a bad argument by stopping the program, with a status of zero.
foreach(isa IN LISTS instruction_sets)
  add_test(NAME unit_${isa} COMMAND geninv_tests)
  set_tests_properties(unit_${isa} PROPERTIES ENVIRONMENT GENINV_MAX_ISA=${isa}
                       PASS_REGULAR_EXPRESSION "Status: SUCCESS"
                       FAIL_REGULAR_EXPRESSION "illegal value;runtime error;Sanitizer;Unhandled")
endforeach()
