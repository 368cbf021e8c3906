"""Check that no include runs upward or in a circle, and that each file compiles alone."""

import argparse
import graphlib
import re
import shlex
import subprocess
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from .common import ROOT, ToolError, read_json, run_main

Graph = dict[str, list[str]]
TABLE = ROOT / "docs" / "source.md"


def read_layers(page: Path = TABLE) -> list[str]:
    """The first column of the manual's table, from the lowest layer up."""
    return re.findall(r"^\| `((?:kari|app)/[^`]*)` \|", page.read_text(), re.MULTILINE)


def layer_of(file: str, layers: list[str]) -> int | None:
    """A file is in the layer that names it, or else in that of its own folder."""
    for name in (file.rsplit(".", 1)[0] + ".*", file.rsplit("/", 1)[0] + "/"):
        if name in layers:
            return layers.index(name)
    return None


def read_includes(source: Path) -> Graph:
    return {
        str(file.relative_to(source)): re.findall(r'^#include "(.+)"', file.read_text(), re.M)
        for file in sorted(source.rglob("*.[ch]pp"))
    }


def faults_of_order(graph: Graph, layers: list[str]) -> Iterator[str]:
    for file, included in graph.items():
        own = layer_of(file, layers)
        if own is None:
            yield f"{file} is in no layer: add its folder to {TABLE.relative_to(ROOT)}"
            continue
        for other in included:
            if other not in graph:
                yield f"{file} includes {other}, which is no path from src/"
            elif (layer_of(other, layers) or 0) > own:
                yield f"{file} includes {other}, which is in a later layer"
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        yield "these include each other in a circle: " + " <- ".join(error.args[1])


def flags_by_file(build: Path) -> dict[Path, list[str]]:
    """The compiler and flags of each .cpp file, also where a unity file stands for it."""
    found = {}
    for entry in read_json(build / "compile_commands.json"):
        words, file = shlex.split(entry["command"]), Path(entry["file"])
        members = re.findall(r'^#include "(.+)"', file.read_text(), re.M)
        for member in members if file.parent.name == "Unity" else [file]:
            found[Path(member)] = words[: words.index("-o")]
    return found


def faults_of_compiling(graph: Graph, build: Path, jobs: int) -> Iterator[str]:
    source = ROOT / "src"
    flags = {file: own for file, own in flags_by_file(build).items() if source in file.parents}
    # A .cpp file that starts with a header compiles that alone.
    starts = (re.match(r'(?:\s|//.*)*#include "(.+)"', file.read_text()) for file in flags)
    covered = {start[1] for start in starts if start}
    like = {"kari": source / "kari/step/stepper.cpp", "app": source / "app/text.cpp"}
    for file in graph:
        if file.endswith(".hpp") and file not in covered:
            flags[source / file] = flags[like[file.split("/")[0]]]

    def complaint(file: Path) -> str:
        command = [*flags[file], "-fsyntax-only", "-x", "c++", "-"]
        text = f'#include "{file}"'
        done = subprocess.run(command, input=text, capture_output=True, text=True, check=False)
        return f"{file} does not compile alone:\n{done.stderr[:1500]}" if done.returncode else ""

    with ThreadPoolExecutor(jobs) as pool:
        yield from filter(None, pool.map(complaint, flags))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("build", type=Path, help="a folder with compile_commands.json")
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args()
    graph = read_includes(ROOT / "src")
    faults = list(faults_of_order(graph, read_layers()))
    if faults := faults or list(faults_of_compiling(graph, options.build, options.jobs)):
        raise ToolError("\n".join(faults))


if __name__ == "__main__":
    run_main(main)
