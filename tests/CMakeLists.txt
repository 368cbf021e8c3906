if(KARI_BUILD_FUZZERS)
  add_subdirectory(fuzz)
endif()
if(NOT KARI_BUILD_TESTS)
  return()
endif()

# Like the library, only the files that use Kokkos go through the device compiler.
add_library(kari_host_tests OBJECT
  kari/base/tableau.cpp
  kari/host/factorizations.cpp
  kari/host/factors.cpp
  kari/host/regrid.cpp
  kari/host/sylvester.cpp
  kari/reference/heat.cpp
  kari/step/layout.cpp
  support/main.cpp)
set_source_files_properties(support/main.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
kari_configure_without_kokkos(kari_host_tests)
target_link_libraries(kari_host_tests PUBLIC Catch2::Catch2)
target_include_directories(kari_host_tests PUBLIC .)
target_compile_definitions(kari_host_tests PUBLIC KARI_CATCH_MAJOR=${Catch2_VERSION_MAJOR})
target_compile_options(kari_host_tests PRIVATE -O1)

add_executable(kari_tests
  kari/api/collisions.cpp
  kari/api/dense_cells.cpp
  kari/api/integrator.cpp
  kari/api/products.cpp
  kari/api/sylvester.cpp
  kari/api/three_axes.cpp
  kari/kernels/apply.cpp
  kari/kernels/layout.cpp
  kari/kernels/orthogonalize.cpp
  kari/kernels/products.cpp
  kari/kernels/tridiagonal.cpp
  kari/models/plasma.cpp
  kari/small/algebra.cpp
  kari/small/block_lu.cpp
  kari/small/cores.cpp
  kari/small/gmres.cpp
  kari/step/estimates.cpp
  kari/step/extend.cpp
  kari/step/profile.cpp
  kari/step/steps.cpp
  kari/step/tools.cpp
  kari/transport/halo.cpp
  kari/transport/limiter.cpp)
kari_configure_with_kokkos(kari_tests)
target_link_libraries(kari_tests PRIVATE kari_host_tests kari_variants kari LAPACK::LAPACK)

if(KARI_BUILD_DRIVER)
  target_sources(kari_host_tests PRIVATE
    app/input/enclosure.cpp app/machine/exact_sum.cpp app/simulation/field_checksum.cpp
    app/simulation/no_lapack.cpp)
  # That test counts the calls of every routine that the library declares.
  file(STRINGS ${PROJECT_SOURCE_DIR}/src/kari/host/lapack.hpp routines REGEX "^void [a-z0-9]+_\\(")
  string(REGEX MATCHALL "[a-z0-9]+_\\(" routines "${routines}")
  list(TRANSFORM routines REPLACE "\\(" "")
  set(counters "")
  foreach(routine IN LISTS routines)
    string(APPEND counters "KARI_COUNT(${routine})\n")
    target_link_options(kari_tests PRIVATE LINKER:--wrap=${routine})
  endforeach()
  file(CONFIGURE OUTPUT counted_routines.inc CONTENT "${counters}")
  target_include_directories(kari_host_tests PRIVATE ${CMAKE_CURRENT_BINARY_DIR})
  target_link_libraries(kari_host_tests PRIVATE fmt::fmt nlohmann_json::nlohmann_json)
  target_link_libraries(kari_tests PRIVATE kari_app)

  # The driver again, with variants that its checks must catch.
  add_library(kari_wrong_variants OBJECT app/bench/wrong_variants.cpp)
  kari_configure_with_kokkos(kari_wrong_variants)
  add_executable(kari_wrong ${PROJECT_SOURCE_DIR}/src/app/main.cpp)
  kari_configure(kari_wrong)
  target_link_libraries(kari_wrong PRIVATE kari_app kari_wrong_variants kari)
endif()

add_test(NAME unit_long COMMAND kari_tests "[long]")
foreach(threads 1 2 4)
  add_test(NAME unit_${threads}_threads COMMAND kari_tests "~[long]")
  set_tests_properties(unit_${threads}_threads PROPERTIES
    ENVIRONMENT OMP_NUM_THREADS=${threads} PROCESSORS ${threads})
endforeach()
