"""Users' classes from `sdbt.extend`, wrapped in the form that the solvers use, called "tuned".

A user's criterion, objective or limit gives values and gradients in real returns or weights. The
solvers want cuts in standardised returns, and the check wants a breach. Each wrapper converts for
one kind of class, and refuses a malformed result. After a solve, `confirm` tests the user's
gradients against their values.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from sdbt.arrays import FloatArray
from sdbt.dominance.distribution import Distribution
from sdbt.errors import InputError
from sdbt.extend import Row
from sdbt.kinds import Tuned, defines, family_of
from sdbt.problem.conditions import Condition, Easing, Reading, Totals, Weights
from sdbt.problem.cuts import Cuts, Separator
from sdbt.problem.problem import Problem
from sdbt.solvers import Engine
from sdbt.solvers.cutting_plane import WarmStart
from sdbt.solvers.objective_cuts import CutsObjective
from sdbt.solvers.outcome import Candidate, Deadline, Status, UsersModelError
from sdbt.strategies.base import (
    VIOLATION_TOLERANCE,
    ConvexCondition,
    ConvexCriterion,
    TunedCriterion,
    TunedLimit,
)
from sdbt.strategies.objectives import TunedObjective, Units
from sdbt.strategies.user_code import (
    UsersCode,
    UsersCuts,
    UsersObjectiveCuts,
    UsersWeightCuts,
    read_only,
    sizes_of,
)
from sdbt.strategies.views import TunedScenarios

if TYPE_CHECKING:  # Pyomo is slow to import
    from sdbt.models.portfolio import PyomoObjective, PyomoPart, Seed
    from sdbt.models.users_block import UsersBlock


def tuned(part: Any) -> Any:
    """A part in the solvers' form. One of sdbt's own has that form already."""
    if isinstance(part, Tuned):
        return part
    wrapper: type[_Wrapper] = {
        "strategy": UsersCriterion if defines(part, "conditions") else UsersProgramme,
        "objective": UsersObjective,
        "limit": UsersLimit,
        "scenarios": UsersScenarios,
    }[family_of(type(part))]
    return wrapper(part)


class _Wrapper(Tuned):
    """A user's object as it was `declared`, and its `code` as prepared for one solve."""

    is_users = True

    def __init__(self, declared: Any, code: UsersCode | None = None) -> None:
        self._declared = declared
        self.code = code or UsersCode(declared)
        self.uses_holdings = bool(declared.uses_holdings)
        # Past the type checker: for sdbt's own classes, `kind` is a class variable.
        vars(self)["kind"] = getattr(declared, "kind", type(declared).__name__)
        # The cuts made so far, each with the points of ours at which to test it too.
        self._to_confirm: dict[UsersCuts, list[FloatArray]] = {}

    @property
    def declared(self) -> Any:
        return self._declared

    def prepared(self, window: Any) -> Self:
        return type(self)(self.declared, UsersCode(self.declared).prepared(window))

    def confirm(self) -> None:
        while self._to_confirm:
            cuts, points = self._to_confirm.popitem()
            cuts.confirm([*points, *cuts.points[-1:]])

    def _watched(self, cuts: UsersCuts, *points: FloatArray) -> UsersCuts:
        self._to_confirm[cuts] = list(points)
        return cuts


def _y_and_p(problem: Problem) -> tuple[FloatArray, FloatArray]:
    """The benchmark's returns in real units, and the probabilities."""
    y = problem.origin + problem.unit * problem.benchmark
    return read_only(y), read_only(problem.probabilities)


class _ByGradients(_Wrapper, ConvexCondition):
    """A user's convex `conditions`."""

    def largest(self, point: FloatArray, *others: Any) -> float:
        """The largest condition, each in the units of its argument."""
        with np.errstate(all="ignore"):
            values, gradients = self.code.values_and_gradients("conditions", point, *others)
        self.code.require_finite("conditions", values=values)
        # At a kink, as where the portfolio is the benchmark, a gradient may well be 0 / 0.
        return float((values / sizes_of(np.nan_to_num(gradients))).max(initial=-np.inf))

    def for_pyomo(self, problem: Problem, seed: "Seed") -> "PyomoPart":
        from sdbt.models.tangents import Tangents

        return Tangents(problem, self.separator(problem)).with_cuts_of(seed, self)

    def export(self, block: Any, problem: Problem) -> None:
        raise InputError(
            f"{self.kind} is known only by its values and gradients, and has no programme. "
            "A criterion that is written with constrain has one."
        )


class _UsersViolation(_Wrapper, TunedCriterion):
    def violation(self, x: Distribution, y: Distribution) -> float:
        raise NotImplementedError("a user's criterion needs the returns paired by scenario")

    def own_violation(self, problem: Problem, returns: FloatArray) -> float:
        size = self.code.call("violation", read_only(returns), *_y_and_p(problem))
        if np.shape(size) or not isinstance(size, float | int | np.number) or np.isnan(size):
            raise self.code.fault("violation", f"it gave {size!r:.40}. Return one number.")
        return float(size)


class UsersCriterion(_ByGradients, _UsersViolation, ConvexCriterion):
    """A criterion with `conditions`. Any `violation` of its own is a further check."""

    def violation_in(self, problem: Problem, returns: FloatArray) -> float:
        largest = self.largest(returns, *_y_and_p(problem))
        if defines(self.code.model, "violation"):
            return max(largest, self.own_violation(problem, returns))
        return largest

    def separator(self, problem: Problem) -> Separator:
        y, p = _y_and_p(problem)
        cuts = UsersCuts(self.code, "conditions", (y, p), problem.origin, problem.unit)
        return self._watched(cuts, y)


class UsersProgramme(_UsersViolation):
    """A criterion that is a Pyomo block. It has no cuts, and need not be convex."""

    @property
    def has_both_engines(self) -> bool:
        return False

    def violation_in(self, problem: Problem, returns: FloatArray) -> float:
        return self.own_violation(problem, returns)

    def solve(
        self,
        problem: Problem,
        objective: TunedObjective,
        engine: Engine,
        deadline: Deadline,
        warm_start: WarmStart | None = None,
    ) -> Candidate:
        from sdbt.models.portfolio import solve_programme

        aim = objective.for_pyomo(problem)
        block = self._block(problem, beside_nonlinear=aim.needs_ipopt)
        found = solve_programme(problem, aim, [block], deadline)
        if not block.needs_ipopt or getattr(self.code.model, "convex", False):
            return found
        # A local search proves neither an optimum nor that there is no portfolio.
        status: Status = "not_found" if found.weights is None else "feasible"
        return replace(found, status=status, bound=None)

    def export(self, block: Any, problem: Problem) -> None:
        self._block(problem).constrain(block)

    def _block(self, problem: Problem, *, beside_nonlinear: bool = False) -> "UsersBlock":
        from sdbt.models.users_block import UsersBlock

        return UsersBlock(
            problem,
            lambda model: self.code.call("constrain", model, *_y_and_p(problem)),
            lambda finding: self.code.fault("constrain", finding),
            beside_nonlinear,
        )


class UsersObjective(_Wrapper, TunedObjective):
    _units: Units | None = None

    def value(self, problem: Problem, weights: FloatArray) -> float:
        cuts = self._cuts(problem)
        with np.errstate(all="ignore"):
            value = -cuts.evaluate(problem.returns(weights))[0]
        self.code.require_finite("value", values=value)
        return float(value[0])

    def units(self, problem: Problem) -> Units:
        """The value at a plain portfolio, and its change if all returns move by the `scale`.

        They are found once, as a solve's first question is about the problem in real units.
        """
        if self._units is None:
            values, gradients = self._cuts(problem).evaluate(_plain_returns(problem))
            self.code.require_finite("value", values=values, gradients=gradients)
            self._units = Units(-float(values[0]), float(sizes_of(gradients)[0]) * problem.scale)
        return self._units

    def for_cuts(self, problem: Problem) -> CutsObjective:
        cuts = self._cuts(problem)
        cuts.level, cuts.scale = self.units(problem)
        cuts.owner = self
        aim = CutsObjective.of(problem, self._watched(cuts, cuts.others[0]))
        # At the benchmark's own returns, a measure of distance from them has no gradient.
        return replace(aim, first_point=_plain_returns(problem))

    def for_pyomo(self, problem: Problem) -> "PyomoObjective":
        from sdbt.models.tangents import TangentObjective

        return TangentObjective(problem, self.for_cuts(problem))

    def _cuts(self, problem: Problem) -> UsersObjectiveCuts:
        others = _y_and_p(problem)
        return UsersObjectiveCuts(self.code, "value", others, problem.origin, problem.unit)


def _plain_returns(problem: Problem) -> FloatArray:
    """Those of a spread portfolio that is unlikely to be the benchmark, or an optimum."""
    weights = np.arange(1, problem.assets.shape[1] + 1) ** 2.0
    return problem.assets @ (weights / weights.sum())


class UsersLimit(_Wrapper, TunedLimit):
    def __init__(self, declared: Any, code: UsersCode | None = None) -> None:
        super().__init__(declared, code)
        self.is_linear = not defines(self.code.model, "conditions")

    def conditions_in(self, window: Any) -> list[Condition]:
        code = self.prepared(window).code
        found: list[Condition] = []
        if defines(code.model, "rows"):
            rows = code.call("rows", code.view)
            rows = list(rows) if isinstance(rows, Iterable) else [rows]
            found += [self._totals(row, code) for row in rows]
        if defines(code.model, "conditions"):
            found.append(_ConvexLimit(self.declared, code))
        return found

    def readings(self, problem: Problem, weights: FloatArray, theirs: Weights) -> list[Reading]:
        conditions: list[Any] = self.conditions_in(problem.window)
        return [reading for each in conditions for reading in each.readings(weights)]

    def _totals(self, row: Any, code: UsersCode) -> Totals:
        if not isinstance(row, Row):
            raise code.fault("rows", f"it gave {type(row).__name__}. Return a list of Row.")
        names = list(code.window.returns.columns)
        exposures: Any = row.exposures
        if hasattr(exposures, "keys"):
            if lacking := [name for name in names if name not in exposures]:
                raise code.fault(
                    "rows", f'"{row.name}" has no exposure for "{lacking[0]}". Give one, if only 0.'
                )
            exposures = [exposures[name] for name in names]
        try:
            figures = np.asarray(exposures, dtype=float).reshape(len(names))
            low = -np.inf if row.low is None else float(row.low)
            high = np.inf if row.high is None else float(row.high)
        except (TypeError, ValueError):
            raise code.fault(
                "rows",
                f'"{row.name}" needs a number for each of the {len(names)} columns of '
                "window.returns, and numbers or None as low and high.",
            ) from None
        code.require_finite("rows", exposures=figures, limits=[max(low, 0), min(high, 0)])
        name, text = str(row.name), f'"{row.name}" of {self.kind}'
        return Totals.scaled(name, text, figures, low, high, subject=name)


class _ConvexLimit(_ByGradients):
    def breach(self, problem: Problem, weights: FloatArray, returns: FloatArray) -> float:
        return self.largest(weights, self.code.view)

    def tolerance(self, problem: Problem) -> float:
        return VIOLATION_TOLERANCE

    def readings(self, weights: FloatArray) -> list[Reading]:
        """Its largest condition. None if drift took the weights to where the code fails."""
        code = self.code
        try:
            with np.errstate(all="ignore"):
                found = [code.values_and_gradients("conditions", w, code.view) for w in weights]
            levels = np.array([[values.max(initial=-np.inf)] for values, _ in found])
            code.require_finite("conditions", values=levels.clip(min=0))
        except UsersModelError:
            return []
        # Cutting planes stop near a limit of 0, by a share of the condition's own size.
        size = float(sizes_of(np.nan_to_num(found[0][1])).max(initial=0))
        return [Reading(self.kind, levels, -np.inf, 0, False, 10 * VIOLATION_TOLERANCE * size)]

    @property
    def easing(self) -> Easing:
        return Easing(0.01, "letting its conditions reach 0.01 in place of 0")

    def stated_units(self, separator: UsersWeightCuts, cuts: Cuts, problem: Problem) -> FloatArray:
        return separator.sizes_of(cuts)

    def separator(self, problem: Problem) -> Separator:
        count = len(self.code.window.returns.columns)
        return self._watched(UsersWeightCuts(self.code), np.full(count, 1 / count))


class UsersScenarios(_Wrapper, TunedScenarios):
    def draw(self, window: Any, rng: np.random.Generator) -> tuple[FloatArray, FloatArray]:
        code, names = self.prepared(window).code, list(window.series.columns)
        result = code.call("draw", code.view, rng)
        try:
            table, given = result if isinstance(result, tuple | list) else ()
            table = np.asarray(table[names] if hasattr(table, "columns") else table, dtype=float)
            mass = np.ones(len(table)) if given is None else np.asarray(given, dtype=float)
            fits = table.shape == (*mass.shape, len(names))
        except (KeyError, TypeError, ValueError):
            fits = False
        if not fits:
            raise code.fault(
                "draw",
                f"it must return a table with the {len(names)} columns of window.series, and "
                "then a probability for each of its rows, or None.",
            )
        code.require_finite("draw", returns=table, probabilities=mass)
        if (mass < 0).any() or np.count_nonzero(mass) < 2:
            raise code.fault("draw", "it needs two possible scenarios, and no probability below 0.")
        return table, mass
