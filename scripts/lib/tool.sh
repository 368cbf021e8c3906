# shellcheck shell=bash source-path=SCRIPTDIR
source "$(dirname "${BASH_SOURCE[0]}")/all.sh"

requirements=(plots)

# run_tool NAME TARGET ARGS: builds the target, if any, and runs scripts/kari_tools/NAME.
# KARI names an executable to use instead of building one.
run_tool() {
  local name=$1 target=$2 options=()
  shift 2
  read_build_options "$@"
  need_python "${requirements[@]}"
  [[ " ${arguments[*]} " =~ \ (-h|--help)\  ]] && target=
  [[ $target == kari_driver && -n ${KARI:-} ]] && target=
  if [[ $target == kari_benchmarks ]]; then
    need_packages libbenchmark-dev
    options=(-DKARI_BUILD_BENCHMARKS=ON)
  fi
  if [[ -n $target ]]; then
    configure_kari "${options[@]}"
    build_kari "$target"
    export KARI=$build/kari
  fi
  exec python3 -m "kari_tools.$name" "${arguments[@]}"
}
