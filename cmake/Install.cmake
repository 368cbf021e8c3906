include(CMakePackageConfigHelpers)

set(package_folder ${CMAKE_INSTALL_LIBDIR}/cmake/kari)
install(TARGETS kari EXPORT kariTargets INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(EXPORT kariTargets NAMESPACE kari:: DESTINATION ${package_folder})
file(GLOB public_headers ${PROJECT_SOURCE_DIR}/src/kari/*.hpp)
install(FILES ${public_headers} DESTINATION ${CMAKE_INSTALL_INCLUDEDIR}/kari)
install(FILES CHANGELOG.md LICENSE README.md DESTINATION ${CMAKE_INSTALL_DATADIR}/doc/kari)
install(DIRECTORY docs DESTINATION ${CMAKE_INSTALL_DATADIR}/doc/kari OPTIONAL)

# The set-up scripts build Kokkos inside the checkout, which an installed kari must outlive.
get_filename_component(kokkos_prefix ${Kokkos_DIR}/../../.. REALPATH)
if(NOT EXISTS ${kokkos_prefix}/complete)  # the scripts' mark
  set(kokkos_prefix "")
endif()
set(KARI_BUNDLE_KOKKOS "${kokkos_prefix}" CACHE PATH "A Kokkos prefix to install together with kari")
if(KARI_BUNDLE_KOKKOS)
  install(DIRECTORY ${KARI_BUNDLE_KOKKOS}/ DESTINATION ${package_folder}/kokkos
          USE_SOURCE_PERMISSIONS)
  set(kokkos_hints "\${CMAKE_CURRENT_LIST_DIR}/kokkos")
else()
  set(kokkos_hints "${Kokkos_DIR};${KokkosKernels_DIR}")
endif()

configure_file(cmake/kariConfig.cmake.in kariConfig.cmake @ONLY)
write_basic_package_version_file(kariConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
install(FILES ${PROJECT_BINARY_DIR}/kariConfig.cmake ${PROJECT_BINARY_DIR}/kariConfigVersion.cmake
        DESTINATION ${package_folder})

if(KARI_BUILD_DRIVER)
  install(TARGETS kari_driver)
  install(FILES cluster/record.schema.json cluster/reference.csv
          DESTINATION ${CMAKE_INSTALL_DATADIR}/kari)
  install(DIRECTORY inputs DESTINATION ${CMAKE_INSTALL_DATADIR}/kari)
endif()

if(PROJECT_IS_TOP_LEVEL)
  set(CPACK_GENERATOR TGZ)
  set(CPACK_RESOURCE_FILE_LICENSE ${PROJECT_SOURCE_DIR}/LICENSE)
  include(CPack)
endif()
