"""What a DataFrame from `sdbt.read` remembers, so that it is not interpreted a second time."""

import json
from dataclasses import asdict, dataclass

import pandas as pd

from sdbt.data.panel import Panel

_KEY = "sdbt"


@dataclass(frozen=True)
class Origin:
    factors: list[str]
    provenance: list[str]
    split_adjusted: list[str]
    roles: dict[str, str]  # columns, by their key in [data]
    said_decimal: bool
    ranges: dict[str, list[float]]  # each column's lowest and highest value

    def vouches_for(self, frame: pd.DataFrame) -> bool:
        """pandas hands `attrs` on through arithmetic too, so only a selection is trusted."""
        index, names = frame.index, frame.columns
        is_plain = isinstance(index, pd.RangeIndex) or (
            isinstance(index, pd.DatetimeIndex) and index.tz is None
        )
        if frame.empty or not (is_plain and names.is_unique and names.isin(self.ranges).all()):
            return False
        if not (frame.dtypes == "float64").all():
            return False
        lowest, highest = zip(*(self.ranges[name] for name in names), strict=True)
        values = frame.to_numpy()
        return not ((values < lowest) | (values > highest)).any()

    def panel(self, frame: pd.DataFrame, source: str) -> Panel:
        return Panel(
            frame,
            source,
            factors=tuple(self.factors),
            provenance=tuple(self.provenance),
            split_adjusted=tuple(self.split_adjusted),
        )


def with_origin(panel: Panel, roles: dict[str, str], said_decimal: bool = False) -> pd.DataFrame:
    frame = panel.frame.copy()
    ends = zip(frame, frame.min().fillna(0), frame.max().fillna(0), strict=True)
    origin = Origin(
        list(panel.factors),
        list(panel.provenance),
        list(panel.split_adjusted),
        roles,
        said_decimal,
        {name: [lowest, highest] for name, lowest, highest in ends},
    )
    # As text, since pandas copies `attrs` deeply in every operation, and stores them as JSON.
    frame.attrs[_KEY] = json.dumps(asdict(origin))
    return frame


def origin_of(frame: pd.DataFrame) -> Origin | None:
    try:
        return Origin(**json.loads(frame.attrs[_KEY]))
    except (KeyError, TypeError, ValueError):
        return None
