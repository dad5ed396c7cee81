"""What each strategy chose at each rebalance, and the position that those choices lead to."""

import msgspec
import numpy as np

from sdbt.arrays import FloatArray
from sdbt.solvers.outcome import Status
from sdbt.walkforward.holdings import CASH, all_in
from sdbt.walkforward.study import Study

Key = tuple[int, int]  # positions of a rebalance and of a strategy


class Solve(msgspec.Struct, frozen=True, array_like=True):
    """An answer in the form that is sent between processes and journalled."""

    rebalance: int
    strategy: int
    holdings: dict[int, float] | None
    status: Status
    mean: float | None
    bound: float | None
    violation: float | None
    engine: str
    seconds: float
    fell_back: bool
    note: str

    @property
    def key(self) -> Key:
        return self.rebalance, self.strategy

    def weights(self, assets: int) -> FloatArray | None:
        if self.holdings is None:
            return None
        weights = np.zeros(assets)
        weights[list(self.holdings)] = list(self.holdings.values())
        return weights


def position_before(study: Study, key: Key, done: dict[Key, Solve]) -> FloatArray:
    drifted = all_in(CASH, study.market)
    for rebalance in range(key[0]):
        drifted = carried_forward(study, done[rebalance, key[1]], drifted)
    return drifted


def carried_forward(study: Study, solve: Solve, drifted: FloatArray) -> FloatArray:
    weights = solve.weights(len(study.market.asset_names))
    return study.drift(study.position(solve.rebalance, weights, drifted), solve.rebalance)
