"""A local search for a good choice of few holdings: drop the cheapest, then swap one at a time.

It starts from the optimum with no cap on holdings, and proves nothing. A choice gives each asset a
side: out, or held (long, short or either). `QuadraticSteps` solves for a choice's best weights and
their merit, which is the objective less a penalty on any breach. That is too slow to try on every
drop and swap, so a quadratic model of the Lagrangian prices them all, and the best few are solved.
"""

import math
from itertools import count

import numpy as np

from sdbt.arrays import BoolArray, FloatArray, IntArray
from sdbt.solvers.positions import EITHER, GAP, LONG, OUT, SHORT, UNDECIDED, ZERO
from sdbt.solvers.quadratic_steps import Point, QuadraticSteps

_MOST_PRICED = 400  # pricing inverts a matrix of the holdings; of more, the smallest are dropped
_TRIES = 4  # swaps that are solved in each turn
_LEAST_RISK_AVERSION = 1e-2
_STIFF, _SOFT = 1e4, 0.3  # how firmly the model keeps to the budget, and to other binding rows

_Move = list[tuple[int, int]]  # assets, and their new sides


class Swaps:
    """A choice of `sides`, with none undecided after the `dive`, and its solution `at`."""

    def __init__(self, steps: QuadraticSteps, root: Point) -> None:
        self.steps, self.positions = steps, steps.positions
        self.at = root
        self.sides = self.positions.first_sides
        columns = self.positions.columns
        # A weight is a sum of columns. Those that touch zero are where it enters, long or short.
        touches_zero = (columns.starts == 0) | (columns.stops == 0)
        self.entries = np.flatnonzero(touches_zero & ~columns.is_cash)
        self.owners, self.is_short = columns.owners[self.entries], columns.is_negative[self.entries]
        lower, upper = self.positions.lower[self.owners], self.positions.upper[self.owners]
        self.smallest = np.where(self.is_short, lower, self.positions.min_position)
        self.largest = np.where(self.is_short, -self.positions.min_position, upper)
        self.can_enter = np.where(self.is_short, lower < 0, upper > 0)
        self.deviations = steps.deviations[:, self.entries]

    def dive(self) -> None:
        """Drop the cheapest holdings, a fifth of the excess at a time, and fix the rest in."""
        positions = self.positions
        while True:
            weights = positions.weights(self.at.values) * (self.sides != OUT)
            held = ((weights != 0) | positions.forced).nonzero()[0]
            sizes = np.abs(weights)
            excess = len(held) - positions.max_holdings
            if excess > 0 and len(held) <= _MOST_PRICED:
                gains = self._gains(held, weights > 0)[0]
            else:
                gains = np.where(positions.forced[held], -np.inf, -sizes[held])
            # Lifting every position to the least size should not take much of the budget.
            too_small = positions.min_position - sizes[held] > positions.min_position / 4
            excess = max(excess, int(np.count_nonzero(too_small)))
            if excess <= 0 or gains.max() == -np.inf:
                break
            kept = np.delete(held, np.argsort(-gains, kind="stable")[: math.ceil(excess / 5)])
            self.sides = np.where(positions.forced, EITHER, OUT)
            self.sides[kept[~positions.forced[kept]]] = UNDECIDED
            self.at = self.steps.solve(self.sides, self.at)
        self.sides = np.full(len(weights), OUT)
        self.sides[held] = [positions.sides_for(asset, weights[asset])[0] for asset in held]
        self.at = self.steps.solve(self.sides, self.at)

    def improve(self, until: int, patience: int) -> None:
        """Tabu search: take the best move even if it is worse, and do not undo it for a while.

        It ends at `until` steps, or after `patience` turns without a new record.
        """
        frozen_until = np.zeros(len(self.sides))  # the last turn in which each asset may not move
        record, last_record = self.at.merit, 0
        for turn in count(1):
            if self.steps.progress.steps >= until or turn - last_record > patience:
                return
            best: tuple[Point, IntArray, _Move] | None = None
            for move in self._moves(frozen_until >= turn):
                sides = self.sides.copy()
                for asset, side in move:
                    sides[asset] = side
                to_beat = best[0].merit if best else -np.inf
                at = self.steps.solve(sides, self.at, to_beat)
                if at.merit > to_beat:
                    best = at, sides, move
            if best is None:
                continue
            self.at, self.sides, move = best
            for asset, side in move:  # the spans vary, so that the search does not cycle
                frozen_until[asset] = turn + (5 + turn % 7 if side == OUT else 1 + turn % 3)
            if self.at.merit > record + GAP:
                record, last_record = self.at.merit, turn

    def _moves(self, is_frozen: BoolArray) -> list[_Move]:
        """The most promising swaps, a purchase if there is room, and a drop if that may gain."""
        positions = self.positions
        held = (self.sides != OUT).nonzero()[0]
        is_open = self.can_enter & ((self.sides == OUT) & ~is_frozen)[self.owners]
        if not 0 < len(held) <= _MOST_PRICED:
            return []
        drops, swaps = self._gains(held, positions.weights(self.at.values) >= 0)
        drops[is_frozen[held]] = swaps[is_frozen[held]] = swaps[:, ~is_open] = -np.inf
        partners, gains = swaps.argmax(axis=1), swaps.max(axis=1)
        moves = [
            [(held[i], OUT), self._entry(partners[i])]
            for i in np.argsort(-gains, kind="stable")[:_TRIES]
            if gains[i] > -np.inf
        ]
        if len(held) < positions.max_holdings and is_open.any():
            slopes = self.at.reduced_costs[self.entries] * np.where(self.is_short, -1, 1)
            moves.append([self._entry(np.where(is_open, slopes, -np.inf).argmax())])
        if positions.min_position and drops.max() > 0:
            moves.append([(held[drops.argmax()], OUT)])
        return moves

    def _entry(self, entry: int | np.integer) -> tuple[int, int]:
        side = SHORT if self.is_short[entry] else LONG
        return self.owners[entry], side if self.positions.min_position else EITHER

    def _gains(self, held: IntArray, is_long: BoolArray) -> tuple[FloatArray, FloatArray]:
        """What dropping each held asset gains, and swapping it for each of the `entries`.

        Shapes (held,) and (held, entries). The other holdings adjust, as in a regression of the
        asset on them. The model's Hessian is the covariance, plus penalties on the binding rows.
        """
        at, positions, columns = self.at, self.positions, self.positions.columns
        first, last = self.owners.searchsorted(held), self.owners.searchsorted(held, "right") - 1
        own = np.where(is_long[held], last, first)  # an asset's short column precedes its long one
        rows = at.binding.slopes[:, self.entries]
        rows /= np.linalg.norm(rows, axis=1, keepdims=True).clip(min=ZERO)
        stiffness = np.full(len(rows), _SOFT)
        stiffness[:1] = _STIFF
        risk_aversion = max(at.risk_aversion, _LEAST_RISK_AVERSION)
        covariances = self.deviations[:, own].T @ self.deviations
        hessian = risk_aversion * (covariances + (rows[:, own].T * stiffness) @ rows)
        diagonal = risk_aversion * (self.steps.variances[self.entries] + stiffness @ rows**2)
        inverse = np.linalg.inv(hessian[:, own] + 1e-6 * np.eye(len(own)))
        betas, pivots = inverse @ hessian, inverse.diagonal()[:, None]
        weights = columns.weights(at.values)[held, None]
        earnings = columns.weights(at.reduced_costs * at.values)[held, None]
        drops = -earnings - weights**2 / (2 * pivots)
        drops[positions.forced[held]] = -np.inf
        # After a drop, the gain is a parabola in the size of the entry. Take its top within bounds.
        slopes = at.reduced_costs[self.entries] + weights * betas / pivots
        curves = (diagonal - (hessian * betas).sum(axis=0)).clip(min=ZERO) + betas**2 / pivots
        sizes = (slopes / curves).clip(self.smallest, self.largest)
        return drops[:, 0], drops + sizes * (slopes - sizes * curves / 2)
