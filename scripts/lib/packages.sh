# shellcheck shell=bash
# System and Python packages. Needs common.sh.

os_release() { sed -n "s/^$1=//p" /etc/os-release 2>/dev/null | tr -d '"' || true; }

# The release of Debian or Ubuntu that this system is, or is built on.
system_release() {
  local key
  for key in UBUNTU DEBIAN VERSION; do os_release "${key}_CODENAME" | grep . && return 0; done
  return 0
}

has_apt() { command -v apt-get >/dev/null && command -v dpkg-query >/dev/null; }

# Without apt nothing is installed: CMake then names all that is missing.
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

# CMake cannot say what is missing until it and a compiler are there.
need_build_tools() {
  local tool missing=()
  for tool in cmake "${CXX:-c++}"; do
    command -v "${tool%% *}" >/dev/null || missing+=("$tool")
  done
  ((${#missing[@]} == 0)) || fail "install ${missing[*]}. The build also needs Kokkos, KokkosKernels, \
LAPACK, HDF5, toml++, CLI11, nlohmann-json, fmt, muparser, ICU and pugixml; the tests add Catch2, Google Benchmark and \
Python with its headers. See docs/building.md, or use the Containerfile."
}

# apt_download FOLDER TYPE RELEASE ARGS: runs `apt-get ARGS` there, on that release of the system's own
# archive, whose signatures apt checks. It needs no root and changes none of the system's sources.
apt_download() {
  local work=$1 type=$2 release=$3 family=debian components=main
  shift 3
  [[ -z $(os_release UBUNTU_CODENAME) ]] || family=ubuntu components="main universe"
  local options="[signed-by=/usr/share/keyrings/$family-archive-keyring.gpg]"
  rm -rf "$work"
  mkdir -p "$work"/{lists/partial,cache/archives/partial,parts}
  # shellcheck disable=SC2016
  apt-get indextargets --no-release-info --format '$(REPO_URI) $(RELEASE) $(COMPONENT)' |
    awk -v head="$type $options" -v tail="$release $components" \
      '$2 !~ /-/ && $3 == "main" && !seen[$1]++ { print head, $1, tail }' >"$work/sources.list"
  local apt=(apt-get -o "Dir::Etc::sourcelist=$work/sources.list" -o "Dir::Etc::sourceparts=$work/parts"
    -o "Dir::State::lists=$work/lists" -o "Dir::Cache=$work/cache")
  # Other vendors' archives fail here, and the system's own is enough.
  "${apt[@]}" update >"$work/update.log" 2>&1 || true
  compgen -G "$work/lists/*_main_*" >/dev/null ||
    fail "apt reached no signed archive of $release: see $work/update.log"
  quietly env -C "$work" "${apt[@]}" "$@"
}

# Ubuntu 22.04 has no toml++, so it borrows the next release's headers.
need_toml() {
  if ! has_apt || [[ $(system_release) != jammy || -n ${KARI_NO_INSTALL:-} ]]; then
    need_packages libtomlplusplus-dev
    return
  fi
  export CMAKE_INCLUDE_PATH=${CMAKE_INCLUDE_PATH:+$CMAKE_INCLUDE_PATH:}$deps/include
  [[ ! -d $deps/include/toml++ ]] || return 0
  local work=$deps/download
  apt_download "$work" deb noble download libtomlplusplus-dev
  dpkg-deb -x "$work"/libtomlplusplus-dev_*.deb "$work/files"
  mkdir -p "$deps/include"
  mv "$work/files/usr/include/toml++" "$deps/include"
  rm -rf "$work"
}

# Whether the python3 on PATH has all that these lists of requirements ask for.
python_has() {
  python3 - "$@" 2>/dev/null <<'PYTHON'
import sys
from importlib.metadata import version
from pathlib import Path
from packaging.requirements import Requirement

wanted = [Requirement(line) for name in sys.argv[1:] for line in Path(name).read_text().split()]
sys.exit(not all(own.specifier.contains(version(own.name), prereleases=True) for own in wanted))
PYTHON
}

# need_python NAME...: leaves a python3 first on PATH that has the packages of each
# scripts/requirements/NAME.txt. That is the user's own if it has them, or else a virtual environment.
need_python() {
  local name lists=()
  for name in "$@"; do lists+=("$root/scripts/requirements/$name.txt"); done
  export PYTHONPATH=$root/scripts:$root/python${PYTHONPATH:+:$PYTHONPATH}
  ! python_has "${lists[@]}" || return 0
  for name in "$@"; do
    local list=$root/scripts/requirements/$name.txt stamp=$deps/venv/$name.installed
    ! cmp -s "$list" "$stamp" || continue
    need_packages python3 python3-venv ca-certificates
    say "installing Python packages into $deps/venv"
    [[ -x $deps/venv/bin/pip ]] || quietly python3 -m venv "$deps/venv"
    quietly "$deps/venv/bin/pip" install -r "$list"
    cp "$list" "$stamp"
  done
  export PATH=$deps/venv/bin:$PATH
}
