cmake_minimum_required(VERSION 3.22...4.0)
project(arm LANGUAGES CXX)

set(GENINV_CHECKOUT "" CACHE PATH "Build geninv from this checkout, rather than find it installed")
if(GENINV_CHECKOUT)
  include(FetchContent)
  FetchContent_Declare(geninv SOURCE_DIR ${GENINV_CHECKOUT})
  FetchContent_MakeAvailable(geninv)
else()
  find_package(geninv 0.1 REQUIRED)
endif()

add_executable(arm arm.cpp)
target_link_libraries(arm PRIVATE geninv::geninv)
