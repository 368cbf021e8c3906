"""Reading the records of kari bench, of any release."""

import re
from collections.abc import Iterator
from pathlib import Path

from .common import Row, ToolError, read_json

USUAL_ACCURACY = 1e-3
NEWEST_SCHEMA = 1


def read_records(paths: list[Path]) -> Iterator[Row]:
    """Those files, and the records in those folders, all in the newest schema."""
    for path in paths:
        for file in sorted(path.rglob("*.json")) if path.is_dir() else [path]:
            record = read_json(file)
            if (
                isinstance(record, dict)
                and {"problem", "fom", "valid", "hardware", "kernels"} <= record.keys()
            ):
                if record.get("schema_version", 0) > NEWEST_SCHEMA:
                    raise ToolError(f"{file} has a newer schema: merge it with that release")
                yield migrate(record)
            elif file == path:
                raise ToolError(f"{file} is not a record of kari bench")


def migrate(record: Row) -> Row:
    """In an earlier release the problem's name may keep the order of --set and lack the accuracy,
    and the application may be known only by the schedule and the shape that ran."""
    size, *assignments = re.split(r",(?=[\w.]+=(?![^{]*}))", record["problem"])
    settings = dict(own.split("=", 1) for own in assignments)
    settings.pop("accuracy", None)
    problem = ",".join([size, *(f"{key}={settings[key]}" for key in sorted(settings))])
    if (accuracy := record.get("accuracy", USUAL_ACCURACY)) != USUAL_ACCURACY:
        problem += f",accuracy={accuracy:g}"
    ran = (record.get(key) for key in ("kernels", "schedule", "shape"))
    application = "-".join(["kari", *filter(None, ran)])
    lacking = {"application": application, "platform": None, "ranks": 1, "rules": {"met": False}}
    return lacking | record | {"problem": problem, "schema_version": NEWEST_SCHEMA}
