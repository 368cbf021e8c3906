"""Files as they were when a result was made, whatever a later run does to their folder."""

import io
import os
from pathlib import Path
from typing import BinaryIO

from .errors import InputError

MOST_KEPT_BYTES = 32 << 20  # of one result


class KeptFile:
    """A copy of the file, if `room` bytes hold it. Otherwise it must stay as it is."""

    def __init__(self, path: Path, room: int = MOST_KEPT_BYTES) -> None:
        self.path = path
        with self._open() as file:
            self._stamp = _stamp_of(file)
            self.copy = file.read() if self._stamp[0] <= room else None

    def open(self) -> BinaryIO:
        if self.copy is not None:
            return io.BytesIO(self.copy)
        file = self._open()
        if _stamp_of(file) != self._stamp:
            file.close()
            raise InputError(
                f"{self.path} has been replaced since this result was made, and was too large "
                "to keep: give each run its own folder"
            )
        return file

    def read(self) -> bytes:
        with self.open() as file:
            return file.read()

    def _open(self) -> BinaryIO:
        try:
            return self.path.open("rb")
        except OSError as error:
            raise InputError(f"cannot read {self.path}: {error.strerror}") from error


def keep_results(folder: Path) -> dict[str, KeptFile]:
    """By name. The records and the final fields have the first claim on the room."""
    kept, room = {}, MOST_KEPT_BYTES
    for pattern in ("*.json", "final.h5", "*.csv", "snapshot_*.h5"):
        for path in filter(Path.is_file, sorted(folder.glob(pattern))):
            file = kept[path.name] = KeptFile(path, room)
            room -= len(file.copy or b"")
    return kept


def _stamp_of(file: BinaryIO) -> tuple[int, int, int]:
    status = os.fstat(file.fileno())
    return status.st_size, status.st_ino, status.st_mtime_ns
