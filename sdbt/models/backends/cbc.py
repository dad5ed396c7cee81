"""Calling a CBC executable, through files."""

import re
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
from pyomo.repn.plugins.lp_writer import LPWriter

from sdbt.models.backends.result import LinearResult
from sdbt.models.backends.scratch import cut_short, run_solver, scratch_folder
from sdbt.solvers.outcome import Deadline, SolverError

_SETTINGS = (
    "-primalT 1e-9 -dualT 1e-9 -integerT 1e-9 -increment 1e-8 -timeMode elapsed "
    "-ratioGap 0 -allowableGap 1e-9"  # some builds stop at a gap of 1e-4, and call that optimal
)
_SHARE_FOR_SEARCH = 0.85  # of the time that remains; CBC needs the rest to stop and write
_HEADER_BYTES = 16  # the counts of rows and columns, and the objective


def solve_in_cbc(executable: str, model: pyo.ConcreteModel, deadline: Deadline) -> LinearResult:
    with scratch_folder() as folder:
        with (folder / "model.lp").open("w") as stream:
            symbols = LPWriter().write(model, stream).symbol_map.bySymbol
        seconds = deadline.require()
        log = _run(executable, folder, seconds)
        used_its_time = deadline.remaining <= (1 - _SHARE_FOR_SEARCH) * seconds
        text = (folder / "solution.txt").read_text()
        if not text.endswith("\n"):
            raise cut_short("CBC")
        verdict, *lines = text.splitlines()
        result = _read_verdict(verdict, log, used_its_time)
        if result.has_solution:
            for name, value in _read_values(lines, (folder / "solution.bin").read_bytes()).items():
                if (variable := symbols.get(name)) is not None:
                    variable.set_value(value, skip_validation=True)
    return result


def _run(executable: str, folder: Path, seconds: float) -> str:
    """CBC's log, once it has left a solution in `folder`."""
    command = [executable, "model.lp", *_SETTINGS.split()]
    command += ["-seconds", f"{seconds * _SHARE_FOR_SEARCH:.3f}", "-solve"]
    command += ["-printingOptions", "all", "-solution", "solution.txt"]
    command += ["-saveSolution", "solution.bin"]
    return run_solver("CBC", command, folder, "solution.txt", seconds)


def _read_values(lines: list[str], binary: bytes) -> dict[str, float]:
    """The text names the columns but rounds them to eight digits; the binary file is exact.

    CBC does not notice a full disk, so each file is held to the sizes in the binary's header.
    """
    if len(binary) < _HEADER_BYTES:
        raise cut_short("CBC")
    rows, columns = np.frombuffer(binary, np.intc, count=2).tolist()
    if len(lines) < rows + columns or len(binary) < _HEADER_BYTES + 16 * (rows + columns):
        raise cut_short("CBC")
    values = np.frombuffer(binary, float, offset=_HEADER_BYTES)[2 * rows :][:columns].tolist()
    return {line.split()[-3]: value for line, value in zip(lines[-columns:], values, strict=True)}


def _read_verdict(verdict: str, log: str, used_its_time: bool) -> LinearResult:
    if verdict.startswith("Optimal"):
        return LinearResult("optimal", has_solution=True)
    if verdict.startswith(("Infeasible", "Integer infeasible")):
        # CBC also says so when its time runs out during preprocessing.
        return LinearResult("stopped" if used_its_time else "infeasible", has_solution=False)
    if not verdict.startswith("Stopped"):
        raise SolverError(f"CBC ended with: {verdict.strip()}")
    bound = re.search(
        r"best possible (-?[\d.]+(?:e[-+]?\d+)?)\)", log[log.find("Partial search") :]
    )
    found = "Partial search" in log and "no integer solution" not in verdict
    # Versions differ in the sign that they print for a maximum. The size is a bound either way.
    return LinearResult("stopped", found, abs(float(bound[1])) if bound else None)
