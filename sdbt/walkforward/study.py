"""`Study`, the inputs of a backtest's solves, and `Solve`, the result of one. Needs no pandas."""

import hashlib
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from itertools import chain

import msgspec
import numpy as np

from sdbt.arrays import FloatArray
from sdbt.config.schema import Settings
from sdbt.market.market import Market
from sdbt.market.schedule import Schedule
from sdbt.solvers.calls import Call
from sdbt.solvers.outcome import Status
from sdbt.trading.costs import FREE, Costs
from sdbt.trading.positions import empty_position
from sdbt.version import __version__
from sdbt.walkforward.scheduled_strategy import ScheduledStrategy, Tranches

SolveKey = tuple[int, int]  # indices of a rebalance, and of a strategy in `Study.strategies`
_ROWS_PER_COPY = 256  # hashing a large panel whole would copy it


class Solve(msgspec.Struct, frozen=True, array_like=True, tag=True):
    """One strategy's result at one rebalance, as sent between processes and saved for a resume."""

    rebalance: int
    strategy: int
    holdings: dict[int, float] | None  # weights by index in a position; None without a portfolio
    status: Status
    mean: float | None
    bound: float | None
    violation: float | None
    engine: str
    seconds: float
    fell_back: bool
    note: str
    objective: float | None = None
    effective_scenarios: float | None = None
    implied_failed: bool = False
    nearest_miss: float | None = None
    calls: tuple[Call, ...] = ()
    conflict: tuple[str, ...] = ()
    constant: float | None = None

    @property
    def key(self) -> SolveKey:
        return self.rebalance, self.strategy

    def position(self, market: Market) -> FloatArray | None:
        if self.holdings is None:
            return None
        weights = empty_position(market)
        weights[list(self.holdings)] = list(self.holdings.values())
        return weights


def nonzero_weights(position: FloatArray) -> dict[int, float]:
    """A position as `Solve.holdings` has it."""
    held = np.flatnonzero(position)
    return dict(zip(held.tolist(), position[held].tolist(), strict=True))


def carried_forward(strategy: ScheduledStrategy, solve: Solve, drifted: FloatArray) -> FloatArray:
    """The position just before the next rebalance, given this one's solve and starting position."""
    weights = solve.position(strategy.market)
    return strategy.drift(strategy.position(solve.rebalance, weights, drifted), solve.rebalance)


@dataclass(frozen=True, eq=False)
class RobustnessGrid:
    """A robustness study: the strategies on each varied schedule, the costs, and shared rows."""

    variations: tuple[Tranches, ...]
    costs_bps: tuple[float, ...]
    rows: slice


@dataclass(frozen=True, eq=False)
class Study:
    """The data, settings and scheduled strategies of a backtest. Each worker gets it once."""

    settings: Settings
    market: Market
    reported: tuple[ScheduledStrategy, ...]  # the strategies as configured, in the first tranche
    costs: Costs = FREE
    grid: RobustnessGrid | None = None
    later_tranches: Tranches = ()

    @property
    def tranches(self) -> Tranches:
        return (self.reported, *self.later_tranches)

    @cached_property
    def strategies(self) -> tuple[ScheduledStrategy, ...]:
        """All strategies to solve: each tranche's, then those of the robustness study."""
        varied = chain(*self.grid.variations) if self.grid else ()
        return tuple(chain(*self.tranches, *varied))

    @property
    def names(self) -> list[str]:
        return [strategy.name for strategy in self.reported]

    @property
    def schedule(self) -> Schedule:
        """The first strategy's schedule, whose trading days all in the first tranche share."""
        return self.strategies[0].schedule

    def keys(self, *, own: bool) -> list[SolveKey]:
        """The solves to make, by strategy, then date: of users' own strategies, or of the rest."""
        return [
            key
            for index, strategy in enumerate(self.strategies)
            if strategy.spec.is_own == own and not strategy.spec.is_chooser
            for key in self.solve_keys[strategy]
            if key[1] == index
        ]

    def is_reported(self, key: SolveKey) -> bool:
        """Whether a solve is of the run itself, and not only of its robustness study."""
        return key[1] < len(self.reported) * len(self.tranches)

    def is_resumable(self, key: SolveKey) -> bool:
        """Whether a solve is kept for a resume. By then a user's class may have been edited."""
        return not self.strategies[key[1]].spec.has_users_class

    def chosen(
        self, strategies: Sequence[ScheduledStrategy], solves: Mapping[SolveKey, Solve]
    ) -> list[list[Solve]]:
        """The solves of these strategies, by rebalance, then strategy."""
        keys = zip(*(self.solve_keys[strategy] for strategy in strategies), strict=True)
        return [[solves[key] for key in at_once] for at_once in keys]

    @cached_property
    def solve_keys(self) -> dict[ScheduledStrategy, list[SolveKey]]:
        """The solve that each rebalance uses. Schedules share one if holdings do not matter."""
        first: dict[Hashable, SolveKey] = {}
        return {
            strategy: [
                (r, index)
                if strategy.is_sequential
                else first.setdefault((strategy.name, strategy.window_identity(r)), (r, index))
                for r in range(len(strategy.schedule.rebalances))
            ]
            for index, strategy in enumerate(self.strategies)
        }

    @cached_property
    def data_hash(self) -> str:
        if self.market.volumes is None:
            return self._hash_for_solves
        series = self._hash_for_solves.encode() + self.market.volumes.tobytes()
        return hashlib.sha256(series).hexdigest()

    @cached_property
    def _hash_for_solves(self) -> str:
        """A hash of all the series but the volumes, which only the ledger uses."""
        return _hash_of(self.market)

    @cached_property
    def fingerprint(self) -> str:
        """A hash that is equal for two studies only if one can reuse the other's solves."""
        settings = self.settings
        markets = dict.fromkeys(strategy.market for strategy in self.reported)
        identity = (
            __version__,
            self._hash_for_solves,
            [_hash_of_exposures(market) for market in markets],
            [_hash_of(market) for market in markets if market is not self.market],
            self.costs.own_bps,  # they enter the trade penalty
            [asdict(table) for table in (settings.backtest, settings.constraints, settings.solver)],
            [
                (each.spec.table, each.spec.has_users_class, asdict(each.settings.backtest))
                for each in self.strategies
            ],
        )
        return hashlib.sha256(msgspec.json.encode(identity)).hexdigest()


def _hash_of_exposures(market: Market) -> str:
    """A hash of the figures and names by which exposures and active weights are measured."""
    digest = hashlib.sha256()
    for file in filter(None, (market.constituents, market.characteristics, market.signals.factors)):
        for part in vars(file).values():
            digest.update(part.tobytes() if isinstance(part, np.ndarray) else repr(part).encode())
    return digest.hexdigest()


def _hash_of(market: Market) -> str:
    digest = hashlib.sha256(msgspec.json.encode(market.holdable_names))
    series = (market.holdable, market.benchmark, market.risk_free, market.probabilities)
    further = market.further_benchmarks.values()
    signals = (vars(signal).values() for signal in vars(market.signals).values() if signal)
    for array in (market.dates, *series, market.members, *further, *chain(*signals)):
        if isinstance(array, np.ndarray):
            for first in range(0, len(array), _ROWS_PER_COPY):
                digest.update(array[first : first + _ROWS_PER_COPY].tobytes())
    if (forecasts := market.signals.forecasts) and forecasts.is_yearly:
        digest.update(b"yearly")
    if market.aliases:  # they decide which assets a mandate limits
        digest.update(msgspec.json.encode(market.aliases))
    if market.groups:
        digest.update(msgspec.json.encode(market.groups))
    if listing := market.restrictions:
        for array in (listing.assets, listing.starts, listing.ends):
            digest.update(array.tobytes())
    return digest.hexdigest()
