# Kokkos sends whatever links it through the device compiler, so these files do not.
add_library(kari_host OBJECT
  base/status.cpp
  base/tableau.cpp
  driver/exact_answers.cpp
  driver/physics.cpp
  host/cross.cpp
  host/factors.cpp
  host/kronecker_sum.cpp
  host/lapack.cpp
  host/lu.cpp
  host/matrix.cpp
  host/pivoting.cpp
  host/regrid.cpp
  host/schur.cpp
  host/stages.cpp
  host/svd.cpp
  host/sylvester.cpp
  host/tensor.cpp
  models/heat/heat_operator.cpp
  models/heat/heat_products.cpp
  models/heat/heat_spec.cpp
  models/heat/heat_tensor.cpp
  models/heat/layers.cpp
  models/heat/separation.cpp
  models/formulas/means.cpp
  models/formulas/survey.cpp
  models/landau/bessel.cpp
  models/landau/lattice.cpp
  reference/diagnostics.cpp
  reference/fluid_trajectory.cpp
  reference/gaussians.cpp
  reference/grid_errors.cpp
  reference/gyrotropy.cpp
  reference/heat_exact.cpp
  reference/heat_fourier.cpp
  reference/heat_gaussians.cpp
  reference/landau_spectral.cpp
  reference/mixture.cpp
  transport/poisson.cpp
  transport/step_limits.cpp)
kari_configure_without_kokkos(kari_host)

# Each of these holds a whole step, most of which is the same. As one file they compile it once.
add_library(kari_steps OBJECT
  models/collisions/lenard_bernstein.cpp
  models/heat/heat.cpp
  models/landau/landau.cpp
  step/low_rank_stepper.cpp
  transport/transported.cpp)
kari_configure_with_kokkos(kari_steps)
# It has little in common with the others, and a second core can compile it meanwhile.
set_source_files_properties(models/landau/landau.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
if(Kokkos_ENABLE_CUDA)  # ptxas slows down more than that on one long file
  set_target_properties(kari_steps PROPERTIES UNITY_BUILD OFF)
endif()

# The tuned routines. Each file is compiled apart, so that an edit to one kernel rebuilds no more.
# A device compiler reads them from every file that launches one instead.
set(tuned_sources kernels/apply/native.cpp kernels/dense/native.cpp kernels/orthogonalize/native.cpp
                  kernels/tridiagonal/native.cpp small/native.cpp)
set_source_files_properties(${tuned_sources} PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
if(Kokkos_ENABLE_CUDA OR Kokkos_ENABLE_HIP OR Kokkos_ENABLE_SYCL)
  set(tuned_sources "")
endif()

add_library(kari STATIC
  ${tuned_sources}
  $<TARGET_OBJECTS:kari_steps>
  $<TARGET_OBJECTS:kari_host>
  api/collision_step.cpp
  api/collisions.cpp
  api/compression.cpp
  api/integrator.cpp
  api/products.cpp
  api/sylvester.cpp
  api/transfer.cpp
  api/views.cpp
  device/copies.cpp
  device/gpu.cpp
  device/mirrored.cpp
  device/runtime.cpp
  device/limits.cpp
  driver/solver.cpp
  kernels/apply/apply.cpp
  kernels/check.cpp
  kernels/orthogonalize/orthogonalize.cpp
  kernels/registry.cpp
  models/collisions/plasma.cpp
  models/collisions/plasma_model.cpp
  models/collisions/supply_tables.cpp
  models/landau/memory.cpp
  reference/full_rank.cpp
  step/dense/dense_stepper.cpp
  step/kept_on_host.cpp
  step/reduced/on_host.cpp
  step/schedule/allocate.cpp
  step/schedule/batch_layout.cpp
  step/schedule/scheduler.cpp
  step/schedule/timers.cpp
  step/seed.cpp
  step/stepper.cpp
  transport/field_work.cpp
  transport/halo.cpp
  transport/transport.cpp
  transport/wave_watch.cpp)
add_library(kari::kari ALIAS kari)
kari_configure_with_kokkos(kari)
target_compile_features(kari PUBLIC cxx_std_17)
target_include_directories(kari PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/src>)
target_link_libraries(kari PUBLIC Kokkos::kokkos PRIVATE LAPACK::LAPACK)

# Variants of the kernels, one line each: kari_add_variant(kernels/apply/mine.cpp)
