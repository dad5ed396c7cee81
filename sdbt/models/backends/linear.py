"""Choosing the solver of a linear or integer Pyomo model."""

import shutil

import pyomo.environ as pyo

from sdbt.models.backends.cbc import solve_in_cbc
from sdbt.models.backends.highs_library import solve_in_highs
from sdbt.models.backends.result import LinearResult
from sdbt.solvers.outcome import Deadline


def call_linear_solver(model: pyo.ConcreteModel, deadline: Deadline) -> LinearResult:
    if executable := shutil.which("cbc"):
        return solve_in_cbc(executable, model, deadline)
    return solve_in_highs(model, deadline)
