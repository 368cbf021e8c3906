# shellcheck shell=bash
# What the scripts share: the project's root, messages, and system and Python packages.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd)
deps=${KARI_DEPS_DIR:-$root/.deps}
# nproc would answer with OpenMP's thread count, which is meant for the runs.
build_jobs=${CMAKE_BUILD_PARALLEL_LEVEL:-$(env -u OMP_NUM_THREADS -u OMP_THREAD_LIMIT nproc)}

say() { printf 'kari: %s\n' "$*" >&2; }

fail() {
  say "$*"
  exit 2
}

has_apt() { command -v apt-get >/dev/null && command -v dpkg-query >/dev/null; }

# Runs a command with its output in a log, which is shown only if it fails.
quietly() {
  local log
  log=$(mktemp)
  if ! "$@" >"$log" 2>&1; then
    tail -n 60 "$log" >&2
    fail "this failed: $* (the whole output is in $log)"
  fi
  rm -f "$log"
}

# Off Debian nothing is installed: CMake then names whatever is missing.
need_packages() {
  has_apt && [[ -z ${KARI_NO_INSTALL:-} ]] || return 0
  local package missing=() as_root=()
  for package in "$@"; do
    [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] ||
      missing+=("$package")
  done
  ((${#missing[@]})) || return 0
  if ((EUID != 0)); then
    command -v sudo >/dev/null ||
      fail "install ${missing[*]}, or set KARI_NO_INSTALL=1 if you provide them another way"
    as_root=(sudo)
  fi
  say "installing ${missing[*]}"
  quietly "${as_root[@]}" apt-get update
  quietly "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
    apt-get install -y --no-install-recommends "${missing[@]}"
}

# Puts a virtual environment with the packages of scripts/requirements/NAME.txt first on PATH.
need_python() {
  local list=$root/scripts/requirements/$1.txt stamp=$deps/venv/$1.installed
  if ! cmp -s "$list" "$stamp"; then
    need_packages python3 python3-venv
    say "installing Python packages into $deps/venv"
    [[ -x $deps/venv/bin/pip ]] || quietly python3 -m venv "$deps/venv"
    quietly "$deps/venv/bin/pip" install -r "$list"
    cp "$list" "$stamp"
  fi
  export PATH=$deps/venv/bin:$PATH PYTHONPATH=$root/scripts${PYTHONPATH:+:$PYTHONPATH}
}
