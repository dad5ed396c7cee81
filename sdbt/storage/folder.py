"""The folder that stores a backtest: locking it, writing a run into it, and reading that back.

A new run is written whole under `.sdbt/staging`. One rename, to `.sdbt/finished`, makes it the
folder's run; its files then move up into place. Readers look in `finished` first, so a stop at
any moment leaves either the old run or the new one.
"""

import hashlib
import io
import json
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import MISSING, fields
from pathlib import Path
from typing import Any

import msgspec
import pandas as pd
from filelock import FileLock, Timeout

from sdbt.analysis.results import TABLES, Results
from sdbt.errors import InputError
from sdbt.spelling import option
from sdbt.storage.csv_table import csv_bytes, stored_figures
from sdbt.storage.description import FORMAT_VERSION
from sdbt.storage.journal import require_same_release
from sdbt.storage.migration import migrated
from sdbt.version import __version__
from sdbt.walkforward.ledger import LONG_FRAMES, Ledger, ledger_fields
from sdbt.walkforward.manifest import Manifest

_MANIFEST = "run.json"
_FRAMES = [field.name for field in fields(Ledger) if field.name != "manifest"]
# Those that a ledger may lack are stored only if they have rows.
_OPTIONAL_FRAMES = [field.name for field in fields(Ledger) if field.default_factory is not MISSING]
_TABLE_FROM = {"gains_by_size": "capacity"}  # where an optional frame and its table differ in name
_DESKTOP_FILES = {".DS_Store", "Thumbs.db", "desktop.ini"}


class RunFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._work = path / ".sdbt"
        self._staging, self._finished = self._work / "staging", self._work / "finished"
        self.journal_path = self._work / "journal"

    @contextmanager
    def claimed(self, manifest: Manifest) -> Iterator[None]:
        """Lock the folder for one backtest. A finished run in it stays as it is until `publish`."""
        self._require_run_or_empty()
        self._work.mkdir(parents=True, exist_ok=True)
        lock = FileLock(self._work / "lock", blocking=False)
        try:
            lock.acquire()
        except Timeout:
            raise InputError(
                f"{self.path}: another backtest is writing here. "
                f"Wait, or choose another {option('out')}."
            ) from None
        try:
            require_same_release(self.journal_path, self.path)
            self._move_finished_into_place()
            if not self._stored_manifest().get("complete"):
                _write(self._work / _MANIFEST, _json(msgspec.to_builtins(manifest)))
                (self._work / _MANIFEST).replace(self.path / _MANIFEST)
            yield
        finally:
            lock.release()

    def publish(self, run: Results) -> None:
        """Write a finished run, replacing any earlier one atomically."""
        tables = {name: getattr(run, name) for name in (*TABLES, "attribution")}
        if len(run.robustness):
            tables["robustness"] = run.robustness.set_index("strategy")
        if len(run.gains_by_size):
            tables["capacity"] = run.capacity
        files = {
            f"{name}.parquet": getattr(run, name)
            .reset_index(drop=name in LONG_FRAMES)
            .to_parquet(index=False)
            for name in _FRAMES
            if name not in _OPTIONAL_FRAMES or len(getattr(run, name))
        }
        checksums = {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}
        files |= {f"tables/{name}.csv": csv_bytes(table) for name, table in tables.items()}
        files[_MANIFEST] = _json(run.manifest | {"checksums": checksums})
        shutil.rmtree(self._staging, ignore_errors=True)
        for name, content in files.items():
            _write(self._staging / name, content)
        self._staging.rename(self._finished)
        self.journal_path.unlink(missing_ok=True)
        self._move_finished_into_place()

    def read(self) -> Ledger:
        manifest = self._complete_manifest()
        checksums = manifest.pop("checksums", {})
        frames = {}
        for name in _FRAMES:
            file = self._locate(f"{name}.parquet")
            if name in _OPTIONAL_FRAMES and file.name not in checksums:
                continue
            if not file.is_file():
                raise self._damaged(f"{file.name} is missing")
            content = file.read_bytes()
            if hashlib.sha256(content).hexdigest() != checksums.get(file.name):
                raise self._damaged(f"{file.name} has changed since it was written")
            frame = pd.read_parquet(io.BytesIO(content))
            frames[name] = frame if name in LONG_FRAMES else frame.set_index("date")
        try:
            ledger = migrated(Ledger(manifest, **frames))
            msgspec.convert(ledger.manifest, Manifest)
        except msgspec.ValidationError as error:
            raise self._damaged(f"{_MANIFEST} cannot be read ({error})") from None
        return ledger

    def results(self) -> Results:
        """The run and its tables: as stored if another release wrote them, else recomputed."""
        ledger = self.read()
        run = Results(**ledger_fields(ledger))
        if ledger.metadata.versions.get("sdbt") == __version__:
            return run
        tables = {
            name: stored_figures(self._locate(f"tables/{name}.csv"), getattr(run, name))
            for name in TABLES
        }
        stored = {name: table for name, table in tables.items() if table is not None}
        return Results(**ledger_fields(ledger), _stored=stored)

    def _complete_manifest(self) -> dict[str, Any]:
        if not self._locate(_MANIFEST).is_file() and not self._work.is_dir():
            cause = f"it has no {_MANIFEST}" if self.path.is_dir() else "there is no such folder"
            raise InputError(
                f"{self.path} is not a run: {cause}. Name a folder that sdbt backtest wrote."
            )
        manifest = self._stored_manifest()
        if not isinstance(manifest.get("format_version"), int):
            raise self._damaged(f"{_MANIFEST} cannot be read")
        self._require_known_format(manifest)
        if not manifest.get("complete"):
            raise InputError(
                f"{self.path}: this run is unfinished. Wait for it, or if it was stopped, "
                "resume it with the same sdbt backtest command."
            )
        if lost := {"config", "strategies", "data", "whole_years", "versions"} - manifest.keys():
            raise self._damaged(f"{_MANIFEST} lacks {', '.join(sorted(lost))}")
        return manifest

    def _require_run_or_empty(self) -> None:
        if file := next((p for p in (self.path, *self.path.parents) if p.is_file()), None):
            raise InputError(f"{file} is a file. Give {option('out')} a new or empty folder.")
        manifest = self._stored_manifest()
        if manifest.get("generator") == "sdbt":
            self._require_known_format(manifest)
        elif self.path.exists() and not self._work.is_dir():
            others = sorted({entry.name for entry in self.path.iterdir()} - _DESKTOP_FILES)
            if others:
                raise InputError(
                    f"{self.path} holds something other than a run ({others[0]}), and is left "
                    f"as it is. Give {option('out')} a new or empty folder."
                )

    def _require_known_format(self, manifest: dict[str, Any]) -> None:
        if (stored := manifest.get("format_version", 0)) > FORMAT_VERSION:
            raise InputError(
                f"{self.path}: this run has the newer format {stored}, and this sdbt knows "
                f"formats up to {FORMAT_VERSION}. Upgrade sdbt."
            )

    def _stored_manifest(self) -> dict[str, Any]:
        try:
            manifest = json.loads(self._locate(_MANIFEST).read_bytes())
        except (FileNotFoundError, ValueError):
            return {}
        return manifest if isinstance(manifest, dict) else {}

    def _locate(self, name: str) -> Path:
        return self._finished / name if (self._finished / name).exists() else self.path / name

    def _move_finished_into_place(self) -> None:
        if (self._finished / _MANIFEST).exists():
            (self.path / _MANIFEST).unlink(missing_ok=True)  # a half-replaced run is not complete
            stored = self._stored_manifest().get("checksums", {})
            for name in (name for name in _OPTIONAL_FRAMES if f"{name}.parquet" not in stored):
                (self.path / f"{name}.parquet").unlink(missing_ok=True)
                (self.path / f"tables/{_TABLE_FROM.get(name, name)}.csv").unlink(missing_ok=True)
            files = [file for file in self._finished.rglob("*") if file.is_file()]
            for file in sorted(files, key=lambda file: file.name == _MANIFEST):
                target = self.path / file.relative_to(self._finished)
                target.parent.mkdir(exist_ok=True)
                file.replace(target)
        shutil.rmtree(self._finished, ignore_errors=True)

    def _damaged(self, cause: str) -> InputError:
        return InputError(
            f"{self.path}: this run is damaged: {cause}. Restore it, or run the backtest again."
        )


def load_results(path: Path) -> Results:
    return RunFolder(path).results()


def _json(document: dict[str, Any]) -> bytes:
    return (json.dumps(document, indent=2) + "\n").encode()


def _write(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
