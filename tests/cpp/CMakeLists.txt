find_package(doctest REQUIRED)
find_package(Eigen3 3.4 REQUIRED NO_MODULE)

add_executable(geninv_tests main.cpp test_eigen.cpp test_errors.cpp test_results.cpp test_workspace.cpp)
target_link_libraries(geninv_tests PRIVATE geninv::geninv doctest::doctest Eigen3::Eigen)
geninv_configure(geninv_tests)
if(NOT MSVC)
  target_compile_options(geninv_tests PRIVATE -O0) # the tests take longer to optimise than to run
endif()

# Reference LAPACK reports a bad argument by stopping the program, with a status of zero.
foreach(isa baseline avx2 avx512)
  add_test(NAME unit_${isa} COMMAND geninv_tests)
  set_tests_properties(unit_${isa} PROPERTIES ENVIRONMENT GENINV_MAX_ISA=${isa}
                       PASS_REGULAR_EXPRESSION "Status: SUCCESS"
                       FAIL_REGULAR_EXPRESSION "illegal value;runtime error;Sanitizer")
endforeach()
