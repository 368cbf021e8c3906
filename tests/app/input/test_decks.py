import time

import pytest
from kari_tools.runner import deck_path

CLEAN = deck_path("heat").read_text().replace("400, 400", "32, 32")


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        ("\ufeff" + CLEAN).encode("utf-16-be"),
        ("# température\n" + CLEAN).encode("latin-1"),
        CLEAN.replace("\n", "\r\n\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.upper(),
        CLEAN.replace("400.0", "400").replace("[32, 32]", "32.0"),
    ],
    ids=[
        "bom",
        "utf-16",
        "utf-16, big-endian",
        "latin-1",
        "crlf",
        "cr",
        "capitals",
        "integers and one n",
    ],
)
def test_a_deck_as_people_save_it(kari, content):
    assert (
        kari(kari.write("saved.toml", content)).contents()
        == kari(kari.write("clean.toml", CLEAN)).contents()
    )


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-16-be"),
        CLEAN.encode("utf-16-le"),
        CLEAN.replace("dt = ", "dt =\xa0").encode("latin-1"),
        CLEAN.replace("[heat]", '[heat]\nfile = "température.csv"').encode("latin-1"),
        CLEAN.replace("[heat]", '[heat]\n"é" = 1').encode("latin-1"),
        CLEAN.replace("[32, 32]", '[["é"]]').encode("cp1252"),
    ],
    ids=["utf-16-be", "utf-16-le", "no-break space", "path", "key", "list"],
)
def test_a_deck_whose_encoding_would_be_a_guess_is_refused(kari, content):
    message = kari.refuses(kari.write("saved.toml", content))
    assert "saved.toml" in message
    assert "save the file as UTF-8" in message


@pytest.mark.parametrize(
    ("line", "mend"),
    [
        ("dt = 1.d-3", "1.0e-3"),
        ("dt = .5", "0.5"),
        ("dt = 5.", "5.0"),
        ("dt = 0,5", "0.5"),
        ("dtt = 1", "did you mean 'dt'"),
    ],
)
def test_a_faulty_line_is_named_with_its_mend(kari, line, mend):
    message = kari.refuses(kari.write("deck.toml", CLEAN.replace("dt = 0.003125", line)))
    assert "deck.toml:9" in message
    assert mend in message


@pytest.mark.parametrize(
    "assignment",
    [
        "time.dt=nan",
        "time.end=inf",
        "time.dt=-1",
        "time.dt=0",
        "time.dt=1e-30",
        "time.dt=fast",
        "time.scheme=rk4",
        "time.step=1",
        "grid.n=2",
        "grid.n=[10,10,10]",
        "grid.n=10.5",
        "solver.conserve=2",
        "solver.truncation=1",
        "batch.cells=0",
        "batch.cells=1e12",
        "batch.spread=1.5",
        "batch.table=missing.csv",
        "output.times=[-1]",
        "collisions.frequency=[[1]]",
        "species.0.mass=0",
        "species.0.domain=[1,-1]",
        "species.1.name=ION",
        "species.0.maxwellians=[]",
        "species.0.maxwellians.0.temperature=-1",
    ],
)
def test_a_bad_value_is_refused_by_its_key(kari, assignment):
    run = kari("relaxation", {}, "--set", assignment, status=2)
    assert assignment.split("=")[0] in run.stderr
    assert not run.folder.exists()


@pytest.mark.parametrize("formula", ["sin(", "y", "1/(x-x)", "-1-x"])
def test_a_bad_formula_is_refused_by_its_key(kari, formula):
    assert "heat.diffusivity" in kari.refuses("heat", {"heat.diffusivity": formula})


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "model"),
        ("a = " + "[" * 100_000, "nest"),
        ("#" * 2_000_000, "limit"),
        ("a." * 10_000 + "a = 1", "nest"),
    ],
    ids=["empty", "brackets", "large", "keys"],
)
def test_limits_on_a_deck(kari, content, cause):
    assert cause in kari.refuses(kari.write("deck.toml", content))


@pytest.mark.parametrize("settings", [{"grid.n": 10**10}, {"batch.cells": 10**9}])
def test_a_run_that_cannot_fit_is_refused_with_its_size(kari, settings):
    start = time.monotonic()
    assert "GB of memory" in kari.refuses("cells", settings)
    assert time.monotonic() - start < 10  # a guard against starting the work, not a measurement


def test_a_missing_deck(kari):
    assert "absent.toml" in kari.refuses(kari.scratch / "absent.toml")
