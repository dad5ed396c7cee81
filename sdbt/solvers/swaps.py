"""A good choice of few holdings, without proof: drop the cheapest, and then swap one at a time.

A quadratic model of the Lagrangian prices every drop and swap, and only the best few are solved.
"""

from itertools import count

import numpy as np

from sdbt.arrays import BoolArray, FloatArray, IntArray
from sdbt.solvers.positions import EITHER, GAP, LONG, OUT, SHORT, UNDECIDED, ZERO
from sdbt.solvers.quadratic_steps import Point, QuadraticSteps

_MOST_PRICED = 400  # pricing inverts a matrix of the holdings; of more, the smallest are dropped
_TRIES = 4  # swaps that are solved in each turn
_LEAST_BEND = 1e-2
_STIFF, _SOFT = 1e4, 0.3  # how firmly the model keeps to the budget, and to other binding rows

_Move = list[tuple[int, int]]  # assets, and their new sides


class Swaps:
    """A choice of `sides`, with none undecided after the `dive`, and its solution `at`."""

    def __init__(self, steps: QuadraticSteps, root: Point) -> None:
        self.steps, self.at, self.positions = steps, root, steps.positions
        self.sides = self.positions.at_first
        columns = self.positions.columns
        # In the model, a column that touches zero stands for its asset on that side.
        self.entries = (
            ((columns.starts == 0) | (columns.stops == 0)) & ~columns.is_cash
        ).nonzero()[0]
        self.owners, self.is_short = columns.owners[self.entries], columns.is_negative[self.entries]
        lower, upper = self.positions.lower[self.owners], self.positions.upper[self.owners]
        self.smallest = np.where(self.is_short, lower, self.positions.least)
        self.largest = np.where(self.is_short, -self.positions.least, upper)
        self.can_enter = np.where(self.is_short, lower < 0, upper > 0)
        self.deviations = steps.deviations[:, self.entries]

    def dive(self) -> None:
        """Drop the cheapest holdings, a fifth of the excess at a time, and fix the rest in."""
        positions = self.positions
        while True:
            weights = positions.weights(self.at.values) * (self.sides != OUT)
            held = ((weights != 0) | positions.forced).nonzero()[0]
            sizes = np.abs(weights)
            excess = len(held) - positions.most
            if excess > 0 and len(held) <= _MOST_PRICED:
                gains = self._gains(held, weights > 0)[0]
            else:
                gains = np.where(positions.forced[held], -np.inf, -sizes[held])
            # Lifting every position to the least size should not take much of the budget.
            lifts = (positions.least - sizes[held]).clip(min=0)
            excess = max(excess, int(np.count_nonzero(lifts > positions.least / 4)))
            if excess <= 0 or gains.max() == -np.inf:
                break
            kept = np.delete(held, np.argsort(-gains, kind="stable")[: -(-excess // 5)])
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
        frozen_until, record, last_record = np.zeros(len(self.sides)), self.at.merit, 0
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
        drops[is_frozen[held]], swaps[is_frozen[held]], swaps[:, ~is_open] = (-np.inf,) * 3
        partners, gains = swaps.argmax(axis=1), swaps.max(axis=1)
        moves = [
            [(held[i], OUT), self._entry(partners[i])]
            for i in np.argsort(-gains, kind="stable")[:_TRIES]
            if gains[i] > -np.inf
        ]
        if len(held) < positions.most and is_open.any():
            slopes = self.at.reduced[self.entries] * np.where(self.is_short, -1, 1)
            moves.append([self._entry(np.where(is_open, slopes, -np.inf).argmax())])
        if positions.least and drops.max() > 0:
            moves.append([(held[drops.argmax()], OUT)])
        return moves

    def _entry(self, entry: int | np.integer) -> tuple[int, int]:
        side = SHORT if self.is_short[entry] else LONG
        return self.owners[entry], side if self.positions.least else EITHER

    def _gains(self, held: IntArray, is_long: BoolArray) -> tuple[FloatArray, FloatArray]:
        """What dropping each held asset gains, and swapping it for each of the `entries`.

        The other holdings adjust, as in a regression of the asset on them.
        """
        at, positions, columns = self.at, self.positions, self.positions.columns
        first, last = self.owners.searchsorted(held), self.owners.searchsorted(held, "right") - 1
        own = np.where(is_long[held], last, first)  # an asset's short column precedes its long one
        rows = at.binding.slopes[:, self.entries]
        rows /= np.linalg.norm(rows, axis=1, keepdims=True).clip(min=ZERO)
        stiffness, bend = np.full(len(rows), _SOFT), max(at.bend, _LEAST_BEND)
        stiffness[:1] = _STIFF
        covariances = self.deviations[:, own].T @ self.deviations
        hessian = bend * (covariances + (rows[:, own].T * stiffness) @ rows)
        diagonal = bend * (self.steps.variances[self.entries] + stiffness @ rows**2)
        inverse = np.linalg.inv(hessian[:, own] + 1e-6 * np.eye(len(own)))
        betas, pivots = inverse @ hessian, inverse.diagonal()[:, None]
        weights = columns.weights(at.values)[held, None]
        drops = -columns.weights(at.reduced * at.values)[held, None] - weights**2 / (2 * pivots)
        drops[positions.forced[held]] = -np.inf
        slopes = at.reduced[self.entries] + weights * betas / pivots
        curves = (diagonal - (hessian * betas).sum(axis=0)).clip(min=ZERO) + betas**2 / pivots
        sizes = (slopes / curves).clip(self.smallest, self.largest)
        return drops[:, 0], drops + sizes * (slopes - sizes * curves / 2)
