"""Reading the folders of kari study, and the efficiencies that follow from them."""

from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import harmonic_mean

from .common import Row, ToolError, read_json
from .portability import platform_of

NEWEST_STUDY = 1
BASELINES = ("native", "reference", "vendor")


@dataclass(frozen=True)
class Study:
    name: str
    index: Row
    groups: dict[str, dict[str, Row]]  # the records that passed, by group and label

    @classmethod
    def read(cls, folder: Path) -> "Study":
        index = read_json(folder / "study.json")
        if not isinstance(index, dict) or index.get("study_version") != NEWEST_STUDY:
            raise ToolError(f"{folder} is not a study that this release can read")
        groups: dict[str, dict[str, Row]] = {}
        for run in index["runs"]:
            if run["passed"] and "file" in run:
                groups.setdefault(run["group"], {})[run["label"]] = read_json(folder / run["file"])
        names = [platform_of(own) for group in groups.values() for own in group.values()]
        return cls(names[0] if names else folder.name, index, groups)

    def group(self, name: str) -> dict[str, Row]:
        return self.groups.get(name, {})

    @property
    def machine(self) -> Row:
        return self.group("machine").get("limits", {})

    @property
    def verified(self) -> str:
        runs = [run["passed"] for run in self.index["runs"] if run["group"] == "verify"]
        return "left out" if not runs else "passed" if all(runs) else "FAILED"

    def gaps(self) -> list[Row]:
        """What failed or was left out."""
        failed = [run | {"reason": "it FAILED"} for run in self.index["runs"] if not run["passed"]]
        rest = {"group": "all", "label": "the rest", "reason": "the study was stopped"}
        return [*failed, *self.index["left_out"], *([] if self.index["finished"] else [rest])]

    def best_share(self, variant: str) -> float | None:
        """Of the best figure of any variant or schedule on the same cells."""
        if variant not in self.group("variants"):
            return None
        rivals = [*self.group("variants").values(), *self.group("schedules").values()]
        return float(self.group("variants")[variant]["fom"] / max(own["fom"] for own in rivals))

    def roof_share(self, variant: str) -> float | None:
        """Of the roofline. A CPU steps a cell within its caches, and a GPU from its memory."""
        if variant not in self.group("variants") or not self.machine:
            return None
        record, machine = self.group("variants")[variant], self.machine
        bandwidth = machine.get("cache_gb_per_second", machine["triad_gb_per_second"])
        intensity = record["work"]["flops"] / record["work"]["bytes"]
        roof = min(machine["peak_gflops_per_second"], intensity * bandwidth)
        return float(record["gflops_per_second"] / roof)


def read_studies(paths: list[Path]) -> list[Study]:
    """Those in these folders, or below them. Equal names get a number."""
    studies: list[Study] = []
    seen: Counter[str] = Counter()
    for path in paths:
        if not (found := sorted(path.rglob("study.json"))):
            raise ToolError(f"{path} holds no study: kari study writes one")
        for file in found:
            try:
                study = Study.read(file.parent)
            except (KeyError, TypeError) as error:
                raise ToolError(f"the study in {file.parent} is damaged: no {error}") from error
            seen[study.name] += 1
            count = seen[study.name]
            studies.append(study if count == 1 else replace(study, name=f"{study.name} ({count})"))
    return studies


def pennycook(shares: list[float | None]) -> float | None:
    """The harmonic mean of the efficiencies; none unless every platform has one."""
    known = [share for share in shares if share is not None]
    return float(harmonic_mean(known)) if len(known) == len(shares) else None
