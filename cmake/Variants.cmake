# The driver, the unit tests and the benchmarks link this. A variant names itself as its file is
# loaded, so it must reach them as an object: from an archive the linker would leave it out.
add_library(kari_variants INTERFACE)

function(kari_add_variant file)
  get_filename_component(name ${file} NAME_WE)
  add_library(kari_variant_${name} OBJECT ${file})
  kari_configure_with_kokkos(kari_variant_${name})
  target_link_libraries(kari_variants INTERFACE $<TARGET_OBJECTS:kari_variant_${name}>)
  add_dependencies(kari_variants kari_variant_${name})
endfunction()
