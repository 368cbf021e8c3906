# shellcheck shell=bash
# Sets up and builds kari for one back end. Needs all the other files that all.sh reads.

backend=openmp
required_backend=  # a Kokkos of the user's may have any, unless one was asked for
arch=
arguments=()

# Takes --backend and --arch out of the command line, and leaves the rest in `arguments`.
read_build_options() {
  while (($#)); do
    case $1 in
      --backend=* | --arch=*) set -- "${1%%=*}" "${1#*=}" "${@:2}" ;;
      --backend | --arch)
        (($# > 1)) || fail "$1 needs a value"
        if [[ $1 == --backend ]]; then backend=${2,,} required_backend=${2,,}; else arch=${2^^}; fi
        shift 2
        ;;
      *)
        arguments+=("$1")
        shift
        ;;
    esac
  done
  [[ $backend =~ ^(serial|threads|openmp|cuda|hip|sycl)$ ]] ||
    fail "--backend must be serial, threads, openmp, cuda, hip or sycl, not '$backend'"
  [[ -z $arch || $backend == cuda ]] || fail "--arch names a GPU, so it needs --backend cuda"
}

processor_checksum() { sed -n '/^\(flags\|Features\|model name\)/p;/^$/q' /proc/cpuinfo | cksum | cut -d ' ' -f 1; }

# Sets `build`, the build folder, and brings it up to date with the CMake options given.
configure_kari() {
  local builds_kokkos=false
  if has_apt && ! kokkos_on_prefix_path; then builds_kokkos=true; fi
  if [[ $backend == cuda ]]; then
    command -v nvcc >/dev/null || fail "--backend cuda needs nvcc on PATH"
    if $builds_kokkos; then arch=$(gpu_architecture); fi
  fi
  need_packages g++ cmake ninja-build git xz-utils libopenblas-openmp-dev libhdf5-dev libfmt-dev \
    libcli11-dev nlohmann-json3-dev libmuparser-dev libicu-dev libpugixml-dev
  need_toml
  need_build_tools
  command -v mpicc >/dev/null || need_packages libopenmpi-dev openmpi-bin
  # A parallel HDF5 must be built on the MPI in use.
  [[ $(realpath "$(command -v mpicc)" 2>/dev/null) != /usr/bin/opal_wrapper ]] || need_packages libhdf5-openmpi-dev
  build=${KARI_BUILD_DIR:-$root/build$([[ $backend == openmp ]] || echo "-$backend")}
  local options=("$@") kokkos="${CMAKE_PREFIX_PATH:-} ${KokkosKernels_ROOT:-}"
  if $builds_kokkos; then
    kokkos=$deps/kokkos-$backend${arch:+-$arch}-$(basename "${CXX:-c++}")
    build_kokkos "$kokkos" "$backend" "$arch"
    # The cuda preset cannot know the architecture.
    [[ $backend != cuda ]] || ln -sfn "${kokkos##*/}" "$deps/kokkos-cuda-latest"
    options+=("-DCMAKE_PREFIX_PATH=$kokkos")
  fi
  # A launcher would keep Kokkos from sending files to nvcc. ccache cannot tell what -march=native means.
  if [[ $backend != cuda && -z ${CMAKE_CXX_COMPILER_LAUNCHER:-} ]] && command -v ccache >/dev/null; then
    CMAKE_CXX_COMPILER_LAUNCHER="env;CCACHE_NAMESPACE=$(processor_checksum);ccache"
    export CMAKE_CXX_COMPILER_LAUNCHER
  fi
  command -v ninja >/dev/null && export CMAKE_GENERATOR=${CMAKE_GENERATOR:-Ninja}

  # CMake's cache would go on with the old Kokkos, compiler or folder.
  local toolchain="$root $kokkos ${CXX:-} $backend"
  [[ $(cat "$build/toolchain" 2>/dev/null) == "$toolchain" ]] || rm -rf "$build/CMakeCache.txt" "$build/CMakeFiles"
  if [[ ! -f $build/CMakeCache.txt || ! -f $build/toolchain || $# -gt 0 ]]; then
    rm -f "$build/toolchain"
    quietly cmake -S "$root" -B "$build" "-DKARI_REQUIRE_BACKEND=$required_backend" "${options[@]}"
    echo "$toolchain" >"$build/toolchain"
  fi
}

build_kari() {
  [[ -x $build/kari || $1 == kari_commit ]] || say "compiling in $build (a few minutes, once)"
  quietly cmake --build "$build" --parallel "$build_jobs" --target "$@"
}
