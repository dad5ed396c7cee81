"""An unfinished run's solves and cross-checks, appended as they arrive so that it can resume."""

import zlib
from pathlib import Path

import msgspec

from sdbt.errors import InputError
from sdbt.execution.cross_check import EngineComparison
from sdbt.spelling import option
from sdbt.version import __version__
from sdbt.walkforward.study import Solve, SolveKey


class Journal:
    """An append-only file: the study's fingerprint and release, then a checksummed line a batch."""

    def __init__(self, path: Path, fingerprint: str) -> None:
        self.path = path
        self.solves: dict[SolveKey, Solve] = {}
        self.comparisons: dict[SolveKey, EngineComparison] = {}
        header = f"{fingerprint} {__version__}\n".encode()
        stored = path.read_bytes() if path.exists() else b""
        self.discarded_other_work = stored.count(b"\n") > 1 and not stored.startswith(header)
        if not stored.startswith(header):
            self._write(header, "wb")
            return
        intact_bytes = len(header)
        # A kill or a full disk can tear a line. All before it is kept, and all after it dropped.
        for line in stored[intact_bytes:].splitlines(keepends=True):
            payload = line[9:-1]
            if line != _line(payload):
                break
            for result in msgspec.json.decode(payload, type=list[Solve | EngineComparison]):
                if isinstance(result, Solve):
                    self.solves[result.key] = result
                else:
                    self.comparisons[result.key] = result
            intact_bytes += len(line)
        with path.open("r+b") as file:
            file.truncate(intact_bytes)

    def append(self, results: list[Solve] | list[EngineComparison]) -> None:
        self._write(_line(msgspec.json.encode(results)), "ab")

    def _write(self, line: bytes, mode: str) -> None:
        try:
            with self.path.open(mode) as file:
                file.write(line)
        except OSError as error:
            error.filename = str(self.path)  # a full disk names no file by itself
            raise


def require_same_release(path: Path, folder: Path) -> None:
    """Refuse to resume or overwrite another release's unfinished run: its rules may differ."""
    if not path.exists():
        return
    with path.open("rb") as file:
        header, first_batch = file.readline().decode(errors="replace"), file.readline()
    release = header.strip().partition(" ")[2] or "0.1.0"  # which did not name itself
    if first_batch.endswith(b"\n") and release != __version__:
        raise InputError(
            f"{folder} holds a run that sdbt {release} left unfinished, and it is left as it is. "
            f"Finish it with that version, choose another {option('out')}, "
            f"or delete {path} to start anew."
        )


def _line(payload: bytes) -> bytes:
    return b"%08x %s\n" % (zlib.crc32(payload), payload)
