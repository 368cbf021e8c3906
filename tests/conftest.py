"""Runs the driver as a user would, and reads its results with h5py and NumPy alone."""

import csv
import fcntl
import functools
import itertools
import json
import os
import signal
import subprocess
import termios
import time
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np
import pytest
from kari_tools.common import ROOT, executable
from kari_tools.runner import deck_path, set_flags

# Open MPI otherwise refuses a container's root user, and more ranks than cores.
os.environ.update(
    OMPI_ALLOW_RUN_AS_ROOT="1",
    OMPI_ALLOW_RUN_AS_ROOT_CONFIRM="1",
    OMPI_MCA_rmaps_base_oversubscribe="1",
    PRTE_MCA_rmaps_default_mapping_policy=":oversubscribe",  # the same for Open MPI 5
    OMPI_MCA_btl="self,vader",
    OMPI_MCA_pml="ob1",
)


@dataclass
class Results:
    folder: Path
    stdout: str = ""
    stderr: str = ""

    @property
    def summary(self):
        return json.loads((self.folder / "summary.json").read_text())

    @property
    def drift(self):
        """Of a problem that conserves all that its model can."""
        summary = self.summary
        kept = ["mass", "momentum", "energy"] if summary["deck"]["model"] == "lbfp" else ["mass"]
        drifts = [summary["conservation"][key] for key in kept]
        assert None not in drifts
        return max(drifts)

    @property
    def warnings(self):
        """But for the one that a crowded test machine draws."""
        lines = [line for line in self.stderr.splitlines() if "warning" in line]
        return "\n".join(line for line in lines if "share cores" not in line)

    def last(self, key, field="u"):
        return self.column(key, field)[-1]

    @property
    def error(self):
        return max(field["l1_error"] for field in self.summary["fields"].values())

    def table(self, name="history.csv"):
        with (self.folder / name).open(newline="") as file:
            return list(csv.DictReader(file))

    def column(self, key, field="u"):
        return np.array([float(row[key]) for row in self.table() if row["field"] == field])

    def profile(self, key, species):
        rows = self.table("profiles.csv")
        return np.array([float(row[key]) for row in rows if row["species"] == species])

    def field(self, name="u", file="final.h5", cell=()):
        with h5py.File(self.folder / file) as snapshot:
            group = snapshot["fields"][name]
            if "core" in group:
                parts = (group[key][cell] for key in ("core", *"UVW"))
                return np.einsum("abc,ia,jb,kc->ijk", *parts, optimize=True)
            u, s, v = (group[key][cell] for key in "USV")
        return u @ np.diag(s) @ v.T

    def axes(self, name="u"):
        with h5py.File(self.folder / "final.h5") as snapshot:
            group = snapshot["fields"][name]
            centres = (group[key][:] for key in ("x1", "x2", "x3") if key in group)
            return np.meshgrid(*centres, indexing="ij")

    def distance(self, other, cell=()):
        """The largest relative difference of any field."""
        pairs = [
            (self.field(name, cell=cell), other.field(name)) for name in other.summary["fields"]
        ]
        return max(np.abs(a - b).max() / np.abs(b).max() for a, b in pairs)

    def contents(self):
        """Everything that must repeat bit for bit."""
        found = {path.name: path.read_bytes() for path in self.folder.glob("*.csv")}
        for path in [self.folder / "final.h5", *self.folder.glob("snapshot_*.h5")]:
            with h5py.File(path) as file:
                for name, group in file["fields"].items():
                    found |= {
                        (path.name, name, key): array[()].tobytes() for key, array in group.items()
                    }
        return found | {
            key: self.summary[key] for key in ("fields", "conservation", "steps", "snapshots")
        }


class Driver:
    def __init__(self, scratch):
        self.scratch = scratch
        self.numbers = itertools.count()

    def folder(self):
        return self.scratch / f"run{next(self.numbers)}"

    def command(self, deck, settings, *flags, out, ranks=0):
        launcher = ["mpirun", "-n", str(ranks)] if ranks else []
        path = deck if isinstance(deck, Path) else deck_path(deck)
        return [
            *launcher,
            executable(),
            "run",
            path,
            "--out",
            out,
            *set_flags(settings or {}),
            *flags,
        ]

    def call(self, command, **options):
        return subprocess.run(
            command,
            capture_output=True,
            text=True,
            timeout=300,
            cwd=self.scratch,
            check=False,
            **options,
        )

    def __call__(self, deck, settings=None, *flags, out=None, ranks=0, status=0, **options):
        out = out or self.folder()
        done = self.call(self.command(deck, settings, *flags, out=out, ranks=ranks), **options)
        assert done.returncode == status, done.stderr
        return Results(out, done.stdout, done.stderr)

    def stopped(self, deck, settings, *flags, steps):
        """A run that a signal stops after about that many steps, which must be under 50.

        Its lines of progress fill a pipe, so that it waits for the signal however fast it is.
        """
        out, (reader, writer) = self.folder(), os.pipe()
        size = fcntl.fcntl(writer, fcntl.F_SETPIPE_SZ, 4096)
        os.write(writer, b" " * (size - 55 * steps))
        command = self.command(deck, settings, "--progress=1e-9", *flags, out=out)
        with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=writer) as process:
            os.close(writer)
            while process.poll() is None:
                filled = fcntl.ioctl(reader, termios.FIONREAD, b"    ")
                if int.from_bytes(filled, "little") > size - 80:
                    break
                time.sleep(0.002)
            process.send_signal(signal.SIGUSR1)
            with os.fdopen(reader) as pipe:
                told = pipe.read()
        assert process.returncode == 128 + signal.SIGUSR1, told
        return Results(out, "", told)

    def refuses(self, *arguments, status=2, **options):
        return self(*arguments, status=status, **options).stderr

    def results(self, folder):
        return Results(folder)

    def write(self, name, content):
        path = self.scratch / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path


@pytest.fixture(scope="session", autouse=True)
def own_temporary_folder(tmp_path_factory):
    """Two mpiruns that share one can remove each other's session folder."""
    os.environ["TMPDIR"] = str(tmp_path_factory.mktemp("tmp"))


@pytest.fixture
def kari(tmp_path):
    return Driver(tmp_path)


@pytest.fixture
def plate(kari):
    """Runs a heat deck that has only the keys given."""
    deck = kari.write("plate.toml", 'model = "heat"\ngrid.n = 8\ntime = { dt = 0.01, end = 0.01 }')
    return functools.partial(kari, deck)


@pytest.fixture
def data():
    return ROOT / "tests" / "data"


@pytest.fixture
def hard(kari, data):
    """Runs a deck of tests/data/hard."""
    return lambda name, *rest, **options: kari(data / "hard" / f"{name}.toml", *rest, **options)


@pytest.fixture
def default(kari, data):
    """Runs a deck of tests/data/defaults."""
    return lambda name, *rest, **options: kari(data / "defaults" / f"{name}.toml", *rest, **options)


@pytest.fixture
def mpi(kari, monkeypatch):
    # Open MPI leaks at start-up, in modules that it unloads before they can be suppressed by name.
    monkeypatch.setenv("ASAN_OPTIONS", "detect_leaks=0")
    if "with MPI" not in kari.call([executable(), "--version"]).stdout:
        assert not os.environ.get("KARI_REQUIRE_MPI"), "kari was built without MPI"
        pytest.skip("kari was built without MPI")
