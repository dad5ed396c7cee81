"""The cutting-plane method: solve an LP, add the inequalities that it violates, and repeat.

Every convex criterion is a maximum of linear functions of the weights, and an optimum holds few
assets. So a small linear programme (LP) with a few dozen cuts replaces the published programmes'
T² variables, for T scenarios. A concave objective is a minimum of linear functions, and takes one
more variable.

A separator makes one condition's cuts at a point. The `Relaxation` holds the mandate's rows and the
cuts so far. A `Vertex` is a solution with its rows' multipliers, which prove a bound.
"""

from collections.abc import Sequence

import numpy as np

from sdbt.problem.cuts import Cuts, Separator, are_tangents
from sdbt.problem.problem import Problem
from sdbt.solvers.highs import LinearProgramme, Vertex
from sdbt.solvers.newton import newton_search
from sdbt.solvers.objective_cuts import CutsObjective, ExactForm
from sdbt.solvers.outcome import INFEASIBLE, Candidate, Deadline, SolverError
from sdbt.solvers.relaxation import FEASIBILITY, Relaxation

_SPARE_CUTS = 10  # beside those that bind; each costs a little in every later step


class WarmStart:
    """A starting point for either engine. It changes a solve's time, not what counts as solved.

    The Pyomo engine chooses its first rows from the cuts engine's answer, the `seed`. The cuts
    engine records each optimum here, and resumes from it when the same problem is solved at another
    epsilon. Where that is not possible, it starts cold.
    """

    def __init__(self, seed: Candidate | None = None) -> None:
        self.seed = seed
        self._last: tuple[Relaxation, Vertex] | None = None

    def record(self, relaxation: Relaxation, vertex: Vertex) -> None:
        """Keep a finished solve's cuts and optimum for the next."""
        self._last = None if relaxation.concave else (relaxation, vertex)

    def resume(
        self, problem: Problem, objective: CutsObjective, separator: Separator
    ) -> tuple[Relaxation, Vertex] | None:
        """The last optimum and its nearest cuts, adapted to `separator`; None to start cold."""
        if not self._last or objective.concave or self._last[0].problem is not problem:
            return None
        before, optimum = self._last
        mandate = len(before.polytope.floors)  # its rows come before the cuts
        multipliers = np.zeros(len(before.floors))
        multipliers[: len(optimum.multipliers)] = optimum.multipliers
        slacks = before.rows[mandate:] @ optimum.point - before.floors[mandate:]
        chosen = multipliers[mandate:] > 0
        chosen[slacks.argsort()[: np.count_nonzero(chosen) + _SPARE_CUTS]] = True
        relaxation = Relaxation(problem, objective, [separator])
        if chosen.any():
            cuts = separator.inherit(Cuts.join(*before.cuts).where(chosen), before.separators[0])
            if cuts is None:
                return None
            relaxation.keep(separator, cuts)
        multipliers = np.concatenate([multipliers[:mandate], multipliers[mandate:][chosen]])
        return relaxation, Vertex(optimum.point, multipliers)


_ROUNDS_BEFORE_NEWTON = 2
_MOST_ROUNDS = 3000
_EXCESS = 1e-6  # the most by which the LP's value may exceed the true objective
_MOST_SETTLING = 50  # Newton searches
_SETTLED = 1e-8  # the most that a weight may still gain by moving


def maximise(
    problem: Problem,
    objective: CutsObjective,
    separators: Sequence[Separator],
    deadline: Deadline,
    warm_start: WarmStart | None = None,
) -> Candidate:
    """The best weights under the separators' conditions, with a proven bound on the objective."""
    optimum = None
    sweep = warm_start if len(separators) == 1 else None  # only one criterion's cuts carry over
    if sweep:
        separators[0].in_sweep = True
        if carried := sweep.resume(problem, objective, separators[0]):
            relaxation, start = carried
            optimum = newton_search(relaxation, start, deadline)
    if optimum is None:
        relaxation = Relaxation(problem, objective, separators)
        optimum = _optimum(relaxation, objective, deadline)
    if optimum is None:
        return INFEASIBLE
    if sweep:
        sweep.record(relaxation, optimum)
    point, multipliers = optimum
    bound, cuts = relaxation.bound(multipliers), relaxation.binding_cuts(multipliers)
    return Candidate("optimal", relaxation.weights(point), bound, cuts=cuts)


def settled_optimum(
    relaxation: Relaxation, objective: CutsObjective, deadline: Deadline
) -> Vertex | None:
    """The optimum, after further Newton steps: a small gap still leaves the multipliers rough."""
    optimum = _optimum(relaxation, objective, deadline)
    for _ in range(_MOST_SETTLING):
        if optimum is None:
            break
        values = relaxation.weights(optimum.point)
        if relaxation.mispricing(values, optimum.multipliers, FEASIBILITY).max() <= _SETTLED:
            break
        if (closer := newton_search(relaxation, optimum, deadline)) is None:
            break
        optimum = closer
    return optimum


def _optimum(relaxation: Relaxation, objective: CutsObjective, deadline: Deadline) -> Vertex | None:
    optimum = None
    if objective.exact_form:
        form = objective.exact_form(relaxation.problem, objective, deadline)
        optimum = _solve_exactly(relaxation, form)
    return optimum or _solve_from_cold(relaxation, deadline)


def _solve_exactly(relaxation: Relaxation, form: ExactForm) -> Vertex | None:
    """The optimum by the objective's own programme, or None to go on with the cuts so far."""
    assert relaxation.concave
    for _ in range(_MOST_ROUNDS):
        try:
            found = form.solve()
        except SolverError:  # a dual is unbounded where no portfolio exists
            return None
        if found is None:
            return None
        (columns, of_conditions), cut = found
        rows_so_far = len(relaxation.floors)
        point = np.append(columns, 0)  # the last variable is the objective's value, set below
        if relaxation.add_cuts(point) <= FEASIBILITY:
            multipliers = np.zeros(len(relaxation.floors) + 1)
            multipliers[np.flatnonzero(~relaxation.objective_rows(rows_so_far))] = of_conditions
            multipliers[-1] = 1  # of the objective's one cut
            relaxation.keep(relaxation.concave, cut)
            point[-1] = relaxation.rows[-1] @ point - relaxation.floors[-1]
            is_proven = relaxation.bound(multipliers) - relaxation.value(point) <= _EXCESS
            return Vertex(point, multipliers) if is_proven else None
        if are_tangents(relaxation.labels[rows_so_far:]).any():  # they need Newton steps
            return None
        form.add_rows(relaxation.rows[rows_so_far:, :-1], relaxation.floors[rows_so_far:])
    return None


def _solve_from_cold(relaxation: Relaxation, deadline: Deadline) -> Vertex | None:
    """The optimum, or None where there is a proof that no portfolio meets the criterion."""
    programme = LinearProgramme(relaxation.coefficients, relaxation.polytope, deadline)
    rows_so_far = len(relaxation.polytope.floors)
    first_round = 0
    if (best_asset := relaxation.obvious_start()) is not None:
        relaxation.add_cuts(best_asset)
        first_round = 1
    for round_number in range(first_round, _MOST_ROUNDS):
        if rows_so_far < len(relaxation.floors):
            programme.add_rows(relaxation.rows[rows_so_far:], relaxation.floors[rows_so_far:])
        if (vertex := relaxation.solved_by(programme)) is None:
            return None
        rows_so_far = len(relaxation.floors)
        breach = relaxation.add_cuts(vertex.point)
        excess = relaxation.add_objective_cuts(vertex.point)
        if breach <= FEASIBILITY and excess <= _EXCESS:
            return vertex
        # Newton steps are tried in rounds 2, 4, 8 and so on. If they stall, plain cuts finish.
        newton_is_due = round_number >= _ROUNDS_BEFORE_NEWTON and round_number.bit_count() == 1
        if newton_is_due and (optimum := newton_search(relaxation, vertex, deadline)):
            return optimum
    raise SolverError(f"the cuts did not converge in {_MOST_ROUNDS} rounds")
