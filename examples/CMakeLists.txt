# Builds inside kari, or on its own against an installed one.
cmake_minimum_required(VERSION 3.22)
project(kari_examples LANGUAGES C CXX)

if(NOT TARGET kari::kari)
  find_package(kari REQUIRED)
endif()

foreach(example 01_sylvester 02_time_stepping 03_collisions 04_three_axes 05_products 06_dense_cells)
  add_executable(${example} ${example}.cpp)
  target_link_libraries(${example} PRIVATE kari::kari)
  if(COMMAND kari_configure)
    kari_configure(${example})
  endif()
  add_test(NAME ${example} COMMAND ${example})
endforeach()

# A variant of a kernel uses the library's inner headers, so it builds only inside kari.
if(COMMAND kari_add_variant)
  kari_add_variant(mdrange_apply.cpp)
endif()
