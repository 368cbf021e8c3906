"""kari study, and scripts/report."""

import json
import os
import shutil
import subprocess
import sys
import time

import jsonschema
import pytest
from kari_tools import studies
from kari_tools.common import ROOT, executable

SCHEMA = json.loads((ROOT / "cluster/record.schema.json").read_text())
SHIPPED = ROOT / "cluster/studies"


def without_network(kari):
    for command in (["unshare", "-n"], ["unshare", "-rn"]):
        if shutil.which("unshare") and kari.call([*command, "true"]).returncode == 0:
            return [shutil.which("unshare"), command[1]]
    return []


@pytest.mark.alone
@pytest.mark.slow
def test_a_study_and_its_report_need_no_network(kari):
    offline = without_network(kari)
    study = [executable(), "study", "--seconds=40", "--out=a study", "--platform=<mine>"]
    done = kari.call([*offline, *study], env={"PATH": "", "OMP_PROC_BIND": "true"})
    assert done.returncode == 0, done.stdout + done.stderr
    (found,) = studies.read_studies([kari.scratch])
    assert (found.name, found.verified, found.index["finished"]) == ("<mine>", "passed", True)
    records = [own for group in found.groups.values() for own in group.values() if "fom" in own]
    assert len(records) >= 15
    for record in records:
        jsonschema.validate(record, SCHEMA)
    assert found.machine["threads"] == len(os.sched_getaffinity(0))
    assert 0 < found.roof_share("reference") < found.roof_share("native") < 1
    assert all(f"{gap['label']} " in done.stdout for gap in found.gaps())

    # This Python has the packages, so the script must make no environment.
    env = os.environ | {"KARI_DEPS_DIR": str(kari.scratch / "deps")}
    env["PATH"] = f"{os.path.dirname(sys.executable)}:{env['PATH']}"  # noqa: PTH120
    done = kari.call([*offline, ROOT / "scripts/report", "a study", SHIPPED], env=env)
    assert done.returncode == 0, done.stderr
    assert "&lt;mine&gt;" in (kari.scratch / "out/report.html").read_text()
    assert not (kari.scratch / "deps").exists()


def test_a_killed_study_leaves_whole_records(kari):
    out = kari.scratch / "study"
    with subprocess.Popen([executable(), "study", "--seconds=60", "--out", out]) as job:
        while not (out / "cells-4.json").exists() and job.poll() is None:
            time.sleep(0.01)
        job.kill()
    assert all(json.loads(path.read_text()) for path in out.glob("*.json"))
    (found,) = studies.read_studies([out])
    assert "1" in found.group("cells")
    assert found.gaps()[-1]["reason"] == "the study was stopped"
    assert kari.call([sys.executable, "-m", "kari_tools.report", out]).returncode == 0

    own = kari.write("study/notes.json", "{}")
    assert "--overwrite" in kari.call([executable(), "study", "--out", out]).stderr
    kari.call([executable(), "study", "--seconds=1", "--out", out, "--overwrite"])
    assert own.exists()
    assert json.loads((out / "study.json").read_text())["left_out"]


@pytest.mark.parametrize(
    ("words", "told"),
    [
        (["--kernels=vendor"], "chooses --kernels"),
        (["--set=grid.m=3"], "grid.m"),
        (["--seconds=0"], "--seconds"),
        (["--out=.", "--overwrite"], "holds no study"),
    ],
)
def test_a_bad_study_is_refused(kari, words, told):
    kari.write("notes.txt", "mine")
    done = kari.call([executable(), "study", *words])
    assert (done.returncode, told in done.stderr) == (2, True)


def test_both_efficiencies():
    def study(native, reference, machine):
        work = {"flops": 2, "bytes": 1}
        variants = {
            name: {"fom": fom, "gflops_per_second": fom, "work": work}
            for name, fom in (("native", native), ("reference", reference))
        }
        return studies.Study("", {}, {"variants": variants, "machine": {"limits": machine}})

    limits = {"peak_gflops_per_second": 100, "triad_gb_per_second": 20}
    both = [study(50, 10, limits | {"cache_gb_per_second": 80}), study(10, 20, limits)]
    assert studies.pennycook([own.best_share("native") for own in both]) == pytest.approx(2 / 3)
    assert [own.roof_share("native") for own in both] == [0.5, 0.25]
    assert studies.pennycook([own.best_share("vendor") for own in both]) is None
