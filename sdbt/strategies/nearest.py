"""The portfolio to hold where none meets the criteria: the nearest one that keeps the mandate.

It needs the least constant c, added to every scenario's return x, to meet the criteria. The solver
knows a criterion by its cuts, a x >= b. With the constant, a cut reads c >= (b - a x) / sum(a),
which bounds a concave objective, -c. A cut whose weights sum to 0, as on a variance, is helped by
no constant, and stays a constraint.

If the cap on turnover puts the mandate itself out of reach, that cap is first raised just enough.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from sdbt.arrays import FloatArray
from sdbt.problem.conditions import Condition, TurnoverCap
from sdbt.problem.cuts import Cuts, Separator
from sdbt.problem.problem import Problem, TradePenalty
from sdbt.solvers import Engine
from sdbt.solvers.objective_cuts import CutsObjective
from sdbt.strategies.base import (
    ConvexCondition,
    ConvexCriterion,
    Free,
    TunedCriterion,
    checked_conditions,
)
from sdbt.strategies.conflicts import indifferent
from sdbt.strategies.objectives import Forecast, TunedObjective, Units
from sdbt.strategies.verified import Answer, solve_verified

if TYPE_CHECKING:
    from sdbt.models.portfolio import PyomoObjective

UNPROVEN = "a nearer portfolio may exist"
_ROUNDING = 1e-9
_ROOM_ON_A_CURVE = 1e-5  # of turnover: at the very least, a curved limit leaves only one point
_MOST_STEPS = 100


def nearest(
    infeasible: Answer,
    criterion: TunedCriterion,
    objective: TunedObjective,
    problem: Problem,
    engine: Engine,
    time_limit: float,
    *,
    fall_back: bool = True,
) -> Answer:
    """The `infeasible` answer with the nearest portfolio, or with a note of why there is none."""
    notes = [infeasible.note]
    criterion = criterion.prepared(problem.window)
    main = criterion.relaxation()
    assert isinstance(main, ConvexCriterion)
    criteria = [each for each in problem.conditions if isinstance(each, ConvexCriterion)]
    # One on something other than the whole portfolio's returns, as on a group's, is kept in full.
    scaled = problem.standardised
    others = [each for each in criteria if each.separator(scaled).basis(scaled) is scaled.assets]
    mandate = _without(problem, others)
    aim = _LeastConstant((main, *others))

    def solve(criterion: TunedCriterion, problem: Problem, objective: TunedObjective) -> Answer:
        return solve_verified(
            criterion, problem, engine, time_limit, objective=objective, fall_back=fall_back
        )

    found = infeasible
    if (cap := problem.limits.turnover) and (wider := _least_cap(mandate, cap, time_limit)):
        notes.append(f"the mandate takes {wider.cap - cap.cap:.2%} more turnover than the cap")
        mandate = _without(mandate, [cap]).under(wider)
        found = solve(criterion, mandate.under(*others), objective)
    constant = 0.0
    if found.weights is None:
        unhelped = (_AfterConstant(each, aim) for each in aim.criteria)
        found = solve(Free(), replace(mandate, trade_penalty=None).under(*unhelped), aim)
        constant = abs(found.objective or 0.0)
    if found.weights is None:
        is_proved = found.status == "infeasible"
        notes += ["there is no nearest portfolio" if is_proved else "no nearest one was found"]
        return replace(infeasible, note="; ".join(filter(None, [*notes, found.note])))
    if found.status != "optimal":
        notes.append(UNPROVEN)
    x = problem.returns(found.weights)
    return replace(
        infeasible,
        weights=found.weights,
        mean=found.mean,
        violation=max(0.0, *(each.breach(problem, found.weights, x) for each in aim.criteria)),
        constant=constant,
        note="; ".join(filter(None, notes)),
    )


def _without(problem: Problem, conditions: Sequence[Condition]) -> Problem:
    kept = tuple(each for each in problem.conditions if each not in conditions)
    return replace(problem, conditions=kept)


def _least_cap(mandate: Problem, cap: TurnoverCap, time_limit: float) -> TurnoverCap | None:
    """The least cap under which the mandate is within reach, if this one is too low for that."""
    # With forecasts of 0 and a penalty of 1 on each unit traded, the objective is minus turnover.
    trading = replace(_without(mandate, [cap]), trade_penalty=TradePenalty(cap.held, 1.0))
    least = solve_verified(
        Free(), indifferent(trading), time_limit=time_limit, objective=Forecast()
    )
    if least.weights is None or (excess := float(cap.excess(least.weights))) <= 0:
        return None
    if least.bound is None or -least.bound <= cap.cap:  # a search that ran out of time
        return None
    room = _ROOM_ON_A_CURVE if checked_conditions(mandate) else _ROUNDING
    return replace(cap, cap=cap.cap + excess + room)


@dataclass(frozen=True, eq=False)
class _LeastConstant(TunedObjective):
    """Minus the least constant, 0 or more, with which a portfolio meets all the criteria."""

    kind = "nearest"
    criteria: tuple[ConvexCondition, ...]

    def constant(self, problem: Problem, returns: FloatArray) -> float:
        """It comes from the cuts. `_AfterConstant` puts it to the criteria's own checks."""
        x = (returns - problem.target.mean) / problem.scale
        cuts = _ConstantCuts(self, problem.standardised).cuts(x)
        return float((cuts.floors - cuts.weights @ x).max()) * problem.scale

    def value(self, problem: Problem, weights: FloatArray) -> float:
        return -self.constant(problem, problem.returns(weights))

    def units(self, problem: Problem) -> Units:
        return Units(0, problem.scale)

    def for_cuts(self, problem: Problem) -> CutsObjective:
        return CutsObjective.of(problem, _ConstantCuts(self, problem))

    def for_pyomo(self, problem: Problem) -> "PyomoObjective":
        from sdbt.models.tangents import TangentObjective

        return TangentObjective(problem, self.for_cuts(problem))


class _ConstantCuts(Separator):
    def __init__(self, objective: _LeastConstant, problem: Problem) -> None:
        self.owner = objective
        self.separators = [each.separator(problem) for each in objective.criteria]

    def cuts(self, x: FloatArray) -> Cuts:
        """Newton's method: raise the constant to what the cuts demand, and cut again there."""
        found = [Cuts.linear(np.zeros((1, len(x))), np.zeros(1))]  # c >= 0
        constant = 0.0
        for _ in range(_MOST_STEPS):
            cuts = Cuts.join(*(each.cuts(x + constant) for each in self.separators))
            cuts = cuts.where(cuts.weights.sum(axis=1) > _ROUNDING)
            totals = cuts.weights.sum(axis=1)
            cuts = Cuts.linear(cuts.weights / totals[:, None], cuts.floors / totals)
            demanded = float((cuts.floors - cuts.weights @ x).max(initial=0))
            if demanded <= constant + _ROUNDING:
                break
            found.append(cuts)
            constant = demanded
        return Cuts.join(*found[-2:])


@dataclass(frozen=True, eq=False)
class _AfterConstant(ConvexCondition):
    """A criterion on the returns plus the least constant."""

    kind = "nearest"
    criterion: ConvexCondition
    objective: _LeastConstant

    def breach(self, problem: Problem, weights: FloatArray, returns: FloatArray) -> float:
        lifted = returns + self.objective.constant(problem, returns)
        return self.criterion.breach(problem, weights, lifted)

    def separator(self, problem: Problem) -> Separator:
        return _UnhelpedCuts(self.criterion.separator(problem))

    def confirm(self) -> None:
        self.criterion.confirm()


class _UnhelpedCuts(Separator):
    """Those of a separator's cuts that no constant moves."""

    def __init__(self, separator: Separator) -> None:
        self.separator = separator

    def cuts(self, x: FloatArray) -> Cuts:
        cuts = self.separator.cuts(x)
        return cuts.where(np.abs(cuts.weights.sum(axis=1)) <= _ROUNDING)

    def curvature(
        self, x: FloatArray, assets: FloatArray, labels: FloatArray, multipliers: FloatArray
    ) -> FloatArray:
        return self.separator.curvature(x, assets, labels, multipliers)
