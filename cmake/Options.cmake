include(CheckCXXCompilerFlag)

function(kari_add_flag_if_known flag)
  string(MAKE_C_IDENTIFIER "KARI_HAS${flag}" known)
  check_cxx_compiler_flag(${flag} ${known})
  if(${known})
    set(KARI_FLAGS ${KARI_FLAGS} ${flag} PARENT_SCOPE)
  endif()
endfunction()

# Kokkos may have been built with CUDA or HIP as a CMake language. It then sends no file to the device
# compiler by itself.
set(KARI_DEVICE_LANGUAGE CXX)
if(Kokkos_COMPILE_LANGUAGE MATCHES "^(CUDA|HIP)$")
  set(KARI_DEVICE_LANGUAGE ${Kokkos_COMPILE_LANGUAGE})
  if(NOT DEFINED CMAKE_${KARI_DEVICE_LANGUAGE}_ARCHITECTURES)
    set(CMAKE_${KARI_DEVICE_LANGUAGE}_ARCHITECTURES ${Kokkos_${KARI_DEVICE_LANGUAGE}_ARCHITECTURES})
  endif()
  set(CMAKE_${KARI_DEVICE_LANGUAGE}_STANDARD ${CMAKE_CXX_STANDARD})
  set(CMAKE_${KARI_DEVICE_LANGUAGE}_EXTENSIONS OFF)
  enable_language(${KARI_DEVICE_LANGUAGE})
elseif(Kokkos_ENABLE_HIP AND NOT CMAKE_CXX_COMPILER_ID MATCHES "Clang")
  message(FATAL_ERROR "This Kokkos runs on HIP, which ${CMAKE_CXX_COMPILER} cannot compile: set CXX to hipcc")
endif()

set(KARI_DEFINITIONS KARI_TEAM_SIZE=${KARI_TEAM_SIZE})
string(TOUPPER "${KARI_TENSOR_CORES}" tensor_cores)
if(NOT tensor_cores STREQUAL AUTO)
  list(APPEND KARI_DEFINITIONS KARI_TENSOR_CORES=$<BOOL:${KARI_TENSOR_CORES}>)
endif()

string(TOLOWER "${KARI_SHAPES}" shapes)
if(shapes STREQUAL "")
  # SYCL's device may be a CPU, unless Kokkos was built for some GPU.
  if(Kokkos_ENABLE_CUDA OR Kokkos_ENABLE_HIP OR (Kokkos_ENABLE_SYCL AND
     Kokkos_ARCH MATCHES "INTEL_|AMD_GFX|VOLTA|TURING|AMPERE|ADA|HOPPER|BLACKWELL"))
    set(shapes team)
  else()
    set(shapes both)
  endif()
endif()
if(shapes MATCHES "^(both|simd[;,]team|team[;,]simd)$")
  list(APPEND KARI_DEFINITIONS KARI_SIMD_SHAPE=1 KARI_TEAM_SHAPE=1)
elseif(shapes STREQUAL simd)
  list(APPEND KARI_DEFINITIONS KARI_SIMD_SHAPE=1 KARI_TEAM_SHAPE=0)
elseif(shapes STREQUAL team)
  list(APPEND KARI_DEFINITIONS KARI_SIMD_SHAPE=0 KARI_TEAM_SHAPE=1)
else()
  message(FATAL_ERROR "KARI_SHAPES must be simd, team or both, not ${KARI_SHAPES}")
endif()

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
  foreach(flag ${KARI_FLAGS} -Wall -Wextra -Wshadow)
    target_compile_options(${target} PRIVATE $<$<COMPILE_LANG_AND_ID:CUDA,NVIDIA>:-Xcompiler=>${flag})
  endforeach()
  if(KARI_WERROR)
    target_compile_options(${target} PRIVATE $<$<COMPILE_LANG_AND_ID:CUDA,NVIDIA>:-Xcompiler=>-Werror)
  endif()
  # Without a build type, as in a bare FetchContent project, the kernels would crawl.
  target_compile_options(${target} PRIVATE $<$<CONFIG:>:-O3>)
  set_target_properties(${target} PROPERTIES POSITION_INDEPENDENT_CODE ON)
endfunction()

function(kari_configure_without_kokkos target)
  kari_configure(${target})
  if(Kokkos_ENABLE_HIP AND KARI_DEVICE_LANGUAGE STREQUAL CXX)
    # hipcc would take every file for HIP, and CLI11 does not compile as that.
    target_compile_options(${target} PRIVATE -xc++)
  endif()
endfunction()

# Kokkos sends whatever links it through the device compiler, so only such targets do.
function(kari_configure_with_kokkos target)
  kari_configure(${target})
  target_link_libraries(${target} PRIVATE Kokkos::kokkos Kokkos::kokkoskernels)
  target_compile_definitions(${target} PRIVATE ${KARI_DEFINITIONS})
  if(NOT KARI_DEVICE_LANGUAGE STREQUAL CXX)
    get_target_property(sources ${target} SOURCES)
    list(FILTER sources INCLUDE REGEX "\\.cpp$")
    set_source_files_properties(${sources} PROPERTIES LANGUAGE ${KARI_DEVICE_LANGUAGE})
  endif()
  if(Kokkos_ENABLE_CUDA AND NOT CMAKE_CUDA_COMPILER_ID STREQUAL "Clang" AND NOT Kokkos_CXX_COMPILER_ID STREQUAL "Clang")
    # Kernels call the constexpr functions of src/kari/base, which knows nothing of Kokkos.
    target_compile_options(${target} PRIVATE --expt-relaxed-constexpr)
    # An attribute that nvcc drops, and calls across execution spaces. They go by number, as Kokkos 3's
    # wrapper does not know their -Werror kind.
    foreach(diagnostic 2190 20011 20013 20014 20015)
      target_compile_options(${target} PRIVATE "SHELL:-Xcudafe --diag_error=${diagnostic}")
    endforeach()
  endif()
endfunction()
