"""The solves of an unfinished run, appended as they arrive so that it can be resumed."""

import zlib
from pathlib import Path

import msgspec

from sdbt.execution.tasks import Key, Solve


class Journal:
    """One line for the study's fingerprint, then one checksummed line per batch of solves."""

    def __init__(self, path: Path, fingerprint: str) -> None:
        self.path = path
        self.solves: dict[Key, Solve] = {}
        header = f"{fingerprint}\n".encode()
        stored = path.read_bytes() if path.exists() else b""
        self.discarded_other_work = stored.count(b"\n") > 1 and not stored.startswith(header)
        if not stored.startswith(header):
            path.write_bytes(header)
            return
        sound = len(header)
        # A kill or a full disk can tear a line. All before it is kept, and all after it dropped.
        for line in stored[sound:].splitlines(keepends=True):
            payload = line[9:-1]
            if line != _line(payload):
                break
            self.solves |= {s.key: s for s in msgspec.json.decode(payload, type=list[Solve])}
            sound += len(line)
        with path.open("r+b") as file:
            file.truncate(sound)

    def append(self, solves: list[Solve]) -> None:
        with self.path.open("ab") as file:
            file.write(_line(msgspec.json.encode(solves)))


def _line(payload: bytes) -> bytes:
    return b"%08x %s\n" % (zlib.crc32(payload), payload)
