cmake_minimum_required(VERSION 3.22...4.0)
project(race LANGUAGES CXX)
set(CMAKE_BUILD_TYPE Release)

add_subdirectory(../.. geninv)
find_package(Eigen3 3.4 REQUIRED NO_MODULE)
find_package(Armadillo REQUIRED)

add_executable(race race.cpp)
target_include_directories(race SYSTEM PRIVATE ${ARMADILLO_INCLUDE_DIRS})
target_link_libraries(race PRIVATE geninv::geninv Eigen3::Eigen ${ARMADILLO_LIBRARIES})
target_compile_options(race PRIVATE -march=native) # for Eigen; geninv is built as usual
