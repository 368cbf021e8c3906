"""Runs decks with the `kari` executable that the wheel carries."""

import json
import os
import signal
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from . import _toml
from .errors import Error, InputError, OutOfMemoryError, SolveError
from .results import Run, load

PACKAGE = Path(__file__).resolve().parent
CHECKOUT = PACKAGE.parents[1]  # if the package is used where it lies

ERRORS = {"input": InputError, "memory": OutOfMemoryError, "solve": SolveError}


def executable() -> Path:
    """The one that KARI names, or the wheel's, or the checkout's."""
    named = os.environ.get("KARI")
    for path in [Path(named)] if named else [PACKAGE / "bin/kari", CHECKOUT / "build/kari"]:
        if path.is_file():
            return path.resolve()
    raise Error(
        f"KARI names {named}, which is no file"
        if named
        else "this kari has no driver: install HDF5, toml++, CLI11, nlohmann-json, fmt, "
        "muparser, ICU and pugixml, and then `pip install` it again"
    )


def main() -> None:
    """The command `kari`."""
    try:
        os.execv(executable(), ["kari", *sys.argv[1:]])
    except Error as error:
        sys.exit(f"kari: error: {error}")


def run(
    deck: str | os.PathLike[str] | Mapping[str, Any],
    set: Mapping[str, Any] | None = None,
    out: str | os.PathLike[str] | None = None,
    *,
    overwrite: bool = False,
    restart: bool = False,
    threads: int | None = None,
    progress: bool = True,
) -> Run:
    """Runs a deck, and returns what `kari.load` gives for its folder.

    `deck` is a path, the name of a shipped deck, or a dictionary. `set` changes keys, as in
    {"time.dt": 0.05} or {"time": {"dt": 0.05}}. Without `out`, the results go into a new folder in
    out/. Ctrl-C leaves a checkpoint, from which `restart=True` goes on.
    """
    if set is not None and not isinstance(set, Mapping):
        raise InputError(f"set must be a dictionary of keys and values, not {set!r}")
    flags = [] if out is None else ["--out", os.fspath(out)]
    flags += [] if threads is None else [f"--threads={threads}"]
    flags += ["--overwrite"] * overwrite + ["--restart"] * restart
    flags += [f"--progress={0.5 if progress else 0}", "--alone", "--json-status"]
    flags += [f"--parent={os.getpid()}"]
    with tempfile.TemporaryDirectory() as scratch:
        settings = Path(scratch, "settings")  # a command line holds too few numbers
        settings.write_text("".join(_toml.assignments(set or {})), encoding="utf-8")
        flags += ["--settings", str(settings)]
        if isinstance(deck, Mapping):
            path = Path(scratch, "deck.toml")
            # An earlier run's `deck` has this one key more.
            keys = {key: own for key, own in deck.items() if key != "data_checksum"}
            path.write_text(_toml.document_text(keys), encoding="utf-8")
        else:
            path = _find(deck)
        folder = _call([str(executable()), "run", *flags, "--", str(path)], Path(scratch))
    return load(Path(out or folder).absolute())


def _find(deck: Any) -> Path:
    if not isinstance(deck, str | os.PathLike):
        raise InputError(f"deck must be a path or a dictionary, not {deck!r}")
    path = Path(deck)
    if not path.is_file() and len(path.parts) == 1:
        for folder in (PACKAGE / "inputs", CHECKOUT / "inputs"):
            if (shipped := folder / f"{path.name.removesuffix('.toml')}.toml").is_file():
                return shipped
    return path


def _call(command: list[str], scratch: Path) -> str:
    """Returns the folder of the results."""
    told: list[str] = []
    with (
        (scratch / "stdout").open("w+", errors="surrogateescape") as stdout,
        # In a session of its own it hears Ctrl-C once, from here, also in a notebook.
        subprocess.Popen(
            command,
            stdout=stdout,
            stderr=subprocess.PIPE,
            errors="replace",
            start_new_session=True,
        ) as job,
    ):
        assert job.stderr is not None
        try:
            _follow(job.stderr, told)
        except BaseException as cause:
            job.send_signal(signal.SIGINT)
            try:
                _follow(job.stderr, told)
            finally:
                job.kill()  # after a second Ctrl-C
            if isinstance(cause, KeyboardInterrupt) and told:
                raise KeyboardInterrupt(told[-1].removeprefix("kari: ")) from None
            raise
        job.wait()
        stdout.seek(0)
        last = stdout.read().rstrip().rpartition("\n")[2]
    prefix = "kari: warning: "
    for line in told:
        if line.startswith(prefix):
            warnings.warn(line.removeprefix(prefix), RuntimeWarning, stacklevel=3)
    if not last.startswith("{"):  # it crashed, or was killed
        message = "\n".join(line for line in told if not line.startswith(prefix))
        raise Error(message or f"the driver ended with status {job.returncode}")
    status = json.loads(last)
    if status["status"] == 0:
        return str(status["folder"])
    raise ERRORS.get(status["cause"], Error)(status["message"].replace(f"{scratch}/", ""))


def _follow(lines: Iterable[str], told: list[str]) -> None:
    """Shows progress in one line, and keeps the other lines."""
    shown = 0
    try:
        for line in lines:
            if line.startswith("progress: "):
                text = line.removeprefix("progress: ").rstrip()
                print(f"\r{text:<{shown}}", end="", file=sys.stderr, flush=True)
                shown = len(text)
            else:
                told.append(line.rstrip("\n"))
    finally:
        if shown:
            print("\r" + " " * shown, end="\r", file=sys.stderr, flush=True)
