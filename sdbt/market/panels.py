"""Opening a study's returns: files, a DataFrame, a fetched set or the embedded sample."""

from collections.abc import Iterable, Sequence
from dataclasses import fields, replace
from pathlib import Path

import pandas as pd

from sdbt.config.named_file import NamedFile, named_files
from sdbt.config.schema import DataSettings
from sdbt.data.names import folded
from sdbt.data.options import (
    ALL_RETURNS,
    NO_OPTIONS,
    Expectation,
    Purpose,
    ReadOptions,
    RowsNeeded,
    VolumesWanted,
)
from sdbt.data.panel import Panel
from sdbt.data.sample import load_sample
from sdbt.data.vendors.french import MARKET, RISK_FREE, is_factor
from sdbt.errors import DoubtfulValues
from sdbt.market.bare import BarePanel
from sdbt.market.resample import Resample
from sdbt.text import comma_separated


def read_panel(
    source: Path | list[Path] | pd.DataFrame | Panel,
    options: ReadOptions = NO_OPTIONS,
    purpose: Purpose = ALL_RETURNS,
    frame_name: str = "the DataFrame",
) -> Panel:
    from sdbt.data.load import load_files, load_panel, panel_from_frame  # slow to import

    if isinstance(source, list) and len(source) > 1:
        return load_files(source, options, purpose)
    if isinstance(source, Path | list):
        return load_panel(source if isinstance(source, Path) else source[0], options, purpose)
    return panel_from_frame(source, options, purpose, frame_name)


def read_files(files: Sequence[NamedFile], options: ReadOptions, purpose: Purpose) -> Panel:
    """Joins the files, each read with its own options laid over the shared ones."""
    from sdbt.data.load import load_files  # slow to import

    by_file = [file.over(options) for file in files]
    if len(files) == 1:
        return read_panel(files[0].path, by_file[0], purpose)
    try:
        return load_files([file.path for file in files], options, purpose, by_file)
    except DoubtfulValues as doubt:
        raise DoubtfulValues(
            f"{doubt}\nAn option applies to every file. If they differ, give this one's options in "
            'its own entry of path, as in path = ["a.csv", { file = "b.csv", units = "percent" }].',
            doubt.advice,
        ) from None


def open_data(
    data: DataSettings,
    frame: pd.DataFrame | Panel | Resample | None = None,
    expect: Expectation = "returns",
    held: Iterable[str] = (),
    needed: RowsNeeded | None = None,
    volumes: VolumesWanted = "unread",
) -> tuple[Panel, DataSettings]:
    """Load the returns, and fill in the settings that the sample or a fetched set implies.

    `held` names series that will be used as returns, though they may be no assets.
    """
    if isinstance(frame, BarePanel):
        return frame, data
    options = ReadOptions(**{key.name: getattr(data, key.name) for key in fields(ReadOptions)})
    in_use = (*columns_in_use(data), *held)
    # A state may be any number, unless it is a return with another role too.
    state = data.state or ""
    is_return = is_factor(state) or folded(state) in map(folded, in_use)
    verbatim = tuple(filter(None, (data.probabilities, None if is_return else state)))
    only = in_use if data.assets and expect != "any_units" else ()
    purpose = Purpose(expect, verbatim, data.risk_free, only, rows=needed, volumes=volumes)
    if isinstance(frame, Resample):
        panel = read_panel(frame.distinct, options, purpose)
        return replace(panel, draws=frame.draws, notes=(*panel.notes, frame.notice)), data
    if frame is not None:
        return read_panel(frame, options, purpose), data
    if data.path:
        return read_files(named_files(data.path), options, purpose), data
    if data.dataset:
        from sdbt.data.library.cache import cached_panel

        panel = replace(read_panel(cached_panel(data.dataset)), source=data.dataset)
    else:
        panel = load_sample()
        notice = "Using the embedded sample: 49 US industries, daily, 1970-2021."
        panel = replace(panel, notes=(notice, *panel.notes))
    if data.keep_columns or data.drop_columns:
        columns = ReadOptions(keep_columns=data.keep_columns, drop_columns=data.drop_columns)
        kept = read_panel(panel, columns, frame_name=panel.source)
        panel = replace(kept, notes=panel.notes)
    # In these panels Mkt and RF are known for what they are, so neither passes for an asset.
    others = (MARKET, RISK_FREE, *panel.factors)
    state = state and panel.column(state)
    portfolios = [name for name in panel.frame if name not in (*others, state)]
    return panel, replace(
        data, risk_free=data.risk_free or RISK_FREE, assets=data.assets or portfolios
    )


def columns_in_use(data: DataSettings) -> tuple[str, ...]:
    """Every name of a series of returns that the settings may turn out to mean."""
    benchmark = data.benchmark or MARKET
    if isinstance(benchmark, str):
        parts = [benchmark, *(part.rpartition("=")[0] for part in comma_separated(benchmark))]
    else:
        parts = list(benchmark)
    return (*(data.assets or ()), *parts, data.risk_free or "")
