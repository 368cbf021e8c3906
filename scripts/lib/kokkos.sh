# shellcheck shell=bash
# Builds Kokkos and KokkosKernels 3.4.01 from Debian's Trilinos source package. Debian's own binary
# package is Serial only.

trilinos_sha256=0ddb47784ba7b8a6b9a07a4822b33be508feb4ccd54301b2a5d10c9e54524b90
kokkos_advice="install Kokkos and KokkosKernels (spack install kokkos-kernels +openmp +blas) and put them on CMAKE_PREFIX_PATH"

kokkos_on_prefix_path() {
  local prefix prefixes
  IFS=':;' read -ra prefixes <<<"${CMAKE_PREFIX_PATH:-}:${KokkosKernels_ROOT:-}"
  for prefix in "${prefixes[@]}"; do
    [[ -d $prefix && -n $(find -L "$prefix" -maxdepth 4 -name KokkosKernelsConfig.cmake -print -quit) ]] &&
      return 0
  done
  return 1
}

# Apt works in a private folder, so this needs no root and changes none of the system's sources.
download_kokkos() {
  [[ -d $deps/source ]] && return 0
  has_apt || fail "$kokkos_advice"
  say "downloading Debian's Trilinos source package (166 MB) for Kokkos"
  local work=$deps/download archive
  rm -rf "$work"
  mkdir -p "$work"/{lists/partial,cache/archives/partial,parts,source}
  # shellcheck disable=SC2016
  apt-get indextargets --no-release-info --format '$(REPO_URI) $(RELEASE) $(COMPONENT)' |
    awk '$2 !~ /-/ && $3 == "main" && !seen[$0]++ { print "deb-src", $0 }' >"$work/sources.list"
  [[ -s $work/sources.list ]] || fail "apt has no Debian archive; $kokkos_advice"
  local apt=(apt-get -o "Dir::Etc::sourcelist=$work/sources.list" -o "Dir::Etc::sourceparts=$work/parts"
    -o "Dir::State::lists=$work/lists" -o "Dir::Cache=$work/cache")
  quietly "${apt[@]}" update
  quietly env -C "$work" "${apt[@]}" source --download-only trilinos
  archive=$(echo "$work"/trilinos_*.orig.tar.*)
  sha256sum --check --status <<<"$trilinos_sha256  $archive" ||
    fail "this system's Trilinos is not Debian 12's; $kokkos_advice"
  tar -xf "$archive" -C "$work/source" --strip-components=2 --wildcards \
    '*/packages/kokkos/*' '*/packages/kokkos-kernels/*'
  adapt_to_cuda_13 "$work/source/kokkos"
  mv "$work/source" "$deps/source"
  rm -rf "$work"
}

adapt_to_cuda_13() {
  sed -i 's/^#ifdef KOKKOS_ENABLE_CUDA$/#if 0/' "$1/core/src/Cuda/Kokkos_Cuda_Half.hpp"
  sed -i 's/^default_arch="sm_35"/default_arch="sm_75"/' "$1/bin/nvcc_wrapper"
  sed -i '/cudaMemPrefetchAsync(ptr, bytes/{N;s/.*/#if CUDART_VERSION >= 13000\
CUDA_SAFE_CALL(cudaMemPrefetchAsync(ptr, bytes, {cudaMemLocationTypeDevice, space.cuda_device()}, 0, space.cuda_stream()));\
#else\n&\n#endif/}' "$1/core/src/Cuda/Kokkos_CudaSpace.cpp"
}

# build_kokkos PREFIX BACKEND ARCH
build_kokkos() {
  local prefix=$1 backend=$2 arch=$3
  [[ -f $prefix/complete ]] && return 0
  local core=(-DKokkos_ENABLE_SERIAL=ON)
  local kernels=(-DKokkosKernels_ADD_DEFAULT_ETI=OFF -DKokkosKernels_ENABLE_TPL_BLAS=ON)
  [[ $backend == serial ]] || core+=(-DKokkos_ENABLE_OPENMP=ON)
  download_kokkos
  if [[ $backend == cuda ]]; then
    grep -q "KOKKOS_ARCH_OPTION($arch  *GPU" "$deps/source/kokkos/cmake/kokkos_arch.cmake" ||
      fail "Kokkos 3.4 knows no GPU '$arch' (its newest is AMPERE86); $kokkos_advice"
    core+=(-DKokkos_ENABLE_CUDA=ON -DKokkos_ENABLE_CUDA_LAMBDA=ON "-DKokkos_ARCH_$arch=ON")
    kernels+=(-DKokkosKernels_ENABLE_TPL_CUBLAS=ON -DKokkosKernels_ENABLE_TPL_CUSPARSE=OFF)
  fi
  say "building Kokkos and KokkosKernels for $backend (once)"
  rm -rf "$prefix"
  install_cmake_project kokkos "$prefix" "${core[@]}"
  install_cmake_project kokkos-kernels "$prefix" "${kernels[@]}"
  make_relocatable "$prefix"
  touch "$prefix/complete"
}

# An installed kari carries a copy of this prefix, and the copy must not lead back to the checkout.
make_relocatable() {
  local prefix=$1 file text
  for file in "$prefix"/lib*/cmake/Kokkos*/*.cmake; do
    text=$(<"$file")
    printf '%s\n' "${text//"$prefix"/\$\{CMAKE_CURRENT_LIST_DIR\}/../../..}" >"$file"
  done
}

install_cmake_project() {
  local name=$1 prefix=$2
  shift 2
  quietly cmake -G Ninja -S "$deps/source/$name" -B "$prefix/build" -DCMAKE_BUILD_TYPE=Release \
    -DCMAKE_CXX_STANDARD=17 -DCMAKE_POSITION_INDEPENDENT_CODE=ON \
    "-DCMAKE_INSTALL_PREFIX=$prefix" "-DCMAKE_PREFIX_PATH=$prefix" "$@"
  quietly cmake --build "$prefix/build" --target install --parallel "$build_jobs"
  rm -rf "$prefix/build"
}
