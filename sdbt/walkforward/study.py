"""Everything that a backtest's solves depend on. Workers get it once, and need no pandas."""

import hashlib
from dataclasses import asdict, dataclass
from functools import cached_property
from itertools import chain

import msgspec
import numpy as np

from sdbt.arrays import FloatArray
from sdbt.config.schema import Settings
from sdbt.market.market import Market
from sdbt.version import __version__
from sdbt.walkforward.schedule import Schedule
from sdbt.walkforward.solves import Key
from sdbt.walkforward.track import Track


@dataclass(frozen=True, eq=False)
class Study:
    settings: Settings
    market: Market
    tracks: tuple[Track, ...]
    costs: FloatArray | None = None  # in basis points, by position, where a file gives them

    @property
    def names(self) -> list[str]:
        return [track.name for track in self.tracks]

    @property
    def schedule(self) -> Schedule:
        """The trades and the span, which all strategies share."""
        return self.tracks[0].schedule

    def keys(self, *, own: bool) -> list[Key]:
        """The choices to make, track by track: those of users' own strategies, or the others."""
        return [
            (rebalance, index)
            for index, track in enumerate(self.tracks)
            if track.plan.is_own == own
            for rebalance in range(len(track.schedule.rebalances))
        ]

    @cached_property
    def data_hash(self) -> str:
        market = self.market
        digest = hashlib.sha256(msgspec.json.encode(market.holdable_names))
        series = (market.holdable, market.benchmark, market.risk_free, market.probabilities)
        signals = (vars(signal).values() for signal in vars(market.signals).values() if signal)
        for array in (market.dates, *series, market.members, *chain(*signals)):
            digest.update(array.tobytes() if isinstance(array, np.ndarray) else b"")
        return digest.hexdigest()

    @cached_property
    def fingerprint(self) -> str:
        """Equal for two studies only if one's solves can stand in for the other's."""
        settings = self.settings
        identity = (
            __version__,
            self.data_hash,
            [asdict(table) for table in (settings.backtest, settings.constraints, settings.solver)],
            [track.plan.table for track in self.tracks],
        )
        return hashlib.sha256(msgspec.json.encode(identity)).hexdigest()
