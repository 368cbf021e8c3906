add_executable(kari_benchmarks api.cpp kernels.cpp libraries.cpp machine.cpp main.cpp small.cpp)
kari_configure_with_kokkos(kari_benchmarks)
target_link_libraries(kari_benchmarks PRIVATE kari_variants kari benchmark::benchmark LAPACK::LAPACK)
set_target_properties(kari_benchmarks PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
if(KARI_BUILD_DRIVER)  # scripts/roofline also profiles a run
  add_dependencies(kari_benchmarks kari_driver)
endif()
