# The numerical core, which the C++ library and the Python module each compile into themselves.

# A parent with no build type, which is CMake's default, would leave the kernels unoptimised.
set(geninv_unchosen 0)
if(NOT CMAKE_CXX_FLAGS MATCHES "(^| )[-/]O")
  set(geninv_unchosen "$<CONFIG:>")
endif()

# A call spends its time in the kernels, so in a release build by GCC the rest gets less than -O3.
# The first set compiles a third faster, and runs as fast. The second saves another third, and makes
# a call of some microseconds about 5% slower. It is for the complex types and the bindings.
set(geninv_gcc_release "$<AND:$<OR:$<CONFIG:Release>,${geninv_unchosen}>,$<CXX_COMPILER_ID:GNU>>")
set(geninv_loop_flags -fpeel-loops -ftree-vectorize -fvect-cost-model=dynamic)
set(geninv_optimisation "$<${geninv_gcc_release}:-O2;${geninv_loop_flags}>")
set(geninv_light_flags -O1 ${geninv_loop_flags} -fstrict-aliasing -finline-small-functions
                       -findirect-inlining -fipa-sra -fexpensive-optimizations -falign-loops=16)
set(geninv_light_optimisation "$<${geninv_gcc_release}:${geninv_light_flags}>")

function(geninv_configure target)
  target_compile_options(${target} PRIVATE "$<${geninv_unchosen}:$<IF:$<BOOL:${MSVC}>,/O2,-O3>>")
  target_compile_definitions(${target} PRIVATE "$<${geninv_unchosen}:NDEBUG>")
  target_include_directories(${target} PRIVATE ${PROJECT_SOURCE_DIR}/csrc
                                               ${PROJECT_SOURCE_DIR}/csrc/include)
  target_compile_features(${target} PRIVATE cxx_std_17)
  set_target_properties(${target} PROPERTIES POSITION_INDEPENDENT_CODE ON
                        CXX_VISIBILITY_PRESET hidden VISIBILITY_INLINES_HIDDEN ON)
  if(MSVC)
    target_compile_options(${target} PRIVATE /bigobj /fp:precise /EHsc)
  else()
    # The checks rely on NaN and on exact sums, whatever flags a parent project has set.
    target_compile_options(${target} PRIVATE -fno-fast-math -fno-math-errno -Wall -Wextra -Wpedantic
                           $<$<BOOL:${GENINV_WERROR}>:-Werror>)
    # Entries are finite, so complex products need not look out for infinities.
    target_compile_options(${target} PRIVATE $<$<CXX_COMPILER_ID:GNU>:-fcx-fortran-rules>)
  endif()
endfunction()

# Compiles sources into the target through an object library `name`, which may get its own flags.
# They make one unit, so that the templates that they share are compiled once.
function(geninv_add_variant target name)
  list(TRANSFORM ARGN PREPEND ${PROJECT_SOURCE_DIR}/csrc/ OUTPUT_VARIABLE sources)
  add_library(${name} OBJECT ${sources})
  set_target_properties(${name} PROPERTIES UNITY_BUILD ON)
  geninv_configure(${name})
  target_sources(${target} PRIVATE $<TARGET_OBJECTS:${name}>)
endfunction()

# Compiles the vector kernels for one instruction set; further arguments are its compiler flags.
function(geninv_add_kernels target isa width)
  set(kernels geninv_kernels_${isa})
  geninv_add_variant(${target} ${kernels} kernels/kernels.cpp)
  target_compile_definitions(${kernels} PRIVATE GENINV_ISA=${isa} GENINV_NAMESPACE=for_${isa}
                                                GENINV_WIDTH=${width})
  # The vectors are explicit. The compiler's own only add set-up to the short loops on scalars.
  # They are passed only within this unit, so how other instruction sets pass them is no matter.
  target_compile_options(${kernels} PRIVATE ${ARGN}
                         "$<$<NOT:$<CXX_COMPILER_ID:MSVC>>:-fno-tree-vectorize;-Wno-psabi>")
  # Copying loops and functions gains nothing here, and takes a fifth of the time to compile.
  if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
    target_compile_options(${kernels} PRIVATE -fno-ipa-cp-clone -fno-split-loops -fno-thread-jumps
                           -fno-unswitch-loops -fno-version-loops-for-strides)
  endif()
  set_target_properties(${kernels} PROPERTIES INTERPROCEDURAL_OPTIMIZATION OFF)
endfunction()

# Further arguments are drivers that only this target needs.
function(geninv_add_core target)
  geninv_configure(${target})
  target_compile_options(${target} PRIVATE "${geninv_optimisation}")
  foreach(source base/arena base/memory_limit kernels/dispatch request/sizes)
    target_sources(${target} PRIVATE ${PROJECT_SOURCE_DIR}/csrc/${source}.cpp)
  endforeach()
  foreach(half real complex)
    set(drivers geninv_drivers_${half})
    geninv_add_variant(${target} ${drivers} solve/batch.cpp solve/kept.cpp solve/full_rank_cholesky.cpp
                       online/update.cpp online/solve_summary.cpp online/stream.cpp
                       online/growing.cpp ${ARGN})
    target_compile_definitions(${drivers} PRIVATE GENINV_BUILDING
                               $<TARGET_PROPERTY:${target},INTERFACE_COMPILE_DEFINITIONS>)
  endforeach()
  target_compile_options(geninv_drivers_real PRIVATE "${geninv_optimisation}")
  target_compile_options(geninv_drivers_complex PRIVATE "${geninv_light_optimisation}")
  target_compile_definitions(geninv_drivers_complex PRIVATE GENINV_COMPLEX)
  geninv_add_kernels(${target} baseline 2)

  include(CheckCXXSourceCompiles)
  check_cxx_source_compiles([[int main() { return __builtin_cpu_supports("avx512dq"); }]]
                            GENINV_X86_KERNELS)
  if(GENINV_X86_KERNELS AND NOT WIN32) # MinGW does not align the stack for AVX
    # GCC would copy a complex pack in halves of a vector, and each load of the copy would stall.
    include(CheckCXXCompilerFlag)
    check_cxx_compiler_flag(-mmove-max=256 GENINV_HAS_MOVE_MAX)
    if(GENINV_HAS_MOVE_MAX)
      set(whole_moves -mmove-max=256 -mstore-max=256)
    endif()
    geninv_add_kernels(${target} avx2 4 -mavx2 -mfma -ffp-contract=fast ${whole_moves})
    set(eight_lanes -mavx512f -mavx512dq)
    if(_GENINV_EMULATE_AVX512) # for tests only: the same code in pairs of AVX2 vectors
      set(eight_lanes -mavx2)
      target_compile_definitions(${target} PRIVATE GENINV_EMULATE_AVX512)
    endif()
    geninv_add_kernels(${target} avx512 8 ${eight_lanes} -mfma -ffp-contract=fast)
    target_compile_definitions(${target} PRIVATE GENINV_X86_KERNELS)
  endif()
  check_cxx_source_compiles([[
    #if defined(__aarch64__) && defined(__GNUC__)
    int main() {}
    #endif]] GENINV_NEON_KERNELS)
  if(GENINV_NEON_KERNELS)
    target_compile_definitions(${target} PRIVATE GENINV_NEON_KERNELS)
    target_compile_definitions(geninv_kernels_baseline PRIVATE GENINV_NEON_KERNELS)
  endif()
endfunction()
