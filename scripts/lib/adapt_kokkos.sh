# shellcheck shell=bash
# All that the scripts change in Kokkos 3.4.01, which is of 2021. Needs gpus.sh. After a change to
# either file, they adapt a fresh copy of the source and build it again.

adaptations_checksum() { cat "$root"/scripts/lib/{adapt_kokkos,gpus}.sh | cksum; }

adapt_kokkos() (
  cd "$1" || exit
  include_cstdint
  adapt_to_cuda_13
  add_later_gpus
  leave_the_cache_to_the_driver
)

# edit SCRIPT FILE...: runs sed, and fails if that changes nothing.
edit() {
  local before
  before=$(cat "${@:2}" | cksum)
  sed -i "$@"
  [[ $(cat "${@:2}" | cksum) != "$before" ]] || fail "${FUNCNAME[1]} does not fit this Kokkos's $2"
}

# The headers of g++ 13 no longer bring it in.
include_cstdint() {
  edit 's/^#define KOKKOS_MACROS_HPP$/&\n#include <cstdint>/' core/src/Kokkos_Macros.hpp
  edit 's/^#include <stdexcept>$/&\n#include <cstdint>/' core/src/impl/*.[ch]pp
}

adapt_to_cuda_13() {
  # Kokkos's half precision does not compile with it, and kari uses none.
  edit 's/^#ifdef KOKKOS_ENABLE_CUDA$/#if 0/' core/src/Cuda/Kokkos_Cuda_Half.hpp
  # CMake tries the wrapper without an architecture, and sm_75 is the oldest that is left.
  edit 's/^default_arch="sm_35"/default_arch="sm_75"/' bin/nvcc_wrapper
  # This call takes a location now, in place of a device.
  edit '/cudaMemPrefetchAsync(ptr, bytes/{N;s/.*/#if CUDART_VERSION >= 13000\
CUDA_SAFE_CALL(cudaMemPrefetchAsync(ptr, bytes, {cudaMemLocationTypeDevice, space.cuda_device()}, 0, space.cuda_stream()));\
#else\n&\n#endif/}' core/src/Cuda/Kokkos_CudaSpace.cpp
}

# Its newest is sm_86, and it aborts on a GPU of another generation than it was built for. Each one
# needs an option, a flag for nvcc, and a row in the table behind its hints of occupancy.
add_later_gpus() {
  local name capability
  for name in "${gpu_names[@]}"; do
    capability=${name//[A-Z]/}
    ! grep -q "^CHECK_CUDA_ARCH($name " cmake/kokkos_arch.cmake || continue
    edit "/^KOKKOS_ARCH_OPTION(AMPERE86/a KOKKOS_ARCH_OPTION($name GPU \"NVIDIA sm_$capability\")" \
      cmake/kokkos_arch.cmake
    edit "/^CHECK_CUDA_ARCH(AMPERE86/a CHECK_CUDA_ARCH($name sm_$capability)" cmake/kokkos_arch.cmake
    ((capability < 86)) ||
      edit "s/case 86: return 8;/case $capability: &/" core/src/Cuda/Kokkos_Cuda_BlockSize_Deduction.hpp
  done
}

# It asks for the most shared memory that a GPU can give, which on an H100 takes 64 KB more from L1
# than the teams need. Unasked, the driver gives each kernel what its blocks use, as in Kokkos 4.
leave_the_cache_to_the_driver() {
  edit '/SetCacheConfig(cudaFuncCachePreferShared);/d' core/src/Cuda/Kokkos_Cuda_Instance.cpp
  edit 's/^#ifndef KOKKOS_ARCH_KEPLER$/#if 0/' core/src/Cuda/Kokkos_Cuda_KernelLaunch.hpp
}
