"""A full device for the output, and another processor than the build's."""

import platform
import subprocess
from pathlib import Path

import pytest
from kari_tools.common import ROOT, executable


@pytest.mark.parametrize("words", [["--version"], ["run", ROOT / "inputs/heat.toml", "--dry-run"]])
def test_lost_output_is_a_failure(words):
    with Path("/dev/full").open("w") as full:
        done = subprocess.run(
            [executable(), *words], stdout=full, stderr=subprocess.PIPE, check=False
        )
    assert done.returncode == 1
    assert b"standard output" in done.stderr


@pytest.mark.skipif(platform.machine() != "x86_64", reason="the check is for x86")
def test_a_build_for_another_processor_says_so(kari):
    """No processor has both FMA4 and AVX-512."""
    main = kari.write("main.cpp", "int main() {}")
    source = ROOT / "src/kari/base/processor_check.cpp"
    assert kari.call(["c++", "-mfma4", "-mavx512f", source, main, "-o", "other"]).returncode == 0
    done = kari.call([kari.scratch / "other"])
    assert done.returncode == 1
    assert "KARI_NATIVE=OFF" in done.stderr
