import re
from pathlib import Path

from kari_tools import includes
from kari_tools.common import ROOT

LAYERS = ["kari/low/", "kari/top.*", "kari/high/"]


def faults(graph):
    return "\n".join(includes.faults_of_order(graph, LAYERS))


def test_the_source_keeps_the_order_that_the_manual_gives():
    graph, layers = includes.read_includes(ROOT / "src"), includes.read_layers()
    assert not list(includes.faults_of_order(graph, layers))
    assert {includes.layer_of(file, layers) for file in graph} == set(range(len(layers)))


def test_an_include_that_runs_upward_or_in_a_circle_is_found():
    low, other, top, high = "kari/low/a.hpp", "kari/low/b.hpp", "kari/top.hpp", "kari/high/c.hpp"
    assert not faults({low: [], top: [low], high: [top, low]})
    assert "later layer" in faults({top: [high], high: []})
    assert "circle" in faults({low: [other], other: [low]})
    assert "no layer" in faults({"kari/low/new/d.hpp": []})
    assert "no path" in faults({low: ["b.hpp"], other: []})


def test_on_a_cpu_a_tuned_body_reaches_no_file_but_a_native_cpp():
    source = ROOT / "src"
    for_devices = re.compile(r"#ifdef KARI_DEVICE_COMPILER.*?#endif", re.DOTALL)
    graph = includes.read_includes(source)
    texts = {file: for_devices.sub("", (source / file).read_text()) for file in graph}
    reached = {file for file, text in texts.items() if re.search(r"^KARI_TUNED[^;]*{", text, re.M)}
    assert "kari/kernels/tridiagonal/chunks.hpp" in reached
    while (
        more := {file for file in graph if any(f'"{own}"' in texts[file] for own in reached)}
        - reached
    ):
        reached |= more
    assert {Path(file).name for file in reached if file.endswith(".cpp")} == {"native.cpp"}
