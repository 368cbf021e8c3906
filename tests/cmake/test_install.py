"""kari away from its checkout: from the package, inside another project, and through pip."""

import os
import re
import shutil
import subprocess
import sys
import tarfile

import pytest
from kari_tools.common import ROOT, executable

BUILD = executable().parent


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, check=False, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def cached(key):
    found = re.search(rf"^{key}:\w+=(.*)$", (BUILD / "CMakeCache.txt").read_text(), re.MULTILINE)
    return found[1] if found else ""


def build_and_relax(source, *options):
    same = [
        f"-D{key}={cached(key)}"
        for key in ("CMAKE_CXX_COMPILER", "CMAKE_CXX_FLAGS", "CMAKE_LIBRARY_PATH")
    ]
    run("cmake", "-S", source, "-B", source / "build", *same, *options)
    run(
        "cmake",
        "--build",
        source / "build",
        "--parallel",
        str(os.cpu_count()),
        "--target",
        "03_collisions",
    )
    assert "ion temperature 4.475" in run(next(source.glob("build/**/03_collisions")))


@pytest.mark.slow
def test_the_package_holds_the_driver_the_decks_and_the_library(tmp_path):
    run("cpack", "--config", BUILD / "CPackConfig.cmake", "-B", tmp_path)
    with tarfile.open(next(tmp_path.glob("kari-*.tar.gz"))) as archive:
        top = archive.getnames()[0].split("/")[0]
    run("tar", "-xf", f"{top}.tar.gz", cwd=tmp_path)
    prefix = (tmp_path / top).rename(tmp_path / "moved")
    assert "100 steps" in run(
        prefix / "bin/kari", "run", prefix / "share/kari/inputs/relaxation.toml", cwd=tmp_path
    )
    for origin in filter(None, (str(ROOT), cached("KARI_BUNDLE_KOKKOS"))):
        assert not [path for path in prefix.rglob("*.cmake") if origin in path.read_text()]
    other = tmp_path / "other/lib/cmake/Kokkos"
    other.mkdir(parents=True)
    (other / "KokkosConfig.cmake").write_text("set(Kokkos_VERSION 1.2.3)")
    user = shutil.copytree(ROOT / "examples", tmp_path / "user")
    build_and_relax(user, f"-DCMAKE_PREFIX_PATH={tmp_path / 'other'};{prefix}")
    forced = ["cmake", "-S", user, "-B", user / "build", f"-DKokkos_DIR={other}"]
    assert subprocess.run(forced, capture_output=True, check=False).returncode != 0


@pytest.fixture
def origin(tmp_path, monkeypatch):
    """A git repository with this tree's sources."""
    monkeypatch.setenv("CCACHE_BASEDIR", str(tmp_path.parent))  # so that a later run finds them
    origin = tmp_path / "origin"
    for name in ("src", "cmake", "python", "inputs", "cluster"):
        shutil.copytree(ROOT / name, origin / name)
    for name in ("CMakeLists.txt", "CHANGELOG.md", "LICENSE", "README.md", "pyproject.toml"):
        shutil.copy(ROOT / name, origin)
    for command in (["init", "-b", "main"], ["add", "."], ["commit", "-m", "kari"]):
        run(
            "git", "-c", "user.name=test", "-c", "user.email=test@example.org", *command, cwd=origin
        )
    return origin


@pytest.mark.slow
def test_pip_builds_a_wheel_from_git_that_outlives_it(tmp_path, origin):
    env = {key: value for key, value in os.environ.items() if key not in ("PYTHONPATH", "KARI")}
    env["CMAKE_PREFIX_PATH"] = cached("CMAKE_PREFIX_PATH") or env.get("CMAKE_PREFIX_PATH", "")
    pip = [sys.executable, "-m", "pip"]
    env["CMAKE_ARGS"] = (
        "-DCMAKE_CXX_FLAGS_RELEASE=-O0 -DKARI_SHAPES=simd"  # the quickest to compile
    )
    run(
        *pip,
        "wheel",
        "--no-deps",
        "--config-settings=build-dir=build",
        f"git+file://{origin}",
        cwd=tmp_path,
        env=env,
    )
    shutil.rmtree(origin)
    site = tmp_path / "site"
    run(*pip, "install", "--no-deps", "--target", site, *tmp_path.glob("kari-*.whl"), env=env)
    assert {path.name.split("-")[0] for path in site.iterdir()} == {"kari", "bin"}
    assert (site / "kari/py.typed").exists()
    env["PYTHONPATH"] = str(site)
    steps = "import kari; print(kari.run('relaxation').summary['steps'])"
    assert run(sys.executable, "-c", steps, cwd=tmp_path, env=env) == "100\n"
    assert "100 steps" in run(
        site / "bin/kari", "run", site / "kari/inputs/relaxation.toml", cwd=tmp_path, env=env
    )
    example = shutil.copy(ROOT / "examples/relaxation.py", tmp_path)
    assert "temperature 4.475" in run(sys.executable, example, env=env)


@pytest.mark.slow
def test_another_project_fetches_kari_from_git(tmp_path, origin):
    user = tmp_path / "user"
    shutil.copytree(ROOT / "examples", user / "examples")
    (user / "CMakeLists.txt").write_text(f"""
        cmake_minimum_required(VERSION 3.22)
        project(user CXX)
        include(FetchContent)
        FetchContent_Declare(kari GIT_REPOSITORY file://{origin} GIT_TAG main)
        FetchContent_MakeAvailable(kari)
        add_executable(03_collisions examples/03_collisions.cpp)
        target_link_libraries(03_collisions PRIVATE kari::kari)
    """)
    build_and_relax(
        user,
        f"-DCMAKE_PREFIX_PATH={cached('CMAKE_PREFIX_PATH')}",
        "-DKARI_SHAPES=simd",
        "-DCMAKE_BUILD_TYPE=Debug",
        "-DCMAKE_CXX_FLAGS_DEBUG=-O0",  # without symbols, which take long to write
    )
