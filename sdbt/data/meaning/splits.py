"""Returns that look like a split or a reverse split for which the prices were not adjusted."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pandas as pd

from sdbt.data.names import listed
from sdbt.data.panel import frequency_of, highest_of, lowest_of, row_name

_LARGE_GAIN, _LARGE_LOSS = 0.45, -0.3
# All in logarithms, in which a split and its reverse are the same size.
_LEAST_SPLIT = np.log(2) - 0.1  # 2-for-1, less an ordinary move
_THREE_FOR_TWO, _THREE_FOR_TWO_TOLERANCE = np.log(1.5), 0.03
_TIMES_THE_USUAL_MOVE = 5
_NEIGHBOURS = 12
_SHOWN = 6


class Jump(NamedTuple):
    column: str
    date: pd.Timestamp
    size: float


def find_splits(returns: pd.DataFrame, adjusted: Collection[str] = ()) -> list[Jump]:
    """Moves of a split's size that neither the series' own nor the other series' moves explain."""
    if not isinstance(returns.index, pd.DatetimeIndex):
        return []
    values = returns.to_numpy()
    is_wild = (highest_of(returns) > _LARGE_GAIN) | (lowest_of(returns) < _LARGE_LOSS)
    wild = np.flatnonzero(is_wild & ~returns.columns.isin(adjusted))
    moves = values[:, wild]
    rows, among_wild = np.nonzero((moves > _LARGE_GAIN) | ((moves < _LARGE_LOSS) & (moves > -1)))
    daily = frequency_of(returns.index) == "daily"  # over a week, shares do lose a third
    return [
        Jump(returns.columns[column], returns.index[row], values[row, column])
        for row, column in zip(rows.tolist(), wild[among_wild].tolist(), strict=True)
        if _is_split(values, row, column, daily)
    ]


def split_notes(jumps: list[Jump], source: str) -> list[str]:
    notes = [
        f'{source}, column "{jump.column}": the return of {jump.size:+,.0%} '
        f"({row_name(jump.date)}) may be an unadjusted {'reverse ' if jump.size > 0 else ''}"
        "split. It is used as it is; if it is one, give adjusted prices."
        for jump in jumps[:_SHOWN]
    ]
    if len(jumps) > _SHOWN:
        notes.append(
            f"{source}: {len(jumps) - _SHOWN:,} more returns may be splits, "
            f"in {listed(dict.fromkeys(jump.column for jump in jumps[_SHOWN:]))}. "
            "sdbt data info gives their dates."
        )
    return notes


def _is_split(values: np.ndarray, row: int, column: int, daily: bool) -> bool:
    move = np.log1p(values[row, column])
    three_for_two = daily and abs(move + _THREE_FOR_TWO) < _THREE_FOR_TWO_TOLERANCE
    if abs(move) < _LEAST_SPLIT and not three_for_two:
        return False
    first = max(row - _NEIGHBOURS, 0)
    own = _logs(np.delete(values[first : row + _NEIGHBOURS + 1, column], row - first))
    usual = np.median(np.abs(own)) if len(own) else 0
    if abs(move) < _TIMES_THE_USUAL_MOVE * usual * (2 if three_for_two else 1):
        return False
    # The upper quartile, since rates, bonds and factors do not take part in a crash.
    others = _logs(np.delete(values[row], column)) * np.sign(move)
    return not len(others) or np.quantile(others, 0.75) < abs(move) / 3


def _logs(returns: np.ndarray) -> np.ndarray:
    return np.log1p(returns[returns > -1])
