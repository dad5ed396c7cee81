"""Everything that a backtest's solves depend on. Workers get it once, and need no pandas."""

import hashlib
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from sdbt.arrays import BoolArray, FloatArray
from sdbt.config.schema import Settings
from sdbt.market.market import Market, Window
from sdbt.problem.limits import Limits
from sdbt.strategies.base import Criterion, Strategy
from sdbt.version import __version__
from sdbt.walkforward.holdings import BENCHMARK, all_in, hold, position_returns
from sdbt.walkforward.schedule import Schedule


@dataclass(frozen=True, eq=False)
class Study:
    settings: Settings
    names: tuple[str, ...]
    strategies: tuple[Strategy, ...]
    market: Market
    limits: Limits
    schedule: Schedule

    def window(self, rebalance: int) -> Window:
        rows = self.schedule.rebalances[rebalance].window
        return self.market.window(rows, self.settings.backtest, self.limits)

    def is_sequential(self, strategy: int) -> bool:
        """Whether each of its solves needs the position that the one before left."""
        capped = self.settings.constraints.max_turnover is not None
        return capped and isinstance(self.strategies[strategy], Criterion)

    def capped(self, window: Window, rebalance: int, drifted: FloatArray | None) -> Window:
        """A purchase out of cash or the benchmark is exempt: no cap below 1 would allow it."""
        cap = self.settings.constraints.max_turnover
        if cap is None or drifted is None or drifted[BENCHMARK:].any():
            return window
        return window.with_turnover_cap(drifted, cap + self.forced_turnover(rebalance, drifted))

    def forced_turnover(self, rebalance: int, drifted: FloatArray) -> Any:
        """Selling the assets that have departed, and investing the proceeds."""
        return 2 * drifted[..., self._departed(rebalance)].sum(axis=-1)

    def position(
        self, rebalance: int, weights: FloatArray | None, drifted: FloatArray
    ) -> FloatArray:
        """What is held after a rebalance, given the solve's weights over all assets, if any."""
        if weights is not None:
            return np.append(weights, [0, 0])
        if self.settings.backtest.when_unsolved == "keep" and not drifted[BENCHMARK:].any():
            kept = np.where(self._departed(rebalance), 0, drifted)
            if (kept == drifted).all():
                return drifted
            if kept.any():
                return kept / kept.sum()
        return all_in(BENCHMARK, self.market)

    def _departed(self, rebalance: int) -> BoolArray:
        rows = self.schedule.rebalances[rebalance].window
        return np.append(self.market.departed(rows), [False, False])

    def drift(self, position: FloatArray, rebalance: int) -> FloatArray:
        returns = position_returns(self.market, self.schedule.rebalances[rebalance].holding)
        return hold(position[None], returns, self.settings.backtest.hold).drifted[0]

    @cached_property
    def data_hash(self) -> str:
        market = self.market
        digest = hashlib.sha256(msgspec.json.encode(market.asset_names))
        series = (market.assets, market.benchmark, market.risk_free, market.probabilities)
        for array in (market.calendar, *series):
            digest.update(b"" if array is None else array.tobytes())
        return digest.hexdigest()

    @cached_property
    def fingerprint(self) -> str:
        """Equal for two studies only if one's solves can stand in for the other's."""
        settings = self.settings
        identity = (
            __version__,
            self.data_hash,
            [asdict(table) for table in (settings.backtest, settings.constraints, settings.solver)],
            [(strategy.kind, asdict(strategy)) for strategy in self.strategies],
        )
        return hashlib.sha256(msgspec.json.encode(identity)).hexdigest()

    @property
    def portable_settings(self) -> Settings:
        """Runs get passed around, so they name their files without the owner's folders."""
        data = self.settings.data
        path, factors = (file and Path(file).name for file in (data.path, data.factors))
        return replace(self.settings, data=replace(data, path=path, factors=factors))
