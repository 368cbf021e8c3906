# shellcheck shell=bash
# Builds Kokkos and KokkosKernels 3.4.01 from the system's Trilinos source package. Its own binary
# package is Serial only.

kokkos_advice="install Kokkos and KokkosKernels (spack install kokkos-kernels +openmp +blas ^openblas threads=openmp) and put them on CMAKE_PREFIX_PATH"

kokkos_on_prefix_path() {
  local prefix prefixes
  IFS=':;' read -ra prefixes <<<"${CMAKE_PREFIX_PATH:-}:${KokkosKernels_ROOT:-}"
  for prefix in "${prefixes[@]}"; do
    [[ -d $prefix && -n $(find -L "$prefix" -maxdepth 4 -name KokkosKernelsConfig.cmake -print -quit) ]] &&
      return 0
  done
  return 1
}

# Whether a folder was finished, and with today's adaptations.
is_current() { [[ $(cat "$1/complete" 2>/dev/null) == "$(adaptations_checksum)" ]]; }

# Leaves the adapted source in $deps/source, and the original beside it.
download_kokkos() {
  local work=$deps/download
  if [[ ! -d $deps/original ]]; then
    say "downloading the Trilinos source package (166 MB) for Kokkos"
    apt_download "$work" deb-src "$(system_release)" source --download-only --tar-only trilinos
    compgen -G "$work/trilinos_13.2.*.orig.tar.*" >/dev/null ||
      fail "this system's Trilinos is not 13.2; $kokkos_advice"
    mkdir "$work/source"
    tar -xf "$work"/trilinos_*.orig.tar.* -C "$work/source" --strip-components=2 --wildcards \
      '*/packages/kokkos/*' '*/packages/kokkos-kernels/*'
    mv "$work/source" "$deps/original"
    rm -rf "$work"
  fi
  is_current "$deps/source" && return 0
  rm -rf "$deps/source"
  cp -r "$deps/original" "$deps/source"  # with new times, so that all that includes it is compiled again
  adapt_kokkos "$deps/source/kokkos"
  adaptations_checksum >"$deps/source/complete"
}

# build_kokkos PREFIX BACKEND ARCH
build_kokkos() {
  local prefix=$1 backend=$2 arch=$3
  is_current "$prefix" && return 0
  local core=(-DKokkos_ENABLE_SERIAL=ON)
  local kernels=(-DKokkosKernels_ADD_DEFAULT_ETI=OFF -DKokkosKernels_ENABLE_TPL_BLAS=ON)
  case $backend in
    threads) core+=(-DKokkos_ENABLE_PTHREAD=ON) ;;
    openmp | cuda) core+=(-DKokkos_ENABLE_OPENMP=ON) ;;
    hip | sycl) fail "--backend $backend needs your own Kokkos and KokkosKernels on CMAKE_PREFIX_PATH" ;;
  esac
  need_packages gfortran  # KokkosKernels asks it how BLAS spells its names
  download_kokkos
  if [[ $backend == cuda ]]; then
    core+=(-DKokkos_ENABLE_CUDA=ON -DKokkos_ENABLE_CUDA_LAMBDA=ON "-DKokkos_ARCH_$arch=ON")
    kernels+=(-DKokkosKernels_ENABLE_TPL_CUBLAS=ON -DKokkosKernels_ENABLE_TPL_CUSPARSE=OFF)
  fi
  say "building Kokkos and KokkosKernels for $backend (once)"
  rm -rf "$prefix"
  install_cmake_project kokkos "$prefix" "${core[@]}"
  install_cmake_project kokkos-kernels "$prefix" "${kernels[@]}"
  make_relocatable "$prefix"
  adaptations_checksum >"$prefix/complete"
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
