"""What a DataFrame from `sdbt.read` remembers, so that it is not interpreted a second time."""

import json
from dataclasses import asdict, dataclass, replace
from typing import Any

import pandas as pd

from sdbt.data.days import days_as_text, days_from_text
from sdbt.data.panel import Panel

_KEY = "sdbt"
_SETS = ("factors", "split_adjusted", "priced", "levels")  # of columns, here and in a Panel


@dataclass(frozen=True)
class Origin:
    """Kept by column, so that it outlasts selecting, renaming and adding columns."""

    factors: list[str]
    provenance: list[str]
    split_adjusted: list[str]
    roles: dict[str, str]  # columns, by their key in [data]
    said_decimal: bool
    ranges: dict[str, list[float]]  # each column's lowest and highest value
    priced: list[str] | None = None  # frames saved by release 0.2.0 lack it
    levels: list[str] | None = None
    days: list[list[str]] | None = None

    def following(self, frame: pd.DataFrame) -> "Origin":
        """The origin of those of `frame`'s columns that were read, under their present names.

        pandas hands `attrs` on through arithmetic too, so a column counts only while its values
        stay in the range that was read. A renamed one is known by having just that range.
        """
        names = {name: name for name in self.ranges if name in frame}
        ranges = _ranges(frame)
        by_range: dict[tuple[float, ...], list[str]] = {}
        for name, ends in self.ranges.items():
            by_range.setdefault(tuple(ends), []).append(name)
        for new in (name for name in ranges if name not in self.ranges):
            if len(alike := by_range.get(tuple(ranges[new]), [])) == 1:
                names.setdefault(alike[0], new)
        roles = {role: names[column] for role, column in self.roles.items() if column in names}
        names = {
            old: new for old, new in names.items() if _lies_in(ranges.get(new), self.ranges[old])
        }

        kept: dict[str, Any] = {
            key: [names[old] for old in getattr(self, key) or () if old in names] for key in _SETS
        }
        ranges = {new: self.ranges[old] for old, new in names.items()}
        return replace(self, roles=roles, ranges=ranges, **kept)

    def vouches_for(self, frame: pd.DataFrame) -> bool:
        """Whether all of `frame` is as it was read. `self` must be `following` it."""
        index = frame.index
        is_plain = isinstance(index, pd.RangeIndex) or (
            isinstance(index, pd.DatetimeIndex) and index.tz is None
        )
        return is_plain and not frame.empty and len(self.ranges) == frame.shape[1]

    def panel(self, frame: pd.DataFrame, source: str) -> Panel:
        return self.applied_to(Panel(frame, source, provenance=tuple(self.provenance)))

    def applied_to(self, panel: Panel) -> Panel:
        """`panel`, with what is remembered of its columns and rows."""
        sets: dict[str, Any] = {}
        for key in _SETS:
            names = {*getattr(panel, key), *(getattr(self, key) or ())}
            sets[key] = tuple(name for name in panel.frame if name in names)
        days = days_from_text(self.days) if panel.days is None else panel.days
        return replace(panel, days=days, **sets)


def with_origin(panel: Panel, roles: dict[str, str], said_decimal: bool = False) -> pd.DataFrame:
    frame = panel.frame.copy()
    origin = Origin(
        list(panel.factors),
        list(panel.provenance),
        list(panel.split_adjusted),
        roles,
        said_decimal,
        _ranges(frame),
        list(panel.priced),
        list(panel.levels),
        days_as_text(panel.days),
    )
    # As text, since pandas copies `attrs` deeply in every operation, and stores them as JSON.
    frame.attrs[_KEY] = json.dumps(asdict(origin))
    return frame


def origin_of(frame: pd.DataFrame) -> Origin | None:
    try:
        origin = Origin(**json.loads(frame.attrs[_KEY]))
    except (KeyError, TypeError, ValueError):
        return None
    return origin.following(frame)


def _ranges(frame: pd.DataFrame) -> dict[str, list[float]]:
    """Of each column of floats that has a name of its own. An empty column has no range."""
    named = [isinstance(name, str) for name in frame] & ~frame.columns.duplicated(keep=False)
    numbers = frame.loc[:, named & (frame.dtypes == "float64").to_numpy()]
    ends = zip(numbers, numbers.min().tolist(), numbers.max().tolist(), strict=True)
    return {name: [low, high] if low <= high else [] for name, low, high in ends}


def _lies_in(ends: list[float] | None, outer: list[float]) -> bool:
    if not ends or not outer:
        return ends == []
    return outer[0] <= ends[0] and ends[1] <= outer[1]
