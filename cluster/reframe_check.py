"""reframe -c cluster/reframe_check.py -S kari=$PWD/build/kari -r --performance-report"""

from typing import Any

import reframe as rfm
import reframe.utility.sanity as sn
from reframe.core.builtins import performance_function, run_after, sanity_function, variable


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
        return sn.assert_found(r"PASSED$", self.stdout)


@rfm.simple_test
class KariVerify(KariCheck):
    executable_opts = ["verify"]


@rfm.simple_test
class KariBench(KariCheck):
    size = variable(str, value="small")

    @run_after("init")
    def choose_size(self) -> None:
        self.executable_opts = ["bench", self.size]

    @performance_function("cell-steps/s")
    def fom(self) -> Any:
        return sn.extractsingle(r"^FOM (\S+)", self.stdout, 1, float)
