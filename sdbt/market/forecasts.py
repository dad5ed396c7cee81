"""A user's forecasts: their span and units, the one for cash, and which row a window uses."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sdbt.config.config import Config
from sdbt.data.calendar import ONE_DAY
from sdbt.data.names import AssetNames, is_cash, listed
from sdbt.errors import InputError
from sdbt.market.clock import WindowRows, latest_row
from sdbt.market.market import Forecasts, Market
from sdbt.market.side_files import doubted_units, lent_units, table_for
from sdbt.spelling import option

# The highest forecast in a usual row, as a return a year. Outside these, its scale is in doubt.
_LOW_FOR_PERCENT = 0.003
_HIGH_FOR_ONE_ROW = 0.25
_HIGH_FOR_DECIMALS = 3.0


def cash_columns(file: pd.DataFrame, names: AssetNames, market: Market) -> list[str]:
    """The columns named as the risk-free rate is, or as cash where no asset goes by that name."""

    def means_cash(name: str) -> bool:
        column = names.column(name)
        is_rate = column is not None and column == market.risk_free_name
        return is_rate or (is_cash(name) and column not in market.asset_names)

    return list(filter(means_cash, file))


def forecasts_per_row(
    source: str, assets: pd.DataFrame, cash: pd.DataFrame, config: Config, market: Market
) -> Forecasts:
    """A file's columns for the market's `assets` and for `cash`, as forecasts of one row."""
    is_yearly = config.value("forecast_span") == "year"
    rows = market.periods_a_year('forecast_span = "year"') if is_yearly else 1
    dates = None if market.dates is None else assets.index.to_numpy().astype("datetime64[D]")
    cash, for_cash = cash.dropna(axis="columns", how="all"), None
    if not cash.empty and any(config.settings.constraints.cash_range):
        if cash.shape[1] > 1:
            raise InputError(f"{source}: {listed(cash)} each stand for cash. Keep one of them.")
        for_cash = cash.to_numpy()[:, 0] / rows
    return Forecasts(source, dates, assets.to_numpy() / rows, for_cash)


def doubts_about_forecasts(config: Config, market: Market) -> Iterator[str]:
    """Warnings that cash has no forecast, or that their scale seems wrong where it matters."""
    if not (forecasts := market.signals.forecasts):
        return
    least, most = config.settings.constraints.cash_range
    if forecasts.cash is None and least < most and market.risk_free_name:
        yield (
            f"{forecasts.source}: cash has no forecast, and counts as 0. Unless the forecasts are "
            'in excess of its return, add a column "(cash)".'
        )
    if lent_units(config, "forecasts") == "percent" and config.value("forecast_span") != "score":
        yield (
            f"{forecasts.source}: the returns' units, percent, were taken to hold here too. "
            f"If these are decimals, write {table_for(config, 'forecasts', units='decimal')}."
        )
    if market.dates is None:
        return
    # Only a penalty on trades is weighed against the forecasts. Without one, any scale will do.
    specs = (spec for spec in config.strategies.values() if spec.objective.uses_forecast)
    if any(spec.overrides.over(config.settings).backtest.trade_penalty_bps for spec in specs):
        yield from _doubts_about_scale(forecasts, config, market)


def _doubts_about_scale(forecasts: Forecasts, config: Config, market: Market) -> Iterator[str]:
    highest = pd.DataFrame(np.abs(forecasts.values)).max(axis="columns")
    yearly = highest[highest > 0].median() * market.periods_a_year("forecast_span")
    size = f"{forecasts.source}: as read, the highest forecast comes to {yearly:,.2%} a year"
    if lent_units(config, "forecasts") == "percent" and yearly < _LOW_FOR_PERCENT:
        raise doubted_units(size, config, "forecasts")
    if yearly > _HIGH_FOR_ONE_ROW and not config.value("forecast_span"):
        yield (
            f"{size}, and is weighed so against trade_penalty_bps. If the forecasts are yearly, "
            f"add {option('forecast_span', 'year')}; if each is for one "
            'row, say "row".'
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
