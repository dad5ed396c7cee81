"""Running solvers safely: temporary folders, subprocesses, Ctrl-C, and lack of memory or disk."""

import math
import re
import signal
import subprocess
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import FrameType
from typing import Any

from sdbt.solvers.outcome import MachineError, OutOfTime, SolverError, out_of_memory

_PROBE_BYTES = 1 << 16
# POSIX signals that come from outside: HUP, INT, KILL, TERM, XCPU and XFSZ. The rest are crashes.
_KILLS = (1, 2, 9, 15, 24, 25)
_NO_MEMORY = re.compile("bad_alloc|MemoryError|Cannot allocate memory|failed to map segment")
_NO_SPACE = re.compile("Error in fwrite|Unable to open file|No space left")


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """A temporary folder. An `OSError` in making or using it becomes a `MachineError`."""
    try:
        with tempfile.TemporaryDirectory(prefix="sdbt-", ignore_cleanup_errors=True) as name:
            yield Path(name)
    except OSError as error:
        raise _unwritable(error.strerror or str(error)) from error


def run_solver(solver: str, command: list[str], folder: Path, solution: str, seconds: float) -> str:
    """Run a solver's command, which must leave the file `solution` in `folder`; return its log."""
    timeout = None if math.isinf(seconds) else seconds
    try:
        # `run` kills the solver on the way out, whether for the time-out or for Ctrl-C.
        done = subprocess.run(
            command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, timeout=timeout
        )
    except subprocess.TimeoutExpired:
        raise OutOfTime from None
    except OSError as error:
        raise MachineError(f"{command[0]} cannot be started: {error.strerror}.") from error
    log = (done.stdout + done.stderr).decode(errors="replace")
    if done.returncode or not (folder / solution).exists():
        _require_sound_machine(solver, folder, done.returncode, log)
        raise SolverError(f"{solver} gave no solution: {log[-200:].strip()}")
    return log


def cut_short(solver: str) -> MachineError:
    """The error for a truncated solution file, which points to a full disk."""
    return _unwritable(f"{solver}'s solution was cut short")


def _unwritable(cause: str) -> MachineError:
    # Python settles on this folder at first use, and passes over a TMPDIR that it cannot write.
    place = f" in {tempfile.tempdir}" if tempfile.tempdir else ""
    return MachineError(
        f"temporary files cannot be written{place}: {cause}. "
        "Free some space, or set TMPDIR to another folder."
    )


def _require_sound_machine(solver: str, folder: Path, exit_status: int, log: str) -> None:
    """Raise if a solver failed in `folder` because it was killed, or lacked memory or disk."""
    # A wrapper script passes its child's signal on as 128 + n or 256 - n.
    if any(exit_status in (-n, 128 + n, 256 - n) for n in _KILLS):
        raise MachineError(
            f"{solver} was killed, perhaps for lack of memory. Free some, or use fewer jobs."
        )
    if _NO_MEMORY.search(log):
        raise out_of_memory(solver)
    (folder / "probe").write_bytes(bytes(_PROBE_BYTES))  # raises on a full disk
    if _NO_SPACE.search(log):
        raise _unwritable(f"{solver} could not save its solution")


@contextmanager
def deferred_signals(also_at_once: bool = False) -> Iterator[list[int]]:
    """Defer Ctrl-C, SIGTERM and SIGHUP until the block ends. Yields the list of those received.

    An exception in a callback would leave the solver to go on with arrays that were never filled.
    `also_at_once` is for a solver that an exception may stop, but that may swallow it.
    """
    pending: list[int] = []

    def receive(number: int, frame: FrameType | None) -> None:
        pending.append(number)
        if also_at_once:
            handlers[number](number, frame)

    stops = [each for each in signal.Signals if each.name in ("SIGINT", "SIGTERM", "SIGHUP")]
    handlers: dict[int, Any] = {
        number: signal.signal(number, receive)
        for number in (stops if threading.current_thread() is threading.main_thread() else ())
        if callable(signal.getsignal(number))
    }
    try:
        yield pending
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if pending:
            signal.raise_signal(pending[0])
