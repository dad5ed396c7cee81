"""Each year's gain at many sizes of the fund. A report takes its curve of capacity from these."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from sdbt.arrays import FloatArray
from sdbt.trading.costs import Costs
from sdbt.walkforward.simulation import TOTAL_LOSS
from sdbt.walkforward.study import Study

_SIZES = [0.0, *(step * 10.0**power for power in range(4, 18) for step in (1, 2, 5))]
_NEVER = -1  # the position of no period


def costs_by_size(study: Study) -> list[Costs]:
    """The study's costs at each size to try, from 0 up and with its own. Empty without volumes."""
    if study.market.volumes is None:
        return []
    return [replace(study.costs, capital=size) for size in sorted({*_SIZES, study.costs.capital})]


def gains_by_size(study: Study, nets: Iterable[FloatArray]) -> pd.DataFrame:
    """A row for each size, strategy and year. Without dates, each period stands for a year.

    `nets` has the returns (the market's periods, strategies) under each of `costs_by_size`, and is
    read only while size still matters. `ruined` is the period of any total loss at that size, of
    the strategy or the benchmark.
    """
    if not (sizes := [costs.capital for costs in costs_by_size(study)]):
        return pd.DataFrame()
    market, rows = study.market, study.schedule.out_of_sample
    periods, benchmark = market.index(rows), market.benchmark[rows]
    year_of_period = np.array(periods if market.dates is None else periods.year)
    years, starts = np.unique(year_of_period, return_index=True)
    to_beat = np.multiply.reduceat(1 + benchmark, starts)
    gains, ruins = [], []
    for size, net in zip(sizes, nets, strict=True):
        returns = net[rows].T
        gains.append(np.multiply.reduceat(1 + returns, starts, axis=1) - to_beat)
        is_lost = (returns <= TOTAL_LOSS) | (benchmark <= TOTAL_LOSS)
        ruins.append(np.where(is_lost.any(axis=1), is_lost.argmax(axis=1), _NEVER))
        # A ruin after the first year is not enough, since a report may end before it.
        is_ruined_early = is_lost[:, year_of_period == years[0]].any(axis=1)
        has_no_impact = (gains[-1] == gains[0]).all(axis=1)
        if size > study.costs.capital and (is_ruined_early | has_no_impact).all():
            break
    levels = [sizes[: len(gains)], study.names, years]
    index = pd.MultiIndex.from_product(levels, names=["capital", "strategy", "year"])
    ruined = pd.Series(periods).reindex(np.repeat(ruins, len(years))).array
    return pd.DataFrame({"gain": np.ravel(gains), "ruined": ruined}, index).reset_index()
