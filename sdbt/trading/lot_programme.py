"""The integer programme that picks one order for each asset, near an aim and within the limits.

The aim is what each order would be worth if lots did not matter. An asset's possible orders come
in runs, such as buying from 41 up to 44 lots, buying from 40 down to 37, or closing the position.
Along a run the position, its size and the money traded (the `Amounts`) are linear, and so are the
limits. A binary picks one run for each asset, and an integer says how far to go along it.

Money is measured from the aim, in units of about a lot, to suit the solver's tolerances.
The search stops after a set number of nodes: it proves no choice best, nor that none exists.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from sdbt.arrays import BoolArray, FloatArray, IntArray
from sdbt.trading.lot_limits import Amounts, LotLimits, Priority

_OPTIONS = {
    "output_flag": False,
    "parallel": "off",
    "mip_max_nodes": 300,  # and no time limit, so that a busy machine gives the same orders
    "mip_feasibility_tolerance": 1e-7,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_detect_symmetry": False,
    "mip_allow_restart": False,
}
_GAP = 0.05  # of the squared distance from the aim
_BREACH_PENALTY = 100.0  # against about 1 for moving as much money away from the aim
_RETRIES = 8


class Runs(NamedTuple):
    """Each run is the orders for an asset from `near` to `far` lots, going away from the aim."""

    assets: IntArray
    near: FloatArray
    far: FloatArray
    is_unwanted: BoolArray  # it trades or holds what the solution does not


@dataclass(frozen=True, eq=False)
class LotProgramme:
    """Minimises the squared distance from the `aim`, which is exact at both ends of each run."""

    limits: LotLimits
    aim: FloatArray  # each order's ideal value
    runs: Runs
    unit: float  # the cents in the solver's 1: about a lot
    reach: float  # about the length of a run, in cents

    def solve(self, firm: Priority) -> FloatArray | None:
        """Each asset's order, or None if none is found that keeps rows of priority `firm` or more.

        Breaches of the other rows are kept small.
        """
        limits = self.limits
        if len(np.unique(self.runs.assets)) < len(self.aim):  # an asset has no order to choose
            return None
        is_soft = limits.priorities < firm
        highs, rows = self._loaded(is_soft), np.arange(len(is_soft), dtype=np.int32)
        room = -limits.excess(self.aim)
        for _ in range(_RETRIES):
            highs.changeRowsBounds(len(rows), rows, np.full(len(rows), -np.inf), room / self.unit)
            highs.run()
            if highs.getInfo().primal_solution_status != highspy.kSolutionStatusFeasible:
                return None
            lots = self._lots(np.array(highs.getSolution().col_value))
            misses = np.where(is_soft, 0, limits.excess(limits.account.values(lots)).clip(min=0))
            if not misses.any():
                return lots
            # The programme does not see each order's rounding to a cent, so it is given less room.
            room -= np.where(misses, 2 * misses + 1e-6 * self.unit, 0)
        return None

    @property
    def _steps(self) -> FloatArray:
        """The steps along each run. One is a lot, or a `unit` where lots are too fine to count."""
        lots = np.abs(self.runs.far - self.runs.near)
        lot_values = self.limits.account.lot_values[self.runs.assets]
        return np.where(self._is_counted, lots, lots * lot_values / self.unit)

    @property
    def _is_counted(self) -> BoolArray:
        return self.limits.account.lot_values[self.runs.assets] > max(self.unit / 1000, 1)

    def _lots(self, solution: FloatArray) -> FloatArray:
        runs, count = self.runs, len(self.runs.assets)
        is_picked, taken = solution[:count] > 0.5, solution[count : 2 * count]
        shares = np.divide(taken, self._steps, out=np.zeros(count), where=self._steps > 0)
        orders = runs.near + np.round(shares.clip(0, 1) * (runs.far - runs.near))
        lots = np.zeros(len(self.aim))
        lots[runs.assets[is_picked]] = orders[is_picked]
        return lots

    def _figures(self, values: FloatArray) -> FloatArray:
        """The `Amounts`, the cost and the distance of an order in each run, over the aim's."""
        account, aim = self.limits.account.among(self.runs.assets), self.aim[self.runs.assets]
        amounts = np.subtract(Amounts.of(account.held, values), Amounts.of(account.held, aim))
        costs = account.costs(values) - account.costs(aim)
        return np.vstack([amounts, costs, (values - aim) ** 2 / self.reach]) / self.unit

    def _loaded(self, is_soft: BoolArray) -> highspy.Highs:
        """The columns are each run's binary, its steps, all costs, and each soft row's breach."""
        limits, runs, steps = self.limits, self.runs, self._steps
        count, assets, account = len(steps), len(self.aim), limits.account.among(runs.assets)
        near, far = (self._figures(account.values(end)) for end in (runs.near, runs.far))
        per_step = np.divide(far - near, steps, out=np.zeros(near.shape), where=steps > 0)
        *amounts, costs, distances = np.hstack([near, per_step])
        distances[:count] += runs.is_unwanted * self.reach / self.unit

        same = sparse.eye_array(count)
        owners = sparse.csr_array((np.ones(count), (runs.assets, np.arange(count))))
        by_asset = sparse.vstack([sparse.hstack([owners, owners]) * each for each in amounts])
        breaches = -sparse.eye_array(len(is_soft), format="csc")[:, is_soft]
        matrix = sparse.block_array(
            [
                [limits.matrix @ by_asset, sparse.csr_array(limits.shares[:, None]), breaches],
                [sparse.csr_array(costs[None]), -sparse.eye_array(1), None],  # the sum of costs
                [sparse.hstack([owners, 0 * owners]), None, None],  # one run for each asset
                [sparse.hstack([same * -steps, same]), None, None],  # steps only along that run
            ],
            format="csr",
        )
        matrix.eliminate_zeros()
        lower: list[Any] = [
            np.full(len(is_soft), -np.inf),
            [0],
            np.ones(assets),
            np.full(count, -np.inf),
        ]
        upper: list[Any] = [np.zeros(len(is_soft)), [0], np.ones(assets), np.zeros(count)]
        is_floor = limits.priorities[is_soft] == Priority.CASH_FLOOR
        penalties = np.where(is_floor, _BREACH_PENALTY**2, _BREACH_PENALTY)

        highs = highspy.Highs()
        for name, value in _OPTIONS.items():
            highs.setOptionValue(name, value)
        # Beside a breach that cannot be helped, a share of the objective would hide the distance.
        highs.setOptionValue("mip_rel_gap", 0 if is_soft.any() else _GAP)
        highs.setOptionValue("mip_abs_gap", _GAP * self.unit / self.reach)
        highs.passModel(
            *matrix.shape[::-1],
            matrix.nnz,
            int(highspy.MatrixFormat.kRowwise),
            int(highspy.ObjSense.kMinimize),
            0,
            np.concatenate([distances, [0], penalties]),
            np.concatenate([np.zeros(2 * count), [-np.inf], np.zeros(len(penalties))]),
            np.concatenate([np.ones(count), steps, np.full(1 + len(penalties), np.inf)]),
            np.concatenate(lower),
            np.concatenate(upper),
            matrix.indptr[:-1],
            matrix.indices,
            matrix.data,
            np.concatenate([np.ones(count), self._is_counted, np.zeros(1 + len(penalties))]),
        )
        return highs
