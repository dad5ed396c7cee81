"""Tables with the dates across the top, and a row for each series."""

import re
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from sdbt.data.formats.cells import is_date, is_figure, to_label
from sdbt.data.formats.date_spellings import in_format
from sdbt.data.names import find, listed
from sdbt.data.reading import Reading
from sdbt.data.tables.dates import holds_dates
from sdbt.data.tables.long_layout import holds_text
from sdbt.data.tables.selection import Columns, Selection
from sdbt.spelling import option

_CODE = re.compile(r"\d{4,}([.,]\d+)?")  # such as 2014, 201401, 2014.01 or a serial number


def run_across(cells: Iterable[object]) -> bool:
    """Whether a row is mostly dates. Bare numbers may be tickers, so they must keep a calendar."""
    labels = list(filter(None, map(to_label, cells)))
    least = max(2, len(labels) // 2)
    if sum(map(is_date, labels[:40])) >= min(least, 20):
        return True
    codes = pd.Series([label for label in labels if label.isdecimal()], dtype=object)
    if len(codes) < max(3, least) or len(codes[0]) not in (4, 6, 8) or int(codes[0][:4]) > 2100:
        return False
    if codes.str.len().nunique() > 1 or not holds_dates(codes, "date"):
        return False
    if len(codes[0]) == 8:
        return bool(codes.is_monotonic_increasing or codes.is_monotonic_decreasing)
    steps = np.abs(np.diff(codes.astype(int)))  # from 202012 to 202101 is 89
    return bool(np.isin(steps, (1, 89) if len(codes[0]) == 6 else 1).all())


def refuse_dates_across(table: pd.DataFrame, reading: Reading) -> None:
    """Contracts may be named after dates too, but then each row has a date and no name."""
    if reading.options.date_column is not None or not run_across(table.columns):
        return
    others = [cells for name, cells in table.items() if not is_figure(name)]
    has_names = any(holds_text(cells) and cells.is_unique for cells in others)
    if has_names or not any(holds_dates(cells, str(cells.name), True) for cells in others):
        raise reading.error(f"the dates run across the top. Add {option('transpose', True)}.")


def date_positions(names: Sequence[str], reading: Reading) -> list[int]:
    """From the first date of a header to its last, so that a misspelt one is not passed over."""
    form = reading.options.date_format
    found = [
        at
        for at, name in enumerate(names)
        if is_date(name) or _CODE.fullmatch(name) or (form and in_format(name, form))
    ]
    return list(range(found[0], found[-1] + 1)) if found else []


def transposed(table: pd.DataFrame, selection: Selection, reading: Reading) -> Columns:
    """A column "date", then one for each row of `table`. It is indexed by column number."""
    names = list(table.columns)
    dated = date_positions(names, reading)
    if not dated:
        raise reading.error(
            f"the header has no dates. Leave out {option('transpose')}, or name their row with "
            f"{option('header_row')} or their spelling with {option('date_format')}."
        )
    others = [at for at in range(len(names)) if not dated[0] <= at <= dated[-1]]
    labels = {names[at]: table.iloc[:, at].map(to_label) for at in reversed(others)}
    labels = {name: cells for name, cells in reversed(labels.items()) if cells.any()}
    column = next((name for name in labels if holds_text(labels[name])), next(iter(labels), ""))
    if reading.options.series_column is not None:
        column = find(reading.options.series_column, list(labels), reading.source)
    elif column:
        reading.guess("series_column", column, "it is the first column of names")
    series = labels.pop(column, pd.Series([f"row {row}" for row in table.index], table.index))
    used = series[[bool(name) and selection.takes(name) for name in series]]
    if used.duplicated().any():
        for name, cells in labels.items():
            if name and cells[used.index].is_unique and cells[used.index].all():
                raise reading.error(
                    f"more than one row is named {listed(used[used.duplicated()].unique())}. "
                    f"Take the names from another column, as in {option('series_column', name)}"
                )
    if unused := [name for name in labels if name and not selection.drops(name)]:
        reading.note(f"neither dates nor the series' names, so left out: {listed(unused)}.")
    dated = [
        at
        for at in dated
        if not selection.drops(names[at], f"column {at + 1}")
        and (names[at] or any(map(to_label, table.iloc[:, at])))
    ]
    cells = np.column_stack([np.array(names, object)[dated], table.iloc[:, dated].to_numpy().T])
    places = ["date", *(f"row {row}" for row in table.index)]
    return Columns(pd.DataFrame(cells, np.add(dated, 1), ["date", *series], dtype=object), places)
