"""Each year's lead over the benchmark, split among the assets, their groups and all else.

With opening weights w, an asset's part of a period's lead is w (r - r_b). A period's parts are
scaled by the portfolio's growth earlier in the year and the benchmark's later in it, so that they
sum to the difference of the two yearly returns. Allocation and selection are those of Brinson and
Fachler (1985, Measuring non-US equity portfolio performance).
"""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from sdbt.arrays import FloatArray, IntArray
from sdbt.market.benchmark_path import BenchmarkPath
from sdbt.market.constituents import constituent_returns
from sdbt.market.market import CASH_AS_ASSET, Market
from sdbt.trading.positions import BENCHMARK, CASH, NO_CASH, hold, position_returns
from sdbt.walkforward.fund import Fund, Tranche
from sdbt.walkforward.simulation import financing_of
from sdbt.walkforward.study import Study

FIGURES = ["contribution", "allocation", "selection"]
UNGROUPED = "(no group)"
_ROUNDING = 1e-15  # left in a return by taking the management fee off and adding it back
_NO_WEIGHT = 1e-9  # a group that nets to this in the benchmark has no return of its own

# Sums by figure and by kind of row, each of shape (whole years, strategies, that kind's names).
# The kind is "asset", "group", or the name of one other part.
Sums = dict[tuple[str, str], FloatArray]


def contributions_table(fund: Fund) -> pd.DataFrame:
    """A row for each whole year, strategy and part. A tranche counts by its share of the fund."""
    study = fund.tranches[0].study
    if not study.schedule.whole_years:
        return pd.DataFrame()
    attribution = _Attribution(study)
    links = attribution.links(fund.net)
    parts = [
        attribution.sums(tranche, links * shares)
        for tranche, shares in zip(fund.tranches, fund.shares, strict=True)
    ]
    pooled = {key: np.sum([sums[key] for sums in parts], axis=0) for key in parts[0]}
    return attribution.table(pooled)


@dataclass(frozen=True, eq=False)
class _Attribution:
    study: Study

    def links(self, net: FloatArray) -> FloatArray:
        """The linking factors, which scale each period's lead to its year's. Shaped like `net`."""
        links = np.zeros(net.shape)
        for rows in self._years:
            ours = np.vstack([np.ones(net.shape[1]), 1 + net[rows][:-1]])
            theirs = np.append(1, 1 + self.study.market.benchmark[rows][:0:-1])
            links[rows] = ours.cumprod(axis=0) * theirs.cumprod()[::-1, None]
        return links

    def sums(self, tranche: Tranche, links: FloatArray) -> Sums:
        """One tranche's parts, given what its lead in each period counts for in the fund's."""
        study, paths, market = tranche.study, tranche.paths, self.study.market
        how = study.settings.backtest.hold
        # By period: until the first trade, which a lag delays, everything is in cash.
        cash, in_benchmark = np.ones(links.shape), np.zeros(links.shape)
        fees, settlements = np.zeros(links.shape), np.zeros(links.shape)
        shape = (len(self._years), links.shape[1], len(market.holdable_names))
        assets, tilts = np.zeros(shape), np.zeros(shape)
        for step, targets in zip(study.schedule.rebalances, paths.after, strict=True):
            period = step.holding
            returns = position_returns(market, period)
            held = hold(targets, returns, how, financing_of(study.reported, period))
            growth, per_wealth = held.opening()
            cash[period] = 1 - (growth[:, :CASH] @ targets[:, :CASH].T) * per_wealth
            in_benchmark[period] = growth[:, [BENCHMARK]] * targets[:, BENCHMARK] * per_wealth
            fees[period] = held.fees(returns[:, CASH])
            settlements[period] = paths.gross[period] + paths.management_fees[period] - held.returns
            # A weight is its target times growth over wealth, so no table of them all is needed.
            scale = (links[period] * per_wealth).T
            growth = growth[:, :BENCHMARK]
            leads = growth * (returns[:, :BENCHMARK] - returns[:, [BENCHMARK]])
            for year in np.unique(self._year_of[period][self._year_of[period] >= 0]):
                in_year = scale * (self._year_of[period] == year)
                assets[year] += targets[:, :BENCHMARK] * (in_year @ leads)
                if self._index:
                    of_groups = growth * self._index.leads[period][:, self._groups.of_holdable]
                    tilts[year] += targets[:, :BENCHMARK] * (in_year @ of_groups)
        cash[np.abs(cash) <= NO_CASH] = 0
        settlements[np.abs(settlements) <= _ROUNDING] = 0
        before_impact = paths.net(replace(study.costs, capital=0))
        others = {
            CASH_AS_ASSET: cash * (market.risk_free - market.benchmark)[:, None],
            "(fees)": -fees - paths.management_fees,
            "(costs)": before_impact - paths.gross,
            "(settlements)": settlements,
        }
        if study.costs.capital:
            others["(impact)"] = paths.net(study.costs) - before_impact
        sums: Sums = {("contribution", "asset"): assets}
        by_group = self._groups.totals(assets, self._groups.of_holdable)
        if self._groups.are_filed or self._index:
            sums["contribution", "group"] = by_group
        for name, part in others.items():
            sums["contribution", name] = self._yearly(links, part)
        if self._index:
            # What is held as the benchmark has its weights, and takes no position against them.
            sums |= self._brinson(self._index, by_group, tilts, links * (1 - in_benchmark))
        return sums

    def _brinson(
        self, index: "_Index", by_group: FloatArray, tilts: FloatArray, links: FloatArray
    ) -> Sums:
        """`tilts` is what each holding would have added, at its group's return in the benchmark."""
        market = self.study.market
        ours = self._groups.totals(tilts, self._groups.of_holdable)
        in_groups = index.weights * index.leads
        theirs = np.array([links[rows].T @ in_groups[rows] for rows in self._years])
        in_cash = (index.cash * (market.risk_free - market.benchmark))[:, None]
        departure = in_groups.sum(axis=1, keepdims=True) + in_cash
        return {
            ("allocation", "group"): ours - theirs,
            ("selection", "group"): np.where(np.isnan(theirs), np.nan, by_group - ours),
            ("allocation", "(cash in the benchmark)"): self._yearly(links, -in_cash),
            ("selection", "(index departure)"): self._yearly(links, departure),
        }

    def table(self, sums: Sums) -> pd.DataFrame:
        """The sums in long format, without the assets that added nothing in a year."""
        names = {"asset": self.study.market.holdable_names, "group": self._groups.names}
        frames = []
        for kind in dict.fromkeys(kind for _, kind in sums):
            figures = {figure: sums[figure, kind] for figure in FIGURES if (figure, kind) in sums}
            first = next(iter(figures.values()))
            cells = np.nonzero(first if kind == "asset" else np.ones(first.shape))
            columns = {
                "year": np.array(self.study.schedule.whole_years)[cells[0]],
                "strategy": np.array(self.study.names, dtype=object)[cells[1]],
                "kind": kind if kind in names else "other",
                "name": np.array(names.get(kind, [kind]), dtype=object)[cells[2]],
                "contribution": 0.0,
                "allocation": np.nan,
                "selection": np.nan,
            }
            frames.append(pd.DataFrame(columns | {key: figures[key][cells] for key in figures}))
        return pd.concat(frames, ignore_index=True)

    def _yearly(self, links: FloatArray, part: FloatArray) -> FloatArray:
        return np.array([(links[rows] * part[rows]).sum(axis=0) for rows in self._years])[..., None]

    @cached_property
    def _year_of(self) -> IntArray:
        """Each row's position among the whole years, or -1."""
        years = self.study.market.index(slice(None)).year
        return pd.Index(self.study.schedule.whole_years).get_indexer(years)

    @cached_property
    def _years(self) -> list[slice]:
        count = len(self.study.schedule.whole_years)
        by_year = (np.flatnonzero(self._year_of == year) for year in range(count))
        return [slice(rows[0], rows[-1] + 1) for rows in by_year]

    @cached_property
    def _groups(self) -> "_Groups":
        markets = (self.study.market, *(strategy.market for strategy in self.study.reported))
        return _Groups.of(next((each for each in markets if each.groups), self.study.market))

    @cached_property
    def _index(self) -> "_Index | None":
        path = BenchmarkPath.of(self.study.market)
        return None if path is None else _Index.of(path, self._groups, self._years)


@dataclass(frozen=True, eq=False)
class _Groups:
    """Groups that do not overlap: an asset in several is in one of its own, as "Energy + UK"."""

    names: list[str]
    of_holdable: IntArray  # positions among the names
    of_constituents: IntArray
    are_filed: bool

    @classmethod
    def of(cls, market: Market) -> "_Groups":
        memberships = defaultdict(list)
        for group in sorted(market.groups):
            for asset in set(market.groups[group]):
                memberships[asset].append(group)
        assets = [*market.holdable_names, *market.constituent_names]
        known = market.constituents
        is_fixed_mix = known is not None and known.weights is not None and known.dates is None
        if is_fixed_mix and not market.groups:  # a policy's asset classes are its groups
            memberships.update({asset: [asset] for asset in assets if asset != CASH_AS_ASSET})
        labels = [" + ".join(memberships[asset]) or UNGROUPED for asset in assets]
        positions, names = pd.factorize(pd.Index(labels), sort=True)
        count = len(market.holdable_names)
        return cls(list(names), positions[:count], positions[count:], bool(market.groups))

    def totals(self, values: FloatArray, groups: IntArray) -> FloatArray:
        """Sums along the last axis, whose entries belong to these `groups`."""
        totals = np.zeros((len(self.names), *values.shape[:-1]))
        np.add.at(totals, groups, np.moveaxis(values, -1, 0))
        return np.moveaxis(totals, 0, -1)


@dataclass(frozen=True, eq=False)
class _Index:
    """The benchmark in each of the market's rows. Weights that are not known are NaN."""

    weights: FloatArray  # (periods, groups)
    leads: FloatArray  # the same shape: its return within a group, less its whole return
    cash: FloatArray  # (periods,): its weight in cash, which is in no group

    @classmethod
    def of(cls, path: BenchmarkPath, groups: _Groups, years: list[slice]) -> "_Index":
        market = path.market
        weights, leads = np.zeros((2, len(market.benchmark), len(groups.names)))
        cash = np.zeros(len(market.benchmark))
        is_cash = np.array(market.constituent_names) == CASH_AS_ASSET
        for rows in years:
            opening = path.opening(rows)
            cash[rows] = opening @ is_cash
            opening[:, is_cash] = 0
            excess = constituent_returns(market, rows) - market.benchmark[rows, None]
            weights[rows] = groups.totals(opening, groups.of_constituents)
            earned = groups.totals(opening * excess, groups.of_constituents)
            np.divide(earned, weights[rows], out=leads[rows], where=abs(weights[rows]) > _NO_WEIGHT)
        return cls(weights, leads, cash)
