# geninv._core. It links no BLAS: the package fills its table at import.
find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 CONFIG REQUIRED)

pybind11_add_module(_core NO_EXTRAS csrc/bindings/module.cpp)
geninv_add_core(_core online/rolling.cpp)
target_compile_definitions(_core PRIVATE GENINV_VERSION="${PROJECT_VERSION}")
install(TARGETS _core DESTINATION geninv)
