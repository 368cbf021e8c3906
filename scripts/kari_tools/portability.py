"""Merging the records of several machines, and Pennycook's performance portability."""

from collections.abc import Iterator
from pathlib import Path
from statistics import harmonic_mean

from .common import Row, ToolError, read_json


def read_records(paths: list[Path]) -> Iterator[Row]:
    for path in paths:
        for file in sorted(path.rglob("*.json")) if path.is_dir() else [path]:
            record = read_json(file)
            if (
                isinstance(record, dict)
                and {"problem", "fom", "valid", "hardware", "kernels"} <= record.keys()
            ):
                yield record
            elif file == path:
                raise ToolError(f"{file} is not a record of kari bench")


def merge(paths: list[Path]) -> list[Row]:
    """The best figure of each application on each platform; 0 if it failed its check."""
    best: dict[tuple[str, str, str], float] = {}
    for record in read_records(paths):
        platform = record.get("platform") or record["hardware"]["gpu"] or record["hardware"]["cpu"]
        key = (
            record["problem"],
            platform,
            record.get("application") or f"kari-{record['kernels']}",
        )
        best[key] = max(best.get(key, 0), record["fom"] if record["valid"] else 0)
    if not best:
        raise ToolError("found no records of kari bench")
    return [
        dict(zip(("problem", "platform", "application", "fom"), (*key, fom), strict=True))
        for key, fom in sorted(best.items())
    ]


def portability(rows: list[Row]) -> list[Row]:
    """The harmonic mean over platforms of each application's share of the best figure there."""
    result = []
    for problem, application in sorted({(row["problem"], row["application"]) for row in rows}):
        figures = {
            (row["platform"], row["application"]): row["fom"]
            for row in rows
            if row["problem"] == problem
        }
        shares = []
        for platform in {platform for platform, _ in figures}:
            best = max(fom for (own, _), fom in figures.items() if own == platform)
            shares.append(figures.get((platform, application), 0) / best if best else 0)
        result.append(
            {
                "problem": problem,
                "application": application,
                "platforms": len(shares),
                "portability": float(harmonic_mean(shares)),
            }
        )
    return result
