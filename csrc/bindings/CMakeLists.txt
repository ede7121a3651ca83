# geninv._core. It links no BLAS: the package fills its table at import.
#
# pip builds in a new temporary environment each time, and scikit-build-core then clears the top
# CMakeFiles folder. The objects of a subdirectory such as this one outlive that.
find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 CONFIG REQUIRED)

# pybind11's headers move with that environment too, which would make the bindings look out of date.
# Copies stay in one place, and are written only if they differ.
file(GLOB_RECURSE headers RELATIVE ${pybind11_INCLUDE_DIR} ${pybind11_INCLUDE_DIR}/pybind11/*)
foreach(header IN LISTS headers)
  configure_file(${pybind11_INCLUDE_DIR}/${header} include/${header} COPYONLY)
endforeach()
set_target_properties(pybind11::pybind11_headers PROPERTIES
                      INTERFACE_INCLUDE_DIRECTORIES ${CMAKE_CURRENT_BINARY_DIR}/include)

pybind11_add_module(_core NO_EXTRAS module.cpp)
set_source_files_properties(module.cpp PROPERTIES COMPILE_OPTIONS "${geninv_light_optimisation}")
geninv_add_core(_core online/rolling.cpp)
target_compile_definitions(_core PRIVATE GENINV_VERSION="${PROJECT_VERSION}")
if(MINGW) # Python does not look on the PATH for the compiler's run-time DLLs
  target_link_options(_core PRIVATE -static)
endif()
install(TARGETS _core DESTINATION geninv)
