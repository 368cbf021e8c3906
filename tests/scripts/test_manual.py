"""The manual's commands, as it prints them, and its links."""

import os
import re
import sys

import numpy as np
import pytest
from kari_tools.common import ROOT, executable


def run_as_printed(kari, script):
    # The build under test stands in for the one that scripts/run would make.
    script = re.sub(r"scripts/run\b|build/kari", '"$KARI"', script)
    script = script.replace("scripts/", f'"{ROOT}"/scripts/').replace(
        "=python ", f'="{ROOT}"/python '
    )
    script = script.replace(".deps/venv/bin/python3", f'"{sys.executable}"')
    script = script.replace(" inputs/", f' "{ROOT}"/inputs/')
    done = kari.call(["bash", "-euc", script], env=os.environ | {"KARI": str(executable())})
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_the_tutorial_runs_and_does_as_it_says(kari):
    text = (ROOT / "docs/tutorial.md").read_text()
    blocks = re.findall(r"^```sh\n(.*?)^```", text, re.MULTILINE | re.DOTALL)
    printed = run_as_printed(kari, "".join(blocks))

    out = kari.scratch / "out"
    for name in re.findall(r"`(\w+\.(?:png|gif))`", text):
        assert list(out.glob(f"*/plots/{name}"))
    coarse, fine, controlled = (kari.results(out / name) for name in ("beam", "fine", "controlled"))
    assert coarse.summary["time"] == 4
    assert controlled.error < fine.error / 2
    orders = kari.results(out / "convergence/beam-step").table("convergence.csv")
    assert float(orders[-1]["order"]) == pytest.approx(3, abs=0.2)
    runaways = kari.results(out / "runaways")
    rate = np.diff(runaways.column("lost", "trace"))[-1] / 200 / runaways.last("mass", "trace")
    assert rate == pytest.approx(5.3e-5, rel=0.02)
    assert (out / "streams/export/profiles.xdmf").exists()
    assert float(re.search(r"k = 0.5: .* (\S+)", printed)[1]) == pytest.approx(0.259, rel=0.03)
    assert "kari-native-phased" in printed


@pytest.mark.usefixtures("mpi")
def test_the_readme_has_a_command_for_each_kind_of_user(kari):
    """Its two commands for setting up are those that run these tests; see also test_setup.py."""
    commands = re.findall(r"^\| [a-z ]+ \| `(.*?)`", (ROOT / "README.md").read_text(), re.MULTILINE)
    assert len(commands) == 3
    printed = run_as_printed(kari, "\n".join(commands).replace("--seconds 60", "--seconds 15"))
    assert len(list(kari.scratch.glob("out/figures/*.png"))) == 3
    assert "screened 2 rank(s)" in printed
    assert all(name in printed for name in ("native", "reference", "vendor"))


def test_every_link_leads_to_a_file_and_a_heading():
    for page in [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]:
        for file, heading in re.findall(r"\]\(([^)#\s]*)#?([^)\s]*)\)", page.read_text()):
            target = page.parent / file if file else page
            assert target.exists(), f"{page.name} links to {file}"
            if heading:
                titles = re.findall(r"^#+ (.*)", target.read_text().lower(), re.MULTILINE)
                anchors = [re.sub(r"[^\w -]", "", own).replace(" ", "-") for own in titles]
                assert heading in anchors, f"{page.name} links to {file}#{heading}"
