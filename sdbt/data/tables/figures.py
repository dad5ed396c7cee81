"""What every layout comes to: one column of numbers per series, in order of date."""

from dataclasses import dataclass, replace
from pathlib import PurePath

import numpy as np
import pandas as pd

from sdbt.data.names import tidy
from sdbt.data.reading import Reading
from sdbt.text import counted


@dataclass(frozen=True)
class Figures:
    """Numbers that have yet to be understood as returns."""

    frame: pd.DataFrame
    with_percent_signs: frozenset[str] = frozenset()  # or otherwise known to be decimal returns
    are_quotes: bool = False
    allow_for_splits: bool = False

    def renamed(self, names: dict[str, str]) -> "Figures":
        signed = frozenset(names.get(name, name) for name in self.with_percent_signs)
        return replace(self, frame=self.frame.rename(columns=names), with_percent_signs=signed)


def name_of_file(reading: Reading) -> str:
    """For the history of one security, which takes its name from the file."""
    return file_stem(reading.source)


def file_stem(source: str) -> str:
    return tidy(PurePath(source.removesuffix(".gz")).stem)


def in_order(frame: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """Oldest first, and without dates on which nothing traded."""
    empty = np.isnan(frame.to_numpy()).all(axis=1)
    if empty.all():
        raise reading.error("there are dates, but no numbers beside them.")
    if empty.any():
        first = frame.index[empty].min().date()
        reading.note(f"left out {counted(empty.sum(), 'date')} with no values, from {first}.")
        frame = frame[~empty]
    return frame if frame.index.is_monotonic_increasing else frame.sort_index()
