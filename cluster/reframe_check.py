"""reframe -c cluster/reframe_check.py -S kari=$PWD/build/kari -r --performance-report"""

import csv
from pathlib import Path
from typing import Any

import reframe as rfm
import reframe.utility.sanity as sn
from reframe.core.builtins import parameter, run_after, run_before, sanity_function, variable

with Path(__file__).with_name("reference.csv").open(newline="") as table:
    REFERENCE = {(row["problem"], row["size"]): row for row in csv.DictReader(table)}


class KariCheck(rfm.RunOnlyRegressionTest):
    kari = variable(str, value="kari")
    valid_systems = ["*"]
    valid_prog_environs = ["*"]
    sourcesdir = None

    @run_after("init")
    def use_kari(self) -> None:
        self.executable = self.kari

    @sanity_function
    def passed(self) -> Any:
        return sn.all(self.ended_well())

    def ended_well(self) -> list[Any]:
        """ReFrame does not look at the exit status unless it is asked to."""
        status = sn.assert_eq(self.job.exitcode, 0, "the exit status is {0}")
        return [status, sn.assert_found(r"PASSED$", self.stdout)]


@rfm.simple_test
class KariVerify(KariCheck):
    executable_opts = ["verify"]


@rfm.simple_test
class KariBench(KariCheck):
    """A standard size, whose error and memory must be near those of the reference."""

    problem = parameter(sorted({problem for problem, _ in REFERENCE}))
    size = variable(str, value="small")
    repeats = variable(int, value=3)

    @run_after("init")
    def choose_problem(self) -> None:
        self.executable_opts = ["bench", self.size, f"--problem={self.problem}"]
        self.executable_opts += [f"--repeats={self.repeats}", "--json=record.json"]

    def recorded(self, key: str) -> Any:
        return sn.extractall(rf'^ *"{key}": ([^,\s]+)', "record.json", 1, float)

    @sanity_function
    def passed(self) -> Any:
        known = REFERENCE[self.problem, self.size]
        error = sn.extractsingle(r"^FOM .* l1_error=(\S+)", self.stdout, 1, float)
        checks = [
            *self.ended_well(),
            sn.assert_reference(error, float(known["l1_error"]), -0.1, 0.1, "the error is {0}"),
        ]
        if sn.evaluate(sn.findall(r'"gpu": ""', "record.json")):
            # The program, MPI and each thread's workspace come on top of the reference.
            threads = self.recorded("threads")[0] * self.recorded("ranks")[0]
            most = 1.25e6 * float(known["megabytes"]) + 100e6 * threads
            filled = sn.sum(self.recorded("memory_bytes"))
            checks.append(sn.assert_le(filled, most, "{0} bytes were filled, over {1}"))
        return sn.all(checks)

    @run_before("performance")
    def read_figure(self) -> None:
        figure = sn.extractsingle(r"^FOM (\S+)", self.stdout, 1, float)
        unit = REFERENCE[self.problem, self.size]["unit"]
        self.perf_variables = {"fom": sn.make_performance_function(figure, unit)}
