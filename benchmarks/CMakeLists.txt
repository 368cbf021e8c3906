add_executable(kari_benchmarks api.cpp kernels.cpp libraries.cpp machine.cpp main.cpp small.cpp)
kari_configure_with_kokkos(kari_benchmarks)
target_link_libraries(kari_benchmarks PRIVATE kari_variants kari benchmark::benchmark LAPACK::LAPACK)
set_target_properties(kari_benchmarks PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
if(KARI_BUILD_DRIVER)  # scripts/roofline also profiles a run
  add_dependencies(kari_benchmarks kari_driver)
endif()

add_executable(kari_full_grid full_grid.cpp)
kari_configure_without_kokkos(kari_full_grid)
target_compile_options(kari_full_grid PRIVATE -fopenmp-simd)
set_target_properties(kari_full_grid PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
