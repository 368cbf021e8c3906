# `verify` and `bench` carry their decks with them, so the executable needs no files.
set(decks "")
foreach(name axisymmetric boltzmann cells cells-3d coulomb-cells coulomb-isotropisation drifting
             heat heat-tensor magnetised relaxation relaxation-3d slab)
  set(path ${PROJECT_SOURCE_DIR}/inputs/${name}.toml)
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${path})
  file(READ ${path} text)
  string(APPEND decks "{\"${name}\", R\"deck(${text})deck\"},\n")
endforeach()
string(TOUPPER "${CMAKE_BUILD_TYPE}" build_type)
string(JOIN " " flags ${CMAKE_CXX_FLAGS} ${CMAKE_CXX_FLAGS_${build_type}} ${KARI_FLAGS})
configure_file(${PROJECT_SOURCE_DIR}/cmake/built_in.cpp.in built_in.cpp @ONLY)
add_custom_target(kari_commit BYPRODUCTS commit.cpp
  COMMAND ${CMAKE_COMMAND} -DSOURCE=${PROJECT_SOURCE_DIR}
          -DOUTPUT=${CMAKE_CURRENT_BINARY_DIR}/commit.cpp -P ${PROJECT_SOURCE_DIR}/cmake/Commit.cmake)

# This links no Kokkos: toml++ does not compile under nvcc.
add_library(kari_app OBJECT
  built_in.cpp
  commit.cpp
  text.cpp
  bench/choices.cpp
  bench/kernel_check.cpp
  bench/logbook.cpp
  bench/memory_request.cpp
  bench/problems.cpp
  bench/repeats.cpp
  bench/rules.cpp
  bench/screening.cpp
  bench/workloads.cpp
  commands/bench.cpp
  commands/command_line.cpp
  commands/compare.cpp
  commands/machine.cpp
  commands/run.cpp
  commands/study.cpp
  commands/tune.cpp
  commands/verify.cpp
  files/format.cpp
  files/hdf5.cpp
  files/shared_file.cpp
  files/stored_field.cpp
  files/whole_file.cpp
  input/cells.cpp
  input/csv.cpp
  input/deck.cpp
  input/dense_file.cpp
  input/document.cpp
  input/enclosure.cpp
  input/entry.cpp
  input/expression.cpp
  input/field_file.cpp
  input/formula_syntax.cpp
  input/heat_deck.cpp
  input/initial_data.cpp
  input/npy.cpp
  input/openings_deck.cpp
  input/plasma_deck.cpp
  input/toml_advice.cpp
  machine/child.cpp
  machine/exact_sum.cpp
  machine/ring.cpp
  machine/session.cpp
  machine/signals.cpp
  machine/system.cpp
  machine/world.cpp
  output/cell_tables.cpp
  output/checkpoint.cpp
  output/export.cpp
  output/folder.cpp
  output/identity.cpp
  output/migrate.cpp
  output/profile_table.cpp
  output/progress.cpp
  output/report.cpp
  output/snapshot.cpp
  output/snapshot_list.cpp
  output/xdmf.cpp
  simulation/basis_form.cpp
  simulation/field_checksum.cpp
  simulation/first_grids.cpp
  simulation/footprint.cpp
  simulation/grid_follower.cpp
  simulation/grid_forecast.cpp
  simulation/grid_watch.cpp
  simulation/gyration.cpp
  simulation/heat_grids.cpp
  simulation/history.cpp
  simulation/outcome.cpp
  simulation/plasma_checks.cpp
  simulation/rehearsal.cpp
  simulation/simulation.cpp
  simulation/streaming.cpp
  simulation/totals.cpp)
# Its short names would clash with those of other files.
set_source_files_properties(input/enclosure.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
# It changes with every commit.
set_source_files_properties(${CMAKE_CURRENT_BINARY_DIR}/commit.cpp
  PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
kari_configure_without_kokkos(kari_app)
add_dependencies(kari_app kari_commit)
# Nothing here is hot, and -O3 would double the time to compile it.
target_compile_options(kari_app PRIVATE $<$<CONFIG:Release>:-O1>)
target_link_libraries(kari_app PUBLIC
  CLI11::CLI11 fmt::fmt HDF5::HDF5 ICU::uc muparser::muparser nlohmann_json::nlohmann_json
  pugixml::pugixml tomlplusplus::tomlplusplus ${CMAKE_DL_LIBS})
if(MPI_C_FOUND)
  target_link_libraries(kari_app PUBLIC MPI::MPI_C)
  target_sources(kari_app PRIVATE machine/mpi.cpp)
  target_compile_definitions(kari_app PRIVATE KARI_HAS_MPI OMPI_SKIP_MPICXX MPICH_SKIP_MPICXX)
endif()

add_executable(kari_driver main.cpp machine/spin.cpp ../kari/base/processor_check.cpp)
# The Python package needs the same default, and can read no header.
set(spin_file ${PROJECT_SOURCE_DIR}/python/kari/_arguments.py)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${spin_file})
file(STRINGS ${spin_file} spin_count REGEX "^SPIN_COUNT = ")
string(REGEX MATCH "[0-9]+" spin_count "${spin_count}")
target_compile_definitions(kari_driver PRIVATE KARI_SPIN_COUNT="${spin_count}")
kari_configure(kari_driver)
target_link_libraries(kari_driver PRIVATE kari_app kari_variants kari)
set_target_properties(kari_driver PROPERTIES
  OUTPUT_NAME kari RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR} INSTALL_RPATH_USE_LINK_PATH ON)
