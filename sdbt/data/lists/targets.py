"""A user's own strategy: target weights by date, or one fixed mix."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from sdbt.data.formats.cells import Rows, is_number
from sdbt.data.lists.amounts import is_rounded, whole_of, wrong_sum
from sdbt.data.lists.headings import WEIGHT
from sdbt.data.lists.listing import find_header, listing_under
from sdbt.data.lists.sources import read_cells
from sdbt.data.lists.target_layouts import Weights, read_long, read_wide
from sdbt.data.options import NO_OPTIONS, ReadOptions
from sdbt.data.reading import Reading
from sdbt.text import counted


@dataclass(frozen=True)
class Targets:
    """`frame` has a column for each asset, and rows that sum to 1: one a date, or one undated."""

    frame: pd.DataFrame
    source: str
    notes: tuple[str, ...] = ()

    @property
    def dated(self) -> bool:
        return isinstance(self.frame.index, pd.DatetimeIndex)


def read_targets(source: Path | pd.DataFrame, options: ReadOptions = NO_OPTIONS) -> Targets:
    sheet, reading = read_cells(source, options, _may_hold_targets, "the targets")
    header = find_header(sheet.rows, [WEIGHT])
    if header is None:
        weights = read_wide(sheet, reading)
    else:
        weights = read_long(listing_under(header, sheet, reading))
    frame = _scaled_to_one(weights, reading).sort_index()
    return Targets(frame, reading.source, tuple(reading.notes))


def _may_hold_targets(rows: Rows) -> bool:
    return len(rows) > 1 and any(is_number(cell) for row in rows.values() for cell in row)


def _scaled_to_one(weights: Weights, reading: Reading) -> pd.DataFrame:
    frame = weights.frame.fillna(0.0)
    rounded = in_percent = 0
    for day, row, shares in zip(frame.index, weights.rows, frame.to_numpy(), strict=True):
        when = f" of {day.date()}" if isinstance(day, pd.Timestamp) else ""
        if shares.min() < 0:
            raise reading.error(
                f'the weights{when} are short in "{frame.columns[np.argmin(shares)]}", and sdbt '
                "is long-only. Give no negative weights.",
                row=row,
            )
        whole = whole_of(shares, weights.are_decimals)
        if whole is None:
            raise reading.error(
                f"the weights{when} {wrong_sum(shares, weights.are_decimals)}. "
                "Correct them, or add the asset that holds the rest.",
                row=row,
            )
        in_percent += whole == 100
        rounded += is_rounded(shares, whole)
    if in_percent:
        reading.note(f"read {counted(in_percent, 'set')} of weights as percent.")
    if rounded:
        reading.note(f"scaled {counted(rounded, 'set')} of rounded weights to sum to exactly 1.")
    return frame.div(frame.sum(axis="columns"), axis="index")
