if(KARI_BUILD_FUZZERS)
  add_subdirectory(fuzz)
endif()
if(NOT KARI_BUILD_TESTS)
  return()
endif()

find_package(Catch2 REQUIRED)

# Like the library, only the files that use Kokkos go through the device compiler.
add_library(kari_host_tests OBJECT
  kari/dense/factorizations.cpp
  kari/dense/sylvester.cpp
  kari/integrate/steps.cpp
  kari/integrate/tableau.cpp
  kari/kernels/layout.cpp
  kari/kernels/orthonormalize.cpp
  kari/kernels/products.cpp
  kari/kernels/tridiagonal.cpp
  kari/lowrank/field.cpp
  kari/models/heat.cpp
  kari/models/plasma.cpp
  support/main.cpp)
set_source_files_properties(support/main.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
kari_configure(kari_host_tests)
target_link_libraries(kari_host_tests PUBLIC Catch2::Catch2)
target_include_directories(kari_host_tests PUBLIC .)
target_compile_definitions(kari_host_tests PUBLIC KARI_CATCH_MAJOR=${Catch2_VERSION_MAJOR})
target_compile_options(kari_host_tests PRIVATE -O1)

add_executable(kari_tests
  kari/api/collisions.cpp
  kari/api/integrator.cpp
  kari/api/sylvester.cpp
  kari/integrate/tools.cpp)
kari_configure_with_kokkos(kari_tests)
target_link_libraries(kari_tests PRIVATE kari_host_tests kari LAPACK::LAPACK)

if(KARI_BUILD_DRIVER)
  find_package(fmt REQUIRED)
  target_sources(kari_host_tests PRIVATE app/machine/exact_sum.cpp)
  target_link_libraries(kari_host_tests PRIVATE fmt::fmt)
  target_link_libraries(kari_tests PRIVATE kari_app)
endif()

foreach(threads 1 2 4)
  add_test(NAME unit_${threads}_threads COMMAND kari_tests)
  set_tests_properties(unit_${threads}_threads PROPERTIES
    ENVIRONMENT OMP_NUM_THREADS=${threads} PROCESSORS ${threads})
endforeach()
