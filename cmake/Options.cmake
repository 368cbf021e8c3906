include(CheckCXXCompilerFlag)

function(kari_add_flag_if_known flag)
  string(MAKE_C_IDENTIFIER "KARI_HAS${flag}" known)
  check_cxx_compiler_flag(${flag} ${known})
  if(${known})
    set(KARI_FLAGS ${KARI_FLAGS} ${flag} PARENT_SCOPE)
  endif()
endfunction()

set(KARI_FLAGS)
# Intel's compiler would otherwise reorder sums and assume that no number is a NaN.
if(CMAKE_CXX_COMPILER_ID STREQUAL "IntelLLVM")
  list(APPEND KARI_FLAGS -fp-model=precise -Wno-overriding-option)
endif()
# ISO mode would otherwise forbid fused multiply-adds.
kari_add_flag_if_known(-ffp-contract=fast)
kari_add_flag_if_known(-fno-math-errno)
if(KARI_NATIVE AND NOT CMAKE_CROSSCOMPILING)
  kari_add_flag_if_known(-march=native)
  if(NOT KARI_HAS_march_native)
    kari_add_flag_if_known(-mcpu=native)
  endif()
endif()

# Gives one of our targets the flags and warnings, none of which reach its users.
function(kari_configure target)
  target_include_directories(${target} PRIVATE ${kari_SOURCE_DIR}/src)
  target_compile_options(${target} PRIVATE ${KARI_FLAGS} -Wall -Wextra -Wshadow
                         $<$<BOOL:${KARI_WERROR}>:-Werror>)
  # Without a build type, as in a bare FetchContent project, the kernels would crawl.
  target_compile_options(${target} PRIVATE $<$<CONFIG:>:-O3>)
  set_target_properties(${target} PROPERTIES POSITION_INDEPENDENT_CODE ON)
endfunction()

function(kari_configure_without_kokkos target)
  kari_configure(${target})
  if(Kokkos_ENABLE_HIP)
    # hipcc would take every file for HIP, and CLI11 does not compile as that.
    target_compile_options(${target} PRIVATE -xc++)
  endif()
endfunction()

# Kokkos sends whatever links it through the device compiler, so only such targets do.
function(kari_configure_with_kokkos target)
  kari_configure(${target})
  target_link_libraries(${target} PRIVATE Kokkos::kokkos Kokkos::kokkoskernels)
  if(Kokkos_ENABLE_CUDA AND NOT Kokkos_CXX_COMPILER_ID STREQUAL "Clang")
    # Kernels call the constexpr functions of src/kari/base, which knows nothing of Kokkos.
    target_compile_options(${target} PRIVATE --expt-relaxed-constexpr)
    # Calls across execution spaces, by number: Kokkos 3's wrapper does not know their -Werror kind.
    foreach(diagnostic 20011 20013 20014 20015)
      target_compile_options(${target} PRIVATE "SHELL:-Xcudafe --diag_error=${diagnostic}")
    endforeach()
  endif()
endfunction()
