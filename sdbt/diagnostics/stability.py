"""How little the returns must change to make a portfolio inefficient (Kopa, 2010).

Gamma is the least change, in its largest entry, after which other weights dominate the portfolio at
second order and gain delta in total. The programme is not convex. Coarse changes, found by
bisection, give IPOPT several starts; each result is verified, and the least bounds gamma above.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sdbt.arrays import FloatArray
from sdbt.dominance.distribution import Distribution
from sdbt.dominance.relations import second_order_gap
from sdbt.problem.problem import Problem
from sdbt.solvers.outcome import Deadline, SolverError
from sdbt.strategies.base import VIOLATION_TOLERANCE
from sdbt.strategies.objectives import MEAN
from sdbt.strategies.ssd import SecondOrder

MOST_SCENARIOS, MOST_ASSETS = 100, 15
_STARTS = 3
_BISECTIONS = 6
_WORTH_A_START = 2.0  # times the least size so far
_LARGEST_SHIFT = 1e4  # in standard deviations


@dataclass(frozen=True, eq=False)
class Witness:
    """Proof of a bound: on the returns plus `shifts`, `weights` dominate and gain delta in all."""

    weights: FloatArray
    shifts: FloatArray

    @property
    def size(self) -> float:
        return float(np.abs(self.shifts).max())


class Finding(NamedTuple):
    """The smallest witness found for one delta, and one `variant` of which rows may change."""

    delta: float
    variant: str
    witness: Witness | None
    out_of_time: bool  # so a longer search may find a smaller witness


def stability_witnesses(
    problem: Problem, portfolio: FloatArray, deltas: Sequence[float], row: int, time_limit: float
) -> Iterator[Finding]:
    """For each delta, largest first: a witness for the given `row`, the best row, and all rows."""
    scale, scenarios = problem.scale, range(len(problem.benchmark))
    variants: dict[str, list[list[int]]] = {
        "given": [[row]],
        "best": [[t] for t in scenarios],
        "all": [list(scenarios)],
    }
    found: dict[str, Witness | None] = dict.fromkeys(variants)
    for delta in sorted(set(deltas), reverse=True):
        narrower = None
        for name, choices in variants.items():
            search = _Search(problem.assets / scale, portfolio, delta / scale, time_limit)
            # What serves a larger delta, or moves fewer rows, serves here too.
            known = [witness for witness in (found[name], narrower) if witness]
            found[name] = narrower = search.least(choices, known)
            unscaled = narrower and Witness(narrower.weights, narrower.shifts * scale)
            yield Finding(delta, name, unscaled, search.deadline.remaining <= 0)


def gamma_lower_bound(problem: Problem, portfolio: FloatArray) -> float:
    """Half the lead in mean of a portfolio that is one asset, over all others; or else 0.

    To dominate it another asset must reach its mean, and each of the two moves by at most gamma.
    """
    held = portfolio > 0
    if held.sum() > 1 or held.all():
        return 0.0
    return max(float(problem.means[held][0] - problem.means[~held].max()) / 2, 0.0)


def is_witness(witness: Witness, returns: FloatArray, portfolio: FloatArray, delta: float) -> bool:
    """Whether the witness's weights are valid, dominate the portfolio, and gain `delta`."""
    moved = returns + witness.shifts
    x, y = moved @ witness.weights, moved @ portfolio
    # The usual tolerance would swamp a tiny delta, so it shrinks with it.
    tolerance = min(VIOLATION_TOLERANCE * max(y.std(), returns.std()), 1e-4 * delta / len(y))
    return bool(
        witness.weights.min() >= 0
        and abs(witness.weights.sum() - 1) <= 1e-9
        and (x - y).sum() >= delta
        and second_order_gap(Distribution.of(x), Distribution.of(y)).size <= tolerance
    )


class _Search:
    """The search for the smallest witness at one delta."""

    def __init__(
        self, returns: FloatArray, portfolio: FloatArray, delta: float, time_limit: float
    ) -> None:
        self.returns, self.portfolio, self.delta = returns, portfolio, delta
        self.deadline = Deadline.after(time_limit)

    def least(self, choices: list[list[int]], known: list[Witness]) -> Witness | None:
        """The smallest witness that changes one of the `choices` of rows, improving on `known`."""
        if unmoved := self._witness_for(np.zeros_like(self.returns)):
            return unmoved
        least = min((witness.size for witness in known), default=np.inf)
        starts = []
        for rows in choices:
            for direction in self._directions(rows):
                if coarse := self._bisect(direction, _WORTH_A_START * least):
                    starts.append((coarse, rows))
                    least = min(least, coarse.size)
        starts = sorted(starts, key=lambda start: start[0].size)[:_STARTS]
        for witness in known:
            moved = set(np.flatnonzero(witness.shifts.any(axis=1)))
            starts.append((witness, next(rows for rows in choices if moved <= set(rows))))
        polished = [self._polish(*start) for start in starts]
        return min(polished, key=lambda witness: witness.size, default=None)

    def _directions(self, rows: list[int]) -> Iterator[FloatArray]:
        """Raise one asset, or all that are not held, and lower the rest; or the reverse."""
        favoured = np.vstack([np.eye(len(self.portfolio)), self.portfolio == 0])
        if np.count_nonzero(self.portfolio) > 1:
            favoured = np.vstack([favoured, 1 - favoured[:-1][self.portfolio > 0]])
        for raised in np.unique(favoured, axis=0):
            if raised.any() and raised @ self.portfolio < 1:
                direction = np.zeros_like(self.returns)
                direction[rows] = 2 * raised - 1
                yield direction

    def _bisect(self, direction: FloatArray, ceiling: float) -> Witness | None:
        low = 0.0
        high = ceiling if np.isfinite(ceiling) else 1.0
        while not (best := self._witness_for(high * direction)):
            if np.isfinite(ceiling) or high > _LARGEST_SHIFT:
                return None
            low, high = high, 4 * high
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            if smaller := self._witness_for(middle * direction):
                best, high = smaller, middle
            else:
                low = middle
        return best

    def _witness_for(self, shifts: FloatArray) -> Witness | None:
        moved = self.returns + shifts
        problem = Problem.of(moved, moved @ self.portfolio)
        with suppress(SolverError):
            weights = SecondOrder().solve(problem.standardised, MEAN, "cuts", self.deadline).weights
            return None if weights is None else self._verified(weights, shifts)
        return None

    def _polish(self, witness: Witness, rows: list[int]) -> Witness:
        """Shrink a witness with IPOPT. Each run fixes a ranking, so repeat while that helps."""
        from sdbt.models.stability import shrink_perturbation

        with suppress(SolverError):
            while result := shrink_perturbation(
                self.returns,
                self.portfolio,
                self.delta * (1 + 1e-6),  # a margin, as the witness must reach delta exactly
                rows,
                (witness.weights, witness.shifts),
                self.deadline,
            ):
                before = witness.size
                if (smaller := self._verified(*result)) and smaller.size < before:
                    witness = smaller
                if witness.size > 0.999 * before:
                    break
        return witness

    def _verified(self, weights: FloatArray, shifts: FloatArray) -> Witness | None:
        weights = np.maximum(weights, 0)
        witness = Witness(weights / weights.sum(), shifts)
        return witness if is_witness(witness, self.returns, self.portfolio, self.delta) else None
