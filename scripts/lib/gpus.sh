# shellcheck shell=bash
# NVIDIA's GPUs, by the names that Kokkos gives them: a family and a compute capability.

gpu_names=(KEPLER{30,32,35,37} MAXWELL{50,52,53} PASCAL{60,61,62} VOLTA{70,72} TURING75
  AMPERE{80,86,87,88} ADA89 HOPPER90 BLACKWELL{100,101,103,110,120,121})

# The compute capability of the first GPU here, or an A100's where there is none.
gpu_at_hand() {
  # nvidia-smi prints its errors where its answers go.
  nvidia-smi --query-gpu=compute_cap --format=csv,noheader 2>/dev/null | grep -xE '[0-9]+\.[0-9]' |
    sed -n 1p | grep . && return 0
  [[ $(nvidia-smi --list-gpus 2>/dev/null) != "GPU 0:"* ]] ||
    fail "nvidia-smi does not tell this GPU's compute capability: give it, as in --arch sm_80"
  say "there is no GPU here, so this builds for sm_80; --arch names another"
  echo 8.0
}

# Kokkos's name for `arch`, which is that name, a compute capability such as sm_80, or empty for the
# GPU at hand. It fails unless the installed nvcc compiles for it.
gpu_architecture() {
  local wanted=$arch name capability compiled known=()
  [[ -n $wanted ]] || wanted=$(gpu_at_hand) || exit
  capability=${wanted#SM_}
  compiled=$(nvcc --list-gpu-code) || fail "nvcc cannot list its GPUs: kari needs CUDA 11.1 or later"
  for name in "${gpu_names[@]}"; do
    grep -qx "sm_${name//[A-Z]/}" <<<"$compiled" || continue
    if [[ $name == "$wanted" || ${name//[A-Z]/} == "${capability/./}" ]]; then
      echo "$name"
      return 0
    fi
    known+=("sm_${name//[A-Z]/}")
  done
  fail "cannot build for the GPU '${wanted,,}': with this nvcc the scripts know ${known[*]}. \
An older GPU needs an older nvcc. For a newer one, $kokkos_advice"
}
