"""What every Pyomo portfolio programme shares: weights `w`, returns `x`, mandate and objective.

The objective and each condition are parts of the programme, each on a Pyomo block of its own. They
start with few rows, and it is solved again with the rows that the solution violates (row
generation). Returns are in standard deviations of the benchmark, whose distribution is `target`.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from sdbt.arrays import FloatArray
from sdbt.models.backends.factory import SolverResult
from sdbt.models.backends.linear import call_linear_solver
from sdbt.models.backends.nonlinear import call_nonlinear_solver
from sdbt.problem.problem import Problem
from sdbt.solvers.outcome import INFEASIBLE, Candidate, Deadline, OutOfTime, SolverError

Model: TypeAlias = pyo.ConcreteModel
Seed: TypeAlias = Candidate | None  # the cuts engine's answer, used to choose the first rows
ROW_TOLERANCE = 2e-7  # a dropped row that is broken by more than this is added
_SAME_BOUND = 5e-6


class PyomoPart(ABC):
    """A condition or an objective as variables and rows, at first perhaps only some of them."""

    needs_ipopt = False
    needs_benchmark_mean = False  # a condition that asks for no less than the benchmark's mean
    has_seeds_cuts = False  # it starts from the cuts that prove the seed's bound

    @abstractmethod
    def add_to(self, block: pyo.Block, weights: list[Any]) -> Any:
        """Put its variables and rows on `block`. An objective returns what is to be maximised."""

    def refine(self, block: pyo.Block, x: FloatArray) -> bool:
        """Note the rows that the solved `block` lacks at the returns `x`. False if none."""
        return False


class WithLeastMean(PyomoPart):
    """A part that `needs_benchmark_mean`, where its problem's benchmark is not the programme's."""

    def __init__(self, part: PyomoPart, problem: Problem) -> None:
        self.part, self.problem, self.needs_ipopt = part, problem, part.needs_ipopt

    def add_to(self, block: pyo.Block, weights: list[Any]) -> None:
        self.part.add_to(block, weights)
        _add_least_mean(block, self.problem)

    def refine(self, block: pyo.Block, x: FloatArray) -> bool:
        return self.part.refine(block, x)


class PyomoObjective(PyomoPart):
    def start_from(self, x: FloatArray) -> None:
        """Choose the first rows afresh, for an optimum whose returns are close to `x`."""

    def seed_with(self, problem: Problem, seed: Seed) -> None:
        if seed and seed.weights is not None:
            self.start_from(problem.assets @ seed.weights)

    def add_whole(self, block: pyo.Block, weights: list[Any]) -> Any:
        """As `add_to`, with every row, in a model that has all returns `x`. It is for export."""
        return self.add_to(block, weights)


def solve_programme(
    problem: Problem,
    objective: PyomoObjective,
    conditions: Sequence[PyomoPart],
    deadline: Deadline,
    seed: Seed = None,
) -> Candidate:
    """Solve, add the rows that any part lacks at the solution, and repeat until none does."""
    parts = [objective, *conditions]
    needs_mean = any(part.needs_benchmark_mean for part in parts)
    objective.seed_with(problem, seed)
    while True:
        model = portfolio_model(problem, objective)
        blocks = [model.objective_block, *add_conditions(model, conditions)]
        if needs_mean:
            _require_mean(model, problem, objective)
        result = _solve(model, deadline, nonlinear=any(part.needs_ipopt for part in parts))
        if result.ending == "infeasible":
            return INFEASIBLE
        weights = values(model.w)
        if result.ending == "stopped":  # an integer programme's best so far
            return Candidate("feasible", weights, result.bound)
        x, bound = problem.assets @ weights, float(pyo.value(model.objective))
        lacks_rows = [part.refine(block, x) for part, block in zip(parts, blocks, strict=True)]
        if not any(lacks_rows):
            if needs_mean and problem.means @ weights <= problem.target.mean - ROW_TOLERANCE:
                return INFEASIBLE
            return Candidate("optimal", weights, bound)
        # Tangents close in on a curved boundary slowly, and the seed may attain this bound already.
        can_prove_seed = any(part.has_seeds_cuts for part in parts)
        if can_prove_seed and seed and abs(bound - (seed.bound or 0)) <= _SAME_BOUND:
            return Candidate("optimal", seed.weights, bound)


def add_conditions(model: Model, conditions: Sequence[PyomoPart]) -> list[pyo.Block]:
    """Give each condition a block of the model, and return those."""
    model.conditions = pyo.Block(range(len(conditions)))
    for condition, block in zip(conditions, model.conditions.values(), strict=True):
        condition.add_to(block, list(model.w.values()))
    return list(model.conditions.values())


@dataclass(frozen=True, eq=False)
class PyomoLinear(PyomoObjective):
    """The objective `coefficients @ weights`."""

    coefficients: FloatArray

    def add_to(self, block: pyo.Block, weights: list[Any]) -> Any:
        return linear(self.coefficients, weights)


class PyomoMean(PyomoLinear):
    """The mean return. Under it a floor on the mean needs no row, unless trades are penalised."""


def portfolio_model(problem: Problem, objective: PyomoObjective) -> Model:
    """Maximise the objective, less any penalty on trades, over the mandate's weights `w`."""
    limits = problem.limits
    model = Model()
    model.w = pyo.Var(
        range(len(limits.lower)),
        bounds=lambda _, k: (limits.lower[k], limits.upper[k]),
        initialize=lambda _, k: min(max(1 / len(limits.lower), limits.lower[k]), limits.upper[k]),
    )
    model.budget = pyo.Constraint(expr=sum(model.w.values()) == 1)
    model.objective_block = pyo.Block()
    value = objective.add_to(model.objective_block, list(model.w.values()))
    _add_mandate(model, problem)
    if problem.trade_penalty:
        slopes, constant = problem.objective_coefficients(np.zeros(len(limits.lower)))
        value = value + linear(slopes, model.w.values()) + constant
    model.objective = pyo.Objective(expr=value, sense=pyo.maximize)
    return model


def add_returns(model: pyo.Block, problem: Problem, scenarios: Iterable[int]) -> None:
    """Give each scenario's return a variable `x`, which keeps the other rows sparse."""
    weights = list(model.model().w.values())
    model.x = pyo.Var(list(scenarios), initialize=0)
    model.returns = pyo.Constraint(
        model.x.index_set(), rule=lambda m, t: m.x[t] == linear(problem.assets[t], weights)
    )


def dot(coefficients: FloatArray, variables: Iterable[Any]) -> Any:
    return pyo.quicksum(c * v for c, v in zip(coefficients.tolist(), variables, strict=True))


def linear(coefficients: FloatArray, variables: Iterable[Any]) -> Any:
    """As `dot`, and several times quicker, where each term is a plain variable."""
    terms = zip(coefficients.tolist(), variables, strict=True)
    return LinearExpression(list(map(MonomialTermExpression, terms)))


def values(variable: pyo.Var) -> FloatArray:
    return np.array([entry.value for entry in variable.values()], dtype=float)


def solve_linear(model: Model, deadline: Deadline) -> bool:
    """True once the variables hold the optimum; False where the LP is infeasible."""
    ending = call_linear_solver(model, deadline).ending
    if ending == "stopped":
        raise OutOfTime
    return ending == "optimal"


def _solve(model: Model, deadline: Deadline, *, nonlinear: bool) -> SolverResult:
    if nonlinear:
        solved = call_nonlinear_solver(model, deadline)
        return SolverResult("optimal" if solved else "infeasible", has_solution=solved)
    result = call_linear_solver(model, deadline)
    if result.ending == "stopped" and not result.has_solution:
        raise OutOfTime
    return result


def require_growth(size_before: int, size_after: int) -> bool:
    """True if rows were added after a violation. Otherwise raise: the loop would never end."""
    if size_after == size_before:
        raise SolverError("the solver's answer breaks a row that it was given")
    return True


def _require_mean(model: Model, problem: Problem, objective: PyomoObjective) -> None:
    """Require the benchmark's mean or more. If the mean is maximised, no row is needed."""
    comes_free = isinstance(objective, PyomoMean) and not problem.trade_penalty
    if not comes_free:
        _add_least_mean(model, problem)


def _add_least_mean(block: pyo.Block, problem: Problem) -> None:
    if problem.means.min() < problem.target.mean or problem.limits.lower.min() < 0:
        # The slack leaves IPOPT an interior where only the benchmark's own mean can be reached.
        floor, weights = problem.target.mean - 1e-9, block.model().w.values()
        block.least_mean = pyo.Constraint(expr=linear(problem.means, weights) >= floor)


def _add_mandate(model: Model, problem: Problem) -> None:
    limits = problem.limits
    model.mandate = pyo.ConstraintList()
    for members, low, high in zip(
        limits.groups, limits.group_lower, limits.group_upper, strict=True
    ):
        if members.any():
            model.mandate.add((low, dot(members, model.w.values()), high))


def add_variance(block: pyo.Block, root: FloatArray, weights: list[Any], unit: float = 1) -> Any:
    """Add the variables `risk` = root @ weights / unit, and return the sum of their squares."""
    terms = range(len(root))
    block.risk = pyo.Var(terms, initialize=0)
    block.risks = pyo.Constraint(
        terms, rule=lambda b, j: unit * b.risk[j] == linear(root[j], weights)
    )
    return sum(risk**2 for risk in block.risk.values())


def covariance_root(problem: Problem) -> FloatArray:
    """A triangular R for which the variance of weights w is |Rw|², with at most a row an asset."""
    deviations = np.sqrt(problem.probabilities)[:, None] * (problem.assets - problem.means)
    return np.asarray(np.linalg.qr(deviations, mode="r"))
