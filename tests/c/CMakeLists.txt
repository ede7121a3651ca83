# A parent project whose only language is C, and which chooses no build type.
cmake_minimum_required(VERSION 3.22)
project(parent C)

add_subdirectory(../.. geninv)
add_executable(line ../../examples/c/line.c)
target_link_libraries(line PRIVATE geninv::geninv)
