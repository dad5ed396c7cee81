"""Finding and calling CBC, for the linear and integer Pyomo models."""

import re
import shutil
import subprocess
import tempfile
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.repn.plugins.lp_writer import LPWriter

from sdbt.solvers.outcome import Deadline, OutOfTime, SolverError

_SETTINGS = "-primalT 1e-9 -dualT 1e-9 -integerT 1e-9 -increment 1e-8 -timeMode elapsed"
_SHARE_FOR_SEARCH = 0.85  # of the time that remains; CBC needs the rest to stop and write


class CbcResult(NamedTuple):
    ending: Literal["optimal", "infeasible", "stopped"]
    has_solution: bool  # if so, the model's variables hold it
    bound: float | None = None  # on a maximised objective, from a search that was stopped


@cache
def cbc_executable() -> str:
    if on_path := shutil.which("cbc"):
        return on_path
    for package in ("casadi", "cbcbox"):
        spec = find_spec(package)
        folders = (spec and spec.submodule_search_locations) or []
        for path in (path for folder in folders for path in sorted(Path(folder).rglob("cbc*"))):
            if path.name in ("cbc", "cbc.exe") and path.is_file():
                return str(path)
    raise SolverError("no CBC executable was found. Put `cbc` on PATH, or reinstall casadi")


def solve_with_cbc(model: pyo.ConcreteModel, deadline: Deadline) -> CbcResult:
    with tempfile.TemporaryDirectory(prefix="sdbt-") as name:
        folder = Path(name)
        with (folder / "model.lp").open("w") as stream:
            symbols = LPWriter().write(model, stream).symbol_map.bySymbol
        seconds = deadline.require()
        log = _run(folder, seconds)
        used_its_time = deadline.remaining <= (1 - _SHARE_FOR_SEARCH) * seconds
        if not (folder / "solution.txt").exists():
            raise SolverError(f"CBC wrote no solution: {log[-200:].strip()}")
        verdict, *columns = (folder / "solution.txt").read_text().splitlines()
        result = _read_verdict(verdict, log, used_its_time)
        if result.has_solution:
            # The text names the columns but rounds them to eight digits; the binary file is exact.
            binary = (folder / "solution.bin").read_bytes()
            rows, count = np.frombuffer(binary, np.intc, count=2)
            values = np.frombuffer(binary, float, offset=16)[2 * rows :]
            for line, value in zip(columns[-count:], values, strict=False):
                if (variable := symbols.get(line.split()[-3])) is not None:
                    variable.set_value(float(value), skip_validation=True)
    return result


def _run(folder: Path, seconds: float) -> str:
    command = [cbc_executable(), "model.lp", *_SETTINGS.split()]
    command += ["-seconds", f"{seconds * _SHARE_FOR_SEARCH:.3f}", "-solve"]
    command += ["-printingOptions", "all", "-solution", "solution.txt"]
    command += ["-saveSolution", "solution.bin"]
    try:
        # `run` kills CBC on the way out, whether for the time-out or for Ctrl-C.
        done = subprocess.run(
            command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, timeout=seconds
        )
    except subprocess.TimeoutExpired:
        raise OutOfTime from None
    return done.stdout.decode(errors="replace")


def _read_verdict(verdict: str, log: str, used_its_time: bool) -> CbcResult:
    if verdict.startswith("Optimal"):
        return CbcResult("optimal", has_solution=True)
    if verdict.startswith(("Infeasible", "Integer infeasible")):
        # CBC also says so when its time runs out during preprocessing.
        return CbcResult("stopped" if used_its_time else "infeasible", has_solution=False)
    if not verdict.startswith("Stopped"):
        raise SolverError(f"CBC ended with: {verdict.strip()}")
    bound = re.search(
        r"best possible (-?[\d.]+(?:e[-+]?\d+)?)\)", log[log.find("Partial search") :]
    )
    found = "Partial search" in log and "no integer solution" not in verdict
    # Versions differ in the sign that they print for a maximum. The size is a bound either way.
    return CbcResult("stopped", found, abs(float(bound[1])) if bound else None)
