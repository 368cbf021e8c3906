find_package(Threads REQUIRED)

nanobind_add_module(kari_python NB_SUPPRESS_WARNINGS bindings/kokkos_thread.cpp bindings/module.cpp
                    ${PROJECT_SOURCE_DIR}/src/kari/base/processor_check.cpp)
kari_configure_with_kokkos(kari_python)
target_link_libraries(kari_python PRIVATE kari Threads::Threads)
set_target_properties(kari_python PROPERTIES OUTPUT_NAME _core INSTALL_RPATH_USE_LINK_PATH ON)
install(TARGETS kari_python LIBRARY DESTINATION kari COMPONENT python EXCLUDE_FROM_ALL)
# For kari.run.
if(KARI_BUILD_DRIVER)
  install(TARGETS kari_driver RUNTIME DESTINATION kari/bin COMPONENT python EXCLUDE_FROM_ALL)
  install(DIRECTORY ${PROJECT_SOURCE_DIR}/inputs DESTINATION kari COMPONENT python EXCLUDE_FROM_ALL)
endif()
