"""A finished backtest with its tables, and how those stored by another sdbt release differ."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from sdbt.analysis.attribution import attribution_table
from sdbt.analysis.capacity import capacity_table
from sdbt.analysis.periods import DateRange, returns_until_ruin, without_the_ruined
from sdbt.analysis.tables import annual_returns, spreads_table, summary_table
from sdbt.text import counted
from sdbt.walkforward.ledger import Ledger

TABLES = ("summary", "annual", "spreads")


@dataclass(frozen=True, eq=False)
class Selection:
    """Where results came from, if they are a part of a run or several runs side by side."""

    runs: Mapping[str, "Results"]  # by label, each cut to the span and with its own settings
    notices: list[str]  # for a report's first page
    remarks: list[str]  # for its caveats


@dataclass(frozen=True, eq=False, repr=False)
class Results(Ledger):
    """A backtest's returns, weights and solves, with the tables computed from them.

    A run of another release keeps the figures that it stored, since its formulas may differ.
    """

    # The numeric columns of each readable stored table, by name. None for a run of this release.
    _stored: Mapping[str, pd.DataFrame] | None = None
    _selection: Selection | None = None

    @cached_property
    def annual(self) -> pd.DataFrame:
        """Each series' total return in each whole calendar year. NaN after its ruin."""
        if self._stored:
            return self._as_stored("annual")
        return annual_returns(self, returns_until_ruin(self))

    @cached_property
    def summary(self) -> pd.DataFrame:
        """Performance measures: one row for the benchmark, then one per strategy."""
        if self._stored:
            return self._as_stored("summary")
        return summary_table(self, self.annual)

    @cached_property
    def spreads(self) -> pd.DataFrame:
        """Each strategy's annual gain over the one before it, and over the benchmark."""
        if self._stored:
            return self._as_stored("spreads")
        return spreads_table(without_the_ruined(self, self.annual))

    @cached_property
    def attribution(self) -> pd.DataFrame:
        """Each strategy's `gain` by asset, by group and otherwise. Empty before run format 4."""
        return attribution_table(self, self.summary["gain"])

    @cached_property
    def capacity(self) -> pd.DataFrame:
        """Each strategy's `gain` at each `capital`. Empty without volumes."""
        return capacity_table(self)

    @cached_property
    def _recomputed(self) -> "Results":
        return replace(self, _stored=None)

    def _as_stored(self, name: str) -> pd.DataFrame:
        table: pd.DataFrame = getattr(self._recomputed, name).copy()
        for column, values in (self._stored or {}).get(name, pd.DataFrame()).items():
            table[column] = values.to_numpy()
        return table

    def __repr__(self) -> str:
        return f"<Run of {', '.join(self.gross.columns)}; {DateRange.of(self.returns.index)}>"


def name_in_run(strategy: str, run: str) -> str:
    """A strategy's name among those of several runs."""
    return f"{strategy} [{run}]"


def merged_runs(run: Results) -> Mapping[str, Results]:
    """The runs that these results set side by side, by label. Empty if there is only one."""
    return run._selection.runs if run._selection and len(run._selection.runs) > 1 else {}


def single_runs(run: Results) -> list[Results]:
    """The runs that these results set side by side, or else the one run."""
    return list(merged_runs(run).values()) or [run]


def selection_notices(run: Results) -> list[str]:
    """Sentences that say which span and runs were chosen. Empty for one whole run."""
    return run._selection.notices if run._selection else []


def computed_anew(run: Results) -> Results:
    """The run with every table by this release's formulas."""
    return run if run._stored is None else run._recomputed


def changed_figures(run: Results) -> list[str] | None:
    """A sentence for each stored table that this release computes otherwise.

    None for a run of this release.
    """
    if run._stored is None:
        return None
    sentences = []
    for name, stored in run._stored.items():
        today = getattr(run._recomputed, name)[stored.columns]
        old, new = stored.to_numpy(float), today.to_numpy(float)
        differs = ~np.isclose(old, new, rtol=1e-9, atol=1e-12, equal_nan=True)
        if differs.any():
            columns = list(stored.columns[differs.any(axis=0)])
            column = "sharpe" if "sharpe" in columns else columns[0]  # one that readers know
            k = stored.columns.get_loc(column)
            row = np.flatnonzero(differs[:, k])[-1]
            sentences.append(
                f"In {name}.csv, {counted(int(differs.sum()), 'figure')} would change, under "
                f"{', '.join(columns)}: {column} of {today.index[row]} was stored as "
                f"{_figure(old[row, k])}, and is {_figure(new[row, k])} when computed anew."
            )
    return sentences


def unstored_figures(run: Results) -> list[str]:
    """The tables and columns that a run of another release has only as computed anew."""
    if run._stored is None:
        return []
    missing = []
    for name in TABLES:
        if (stored := run._stored.get(name)) is None:
            missing.append(
                f"all of {name}, as tables/{name}.csv is missing or does not fit the run"
            )
        else:
            today = getattr(run._recomputed, name).drop(columns="versus", errors="ignore")
            if added := [column for column in today if column not in stored]:
                missing.append(f"{', '.join(added)} in {name}")
    return missing


def _figure(value: float) -> str:
    return "undefined" if np.isnan(value) else f"{value:.4g}"
