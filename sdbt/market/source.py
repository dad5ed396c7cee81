"""Loading a study's returns: from a file, a DataFrame, a fetched set or the embedded sample."""

from collections.abc import Iterable
from dataclasses import fields, replace
from pathlib import Path

import pandas as pd

from sdbt.config.schema import DataSettings
from sdbt.data.names import folded
from sdbt.data.options import ALL_RETURNS, NO_OPTIONS, Expectation, Purpose, ReadOptions
from sdbt.data.panel import Panel
from sdbt.data.sample import load_sample
from sdbt.data.vendors.french import (
    MARKET,
    RISK_FREE,
    is_factor,
)
from sdbt.text import comma_separated


def read_panel(
    source: Path | pd.DataFrame | Panel,
    options: ReadOptions = NO_OPTIONS,
    purpose: Purpose = ALL_RETURNS,
    frame_name: str = "the DataFrame",
) -> Panel:
    from sdbt.data.load import load_panel, panel_from_frame  # the sample can do without them

    if isinstance(source, Path):
        return load_panel(source, options, purpose)
    return panel_from_frame(source, options, purpose, frame_name)


def open_data(
    data: DataSettings,
    frame: pd.DataFrame | Panel | None = None,
    expect: Expectation = "returns",
    held: Iterable[str] = (),
) -> tuple[Panel, DataSettings]:
    """The panel, and the settings with what the embedded sample implies filled in.

    `held` names series that will be used as returns, though they may be no assets.
    """
    options = ReadOptions(
        **{field.name: getattr(data, field.name) for field in fields(ReadOptions)}
    )
    in_use = (*_columns_in_use(data), *held)
    # A state may be any number, unless it is a return with another role too.
    state = data.state or ""
    is_return = is_factor(state) or folded(state) in map(folded, in_use)
    verbatim = tuple(filter(None, (data.probabilities, None if is_return else state)))
    only = in_use if data.assets and expect != "any_units" else ()
    purpose = Purpose(expect, verbatim, data.risk_free, only)
    if frame is not None:
        return read_panel(frame, options, purpose), data
    if data.path:
        return read_panel(Path(data.path), options, purpose), data
    if data.dataset:
        from sdbt.data.library.cache import cached_panel

        panel = replace(read_panel(cached_panel(data.dataset)), source=data.dataset)
    else:
        panel = load_sample()
        notice = "Using the embedded sample: 49 US industries, daily, 1970-2021."
        panel = replace(panel, notes=(notice, *panel.notes))
    # In these panels Mkt and RF are known for what they are, so neither passes for an asset.
    others = (MARKET, RISK_FREE, *panel.factors)
    state = state and panel.column(state)
    portfolios = [name for name in panel.frame if name not in (*others, state)]
    return panel, replace(
        data, risk_free=data.risk_free or RISK_FREE, assets=data.assets or portfolios
    )


def _columns_in_use(data: DataSettings) -> tuple[str, ...]:
    """Every name of a series of returns that the settings may turn out to mean."""
    benchmark = data.benchmark or MARKET
    if isinstance(benchmark, str):
        parts = [benchmark, *(part.rpartition("=")[0] for part in comma_separated(benchmark))]
    else:
        parts = list(benchmark)
    return (*(data.assets or ()), *parts, data.risk_free or "")
