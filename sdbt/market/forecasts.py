"""A user's forecasts: their span and units, the one for cash, and which row a window uses."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from sdbt.arrays import FloatArray
from sdbt.config.config import Config
from sdbt.config.named_file import NamedFile
from sdbt.data.calendar import ONE_DAY
from sdbt.data.days import as_days
from sdbt.data.names import AssetNames, is_cash, listed
from sdbt.data.options import ReadOptions
from sdbt.data.panel import Panel
from sdbt.data.vendors.french import is_excess_market
from sdbt.errors import InputError
from sdbt.market.clock import WindowRows, latest_row
from sdbt.market.further import further_benchmarks
from sdbt.market.market import BENCHMARK_AS_ASSET, CASH_AS_ASSET, Forecasts, Market, Mix
from sdbt.market.roles import benchmark_mix
from sdbt.market.side_files import (
    ANY_OPTION,
    LIST_OPTIONS,
    Reader,
    doubted_units,
    lent_units,
    table_for,
)
from sdbt.spelling import option

if TYPE_CHECKING:
    from sdbt.data.lists.views import ViewsTable

# The highest forecast in a usual row, as a return a year. Outside these, its scale is in doubt.
_LOW_FOR_PERCENT = 0.003
_HIGH_FOR_ONE_ROW = 0.25
_HIGH_FOR_DECIMALS = 3.0
_LOW_FOR_VIEWS, _VERY_HIGH_FOR_VIEWS = 0.015, 1.0
# A stated volatility over the returns' own. A year's is twice a quarter's.
_HIGH_VOLATILITY, _VERY_HIGH_VOLATILITY = 1.75, 10.0
_TABLE_OPTIONS = (*LIST_OPTIONS, "units")


def cash_columns(file: pd.DataFrame, names: AssetNames, market: Market) -> list[str]:
    """The columns named as the risk-free rate is, or as cash where no asset goes by that name."""

    def means_cash(name: str) -> bool:
        column = names.column(name)
        is_rate = column is not None and column == market.risk_free_name
        return is_rate or (is_cash(name) and column not in market.asset_names)

    return list(filter(means_cash, file))


def read_forecasts(
    source: Path | pd.DataFrame, options: ReadOptions, names: AssetNames, as_panel: Reader[Panel]
) -> "ViewsTable | Panel":
    """A table of views, or else a file that is laid out as returns are."""
    from sdbt.data.lists.views import read_views  # slow to import

    is_list = all(getattr(options, key) is None for key in ANY_OPTION if key not in _TABLE_OPTIONS)
    return (is_list and read_views(source, options, names)) or as_panel(source, options)


def forecasts_per_row(
    file: "ViewsTable | Panel",
    columns: dict[str, str],
    for_cash: list[str],
    config: Config,
    market: Market,
    panel: Panel,
) -> Forecasts:
    """The file's figures. `columns` matches its names to those of the `panel`."""
    for_cash = [name for name in for_cash if file.frame[name].notna().any()]
    holds_cash = any(config.settings.constraints.cash_range)
    if len(for_cash) > 1 and (holds_cash or _uses_views(config)):
        raise InputError(
            f"{file.source}: {listed(for_cash)} each stand for cash. Keep one of them."
        )
    mixes = _mixes(config, market, panel)
    parts = dict.fromkeys(name for mix in mixes.values() for name in mix.weights)
    others = [name for name in parts if name not in market.asset_names]
    names = (*market.asset_names, *others, CASH_AS_ASSET)
    headers = {column: name for name, column in columns.items()}
    if for_cash:
        headers[CASH_AS_ASSET] = for_cash[0]
    is_timeless = not (file.dated or isinstance(file, Panel))

    def in_order(table: pd.DataFrame) -> FloatArray:
        figures = table.reindex(columns=[headers.get(name) for name in names]).to_numpy(float)
        return figures.repeat(len(market.benchmark), axis=0) if is_timeless else figures

    if is_yearly := config.value("forecast_span") == "year":
        market.periods_a_year('forecast_span = "year"')  # which refuses undated rows
    volatilities = pd.DataFrame(index=file.frame.index)
    if not isinstance(file, Panel):
        volatilities = file.volatilities
    returns = panel.numbers(others)[market.rows_in(panel.frame.index)]
    in_excess = tuple(name for name in others if is_excess_market(name, panel.frame))
    return Forecasts(
        source=file.source,
        dates=as_days(file.frame.index) if file.dated else None,
        names=names,
        values=in_order(file.frame),
        volatilities=in_order(volatilities),
        others=returns + np.outer(market.risk_free, np.isin(others, in_excess)),
        mixes=mixes,
        in_excess=in_excess,
        members=market.members,
        counts_cash=holds_cash and bool(for_cash),
        is_yearly=is_yearly,
        is_timeless=is_timeless,
        takes_off_cash=config.settings.backtest.returns == "excess" and bool(market.risk_free_name),
    )


def _mixes(config: Config, market: Market, panel: Panel) -> dict[str, Mix]:
    """What each benchmark is made of, by its label in `Window.series`."""

    def equal(names: Iterable[str]) -> Mix:
        return Mix(dict.fromkeys(names, 1.0), is_equal=True)

    main = benchmark_mix(panel, config.settings.data.benchmark)
    mixes = {BENCHMARK_AS_ASSET: Mix(main) if main else equal(market.asset_names)}
    for each in further_benchmarks(config.settings.constraints, market):
        if each.column and (column := benchmark_mix(panel, each.column)):
            mixes[each.label] = Mix(column)
        else:
            members = [market.asset_names[k] for k in each.members or ()]
            mixes[each.label] = equal(members or market.asset_names)
    return mixes


def _uses_views(config: Config) -> bool:
    return any(spec.uses_views for spec in config.strategies.values())


def doubts_about_forecasts(config: Config, market: Market) -> Iterator[str]:
    """Warnings that cash has no forecast, or that their scale seems wrong where it matters."""
    if not (forecasts := market.signals.forecasts):
        return
    specs = [spec for spec in config.strategies.values() if spec.objective.uses_forecast]
    least, most = config.settings.constraints.cash_range
    if specs and not forecasts.counts_cash and least < most and market.risk_free_name:
        yield (
            f"{forecasts.source}: cash has no forecast, and counts as 0. Unless the forecasts are "
            'in excess of its return, add a column "(cash)".'
        )
    if lent_units(config, "forecasts") == "percent" and config.value("forecast_span") != "score":
        yield (
            f"{forecasts.source}: the returns' units, percent, were taken to hold here too. "
            f"If these are decimals, write {table_for(config, 'forecasts', units='decimal')}."
        )
    if _uses_views(config):
        yield from _doubts_about_views(forecasts, config, market)
    # Else only a penalty on trades is weighed against them. Without one, any scale will do.
    elif market.dates is not None and any(
        spec.overrides.over(config.settings).backtest.trade_penalty_bps for spec in specs
    ):
        yield from _doubts_about_scale(forecasts, config, market)


def _highest(forecasts: Forecasts, config: Config, market: Market) -> tuple[float, str]:
    """The highest forecast in a usual row, as a return a year, and a message's words for it."""
    highest = pd.DataFrame(np.abs(forecasts.values[:, : len(market.asset_names)])).max(axis=1)
    usual = highest[highest > 0].median() if (highest > 0).any() else 0.0
    yearly = usual if forecasts.is_yearly else usual * market.periods_a_year("forecast_span")
    size = f"as read, the highest forecast comes to {yearly:,.2%} a year"
    if lent_units(config, "forecasts") == "percent" and 0 < yearly < _LOW_FOR_PERCENT:
        raise doubted_units(f"{forecasts.source}: {size}", config, "forecasts")
    return yearly, size


def _doubts_about_views(forecasts: Forecasts, config: Config, market: Market) -> Iterator[str]:
    """Views set the scenarios, so a scale that is plainly wrong is refused unless declared."""
    span, own_units = config.value("forecast_span"), NamedFile.of(config.value("forecasts")).units
    findings = []
    is_high = is_very_high = is_low = False
    if market.dates is not None and market.draws is None:
        yearly, size = _highest(forecasts, config, market)
        findings.append(size)
        is_high, is_very_high = yearly > _HIGH_FOR_ONE_ROW, yearly > _VERY_HIGH_FOR_VIEWS
        is_low = 0 < yearly < _LOW_FOR_VIEWS
    stated = pd.DataFrame(forecasts.volatilities[:, : len(market.asset_names)])
    if stated.notna().any(axis=None):
        rows = market.periods_a_year("forecast_span") if forecasts.is_yearly else 1
        ratio = (stated.median() / pd.DataFrame(market.assets).std()).median() / np.sqrt(rows)
        findings.append(f"a usual volatility is {ratio:,.2f} times that of the returns")
        is_high |= ratio > _HIGH_VOLATILITY
        is_very_high |= ratio > _VERY_HIGH_VOLATILITY
        is_low |= ratio < 1 / _HIGH_VOLATILITY
    finding = f"{forecasts.source}: {', and '.join(findings) or 'each figure is for one row'}."
    if not span:
        doubt = (
            f"{finding} If the figures are yearly, add {option('forecast_span', 'year')}; "
            'if each is for one row, say "row".'
        )
        if is_high:
            raise InputError(doubt)
        yield doubt
    elif is_very_high and not own_units:
        raise InputError(
            f"{finding} Check {option('forecast_span')}, and declare the file's units, which may "
            f'be "decimal" after all: {table_for(config, "forecasts", units="percent")}'
        )
    elif is_high or is_low:
        yield f"{finding} If that is not meant, check {option('forecast_span')} and its units."


def _doubts_about_scale(forecasts: Forecasts, config: Config, market: Market) -> Iterator[str]:
    yearly, size = _highest(forecasts, config, market)
    size = f"{forecasts.source}: {size}"
    if yearly > _HIGH_FOR_ONE_ROW and not config.value("forecast_span"):
        yield (
            f"{size}, and is weighed so against trade_penalty_bps. If the forecasts are yearly, "
            f"add {option('forecast_span', 'year')}; "
            'if each is for one row, say "row".'
        )
    if yearly > _HIGH_FOR_DECIMALS:
        yield (
            f"{size}. If the file is in percent, write "
            f"{table_for(config, 'forecasts', units='percent')}."
        )


def row_used(market: Market, window_rows: WindowRows) -> str:
    """A notice of the forecasts that one window uses, and of a newer row that it passes over."""
    forecasts = market.signals.forecasts
    assert forecasts
    if forecasts.is_timeless:
        return f"{forecasts.source} has no dates, and is taken to hold at the window's end."
    if (dates := forecasts.dates) is None:
        return f"{forecasts.source}: used the forecasts of row {window_rows.stop}."
    row = latest_row(forecasts.source, dates, window_rows)
    used = f"{forecasts.source}: used the forecasts of {dates[row]}."
    if not len(newer := dates[row + 1 :]):
        return used
    if newer[0] <= market.coverage.last:
        return (
            f"{used} Those of {newer[0]} came after the window's end. "
            f"To use them, add {option('end', str(newer[0]))}."
        )
    assert window_rows.day is not None
    last_day = window_rows.day - ONE_DAY
    return (
        f"{used} Those of {newer[-1]} were passed over, as the returns end earlier. To use them, "
        f"add returns up to that day, or solve with a copy that dates them {last_day}."
    )
