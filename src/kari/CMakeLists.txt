add_library(kari_host OBJECT
  dense/lu.cpp
  dense/matrix.cpp
  dense/pivoting.cpp
  dense/schur.cpp
  dense/svd.cpp
  dense/sylvester.cpp
  integrate/adaptive.cpp
  integrate/error_plan.cpp
  integrate/evolution.cpp
  integrate/extended.cpp
  integrate/full_rank.cpp
  integrate/galerkin.cpp
  integrate/low_rank.cpp
  integrate/split.cpp
  integrate/stages.cpp
  integrate/stepper.cpp
  integrate/store.cpp
  integrate/tableau.cpp
  kernels/orthonormalize.cpp
  lowrank/conservation.cpp
  lowrank/field.cpp
  models/diagnostics.cpp
  models/fluid_trajectory.cpp
  models/heat.cpp
  models/heat_exact.cpp
  models/lenard_bernstein.cpp
  models/mixture.cpp
  models/model.cpp
  models/moment_equations.cpp
  models/plasma.cpp)
kari_configure(kari_host)

add_library(kari STATIC
  $<TARGET_OBJECTS:kari_host>
  api/collisions.cpp
  api/integrator.cpp
  api/sylvester.cpp
  api/views.cpp
  kernels/apply.cpp
  kernels/combine.cpp
  kernels/context.cpp
  kernels/device.cpp
  kernels/gram.cpp
  kernels/panel.cpp
  kernels/runtime.cpp
  kernels/transfer.cpp
  kernels/tridiagonal_factor.cpp
  kernels/tridiagonal_solve.cpp
  kernels/vendor.cpp
  models/chang_cooper.cpp)
add_library(kari::kari ALIAS kari)
kari_configure_with_kokkos(kari)
target_compile_features(kari PUBLIC cxx_std_17)
target_include_directories(kari PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/src>)
target_link_libraries(kari PUBLIC Kokkos::kokkos PRIVATE LAPACK::LAPACK)
