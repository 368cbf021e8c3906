# shellcheck shell=bash source-path=SCRIPTDIR
set -euo pipefail
source "$(dirname "${BASH_SOURCE[0]}")/common.sh"
source "$root/scripts/lib/packages.sh"
source "$root/scripts/lib/gpus.sh"
source "$root/scripts/lib/adapt_kokkos.sh"
source "$root/scripts/lib/kokkos.sh"
source "$root/scripts/lib/build.sh"
