# geninv._core. It links no BLAS: the package fills its table at import.
find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 CONFIG REQUIRED)

pybind11_add_module(_core NO_EXTRAS csrc/bindings/module.cpp)
geninv_add_core(_core online/rolling.cpp)
target_compile_definitions(_core PRIVATE GENINV_VERSION="${PROJECT_VERSION}")
if(MINGW) # Python does not look on the PATH for the compiler's run-time DLLs
  target_link_options(_core PRIVATE -static)
endif()
install(TARGETS _core DESTINATION geninv)
