"""From a workbook to a panel of returns: one sheet, or every sheet with numbers side by side.

Of several, each is read as a file of its own, and they are then joined by date. A sheet's only
series takes the sheet's title as its name, since such sheets are often one for each ticker.
"""

from collections import Counter
from dataclasses import replace
from functools import partial

import msgspec
import pandas as pd

from sdbt.data.alignment import combined
from sdbt.data.formats.workbook import SheetCells, read_workbook
from sdbt.data.join import condensed, join_panels
from sdbt.data.meaning.interpret import completed, from_figures, interpret
from sdbt.data.meaning.rate_names import is_risk_free_name
from sdbt.data.names import folded, listed, tidy
from sdbt.data.options import Purpose, ReadOptions
from sdbt.data.panel import Panel
from sdbt.data.reading import Reading
from sdbt.data.tables.figures import Figures
from sdbt.data.tables.grid import sheet_table
from sdbt.data.tables.layout import arrange
from sdbt.data.tables.selection import each_selected
from sdbt.data.vendors.fred import is_yield_name
from sdbt.data.vendors.french import factor_columns, is_factor
from sdbt.errors import suggest
from sdbt.setting import settings_of
from sdbt.spelling import option
from sdbt.text import counted


def load_workbook(content: bytes, reading: Reading, purpose: Purpose) -> Panel:
    sheets = read_workbook(content, reading)
    if not reading.options.all_sheets:
        if reading.options.by_sheet:
            raise reading.error(
                f"by_sheet goes with {option('all_sheets')}. Add that, or remove it."
            )
        return interpret(sheet_table(sheets[0], reading), sheets[0].dating(reading), purpose)
    titles = [tidy(sheet.title) for sheet in sheets]
    reading.note(f"read {counted(len(sheets), 'sheet')}: {listed(titles)}.")
    for title in reading.options.by_sheet or ():
        if title not in titles:
            raise reading.error(f'by_sheet: no sheet "{title}" is read. {suggest(title, titles)}')
    panels: list[Panel] = []
    part = replace(purpose, to_be_joined=True)

    def read(title: str, sheet: SheetCells) -> Panel:
        own = sheet.dating(Reading(f"{reading.source}/{title}", _own_options(title, reading)))
        reading.sheets[title] = own
        figures = arrange(sheet_table(sheet, own), own, part)
        names = _new_names(list(figures.frame), title, panels, reading, purpose)
        panels.append(_interpret_as(names, figures, own, part))
        return panels[-1]

    each_selected(partial(read, *pair) for pair in zip(titles, sheets, strict=True))
    if all(panel.dated for panel in panels):
        joined = join_panels(panels, "all", purpose.verbatim)
    else:
        joined = _side_by_side(panels, reading)
    whole = replace(
        joined,
        source=reading.source,
        factors=joined.factors or factor_columns(joined.frame),
        notes=(*reading.notes, *joined.notes),
    )
    return completed(whole, reading.options, purpose)


def _own_options(title: str, reading: Reading) -> ReadOptions:
    own = (reading.options.by_sheet or {}).get(title, {})
    keys = settings_of(ReadOptions)
    if (key := next((key for key in own if key not in keys), None)) is not None:
        raise reading.error(f'by_sheet: "{title}" has an unknown key "{key}". {suggest(key, keys)}')
    try:
        checked = msgspec.convert(own, ReadOptions, strict=False)
    except msgspec.ValidationError as error:
        raise reading.error(f'by_sheet: "{title}": {error}.') from None
    return replace(reading.options, **{key: getattr(checked, key) for key in own})


def _new_names(
    names: list[str], title: str, earlier: list[Panel], reading: Reading, purpose: Purpose
) -> dict[str, str]:
    """From the sheet's names for its series to the panel's, where they differ."""
    options = reading.options
    if len(names) > 1:
        # Without a header, every sheet's columns are numbered alike.
        clash = options.no_header and any(name in p.frame for p in earlier for name in names)
        return {name: f"{title} {name}" for name in names if clash}
    (name,) = names
    asked = [*purpose.verbatim, *purpose.only, purpose.rate or "", *(options.yields or ())]
    asked += options.keep_columns or ()
    asked += options.treat or ()
    is_asked_for = not options.no_header and folded(name) in map(folded, asked)
    return {} if is_asked_for or _has_role(name) else {name: title}


def _interpret_as(
    names: dict[str, str], figures: Figures, reading: Reading, purpose: Purpose
) -> Panel:
    """The options name a series as the panel will, which need not be as the sheet does."""
    if any(_has_role(new) or is_yield_name(new) for new in names.values()):
        return from_figures(figures.renamed(names), reading, purpose)
    original = {folded(new): old for old, new in names.items()}

    def on_sheet(name: str) -> str:
        return original.get(folded(name), name)

    options = reading.options
    options = replace(
        options,
        yields=options.yields and list(map(on_sheet, options.yields)),
        treat=options.treat and {on_sheet(name): kind for name, kind in options.treat.items()},
    )
    purpose = replace(
        purpose,
        verbatim=tuple(map(on_sheet, purpose.verbatim)),
        only=tuple(map(on_sheet, purpose.only)),
        rate=purpose.rate and on_sheet(purpose.rate),
    )
    panel = from_figures(figures, replace(reading, options=options), purpose)
    yields = None if panel.yields is None else panel.yields.rename(columns=names)
    return replace(panel.renamed(names), yields=yields)


def _has_role(name: str) -> bool:
    """Whether the name alone says that the series is a rate or a factor."""
    return is_risk_free_name(name) or is_factor(name)


def _side_by_side(panels: list[Panel], reading: Reading) -> Panel:
    first = panels[0]
    for panel in panels:
        if panel.dated != first.dated:
            dated, undated = (panel, first) if panel.dated else (first, panel)
            raise reading.error(
                f"{dated.source} has dates and {undated.source} has none, so their rows cannot be "
                f"matched. Hide the sheet that is not data, or choose one with {option('sheet')}."
            )
        if len(panel.frame) != len(first.frame):
            raise reading.error(
                f"{first.source} gives {counted(len(first.frame), 'row')} and {panel.source} "
                f"{len(panel.frame):,}. Without dates, only sheets of equal length can be "
                f"matched. Add dates, or choose one sheet with {option('sheet')}."
            )
    frame = pd.concat([panel.frame for panel in panels], axis="columns")
    if repeated := [name for name, count in Counter(frame.columns).items() if count > 1]:
        raise reading.error(
            f"more than one sheet has a series named {listed(repeated)}. "
            f"Rename them, or choose one sheet with {option('sheet')}."
        )
    return replace(condensed(combined(frame, panels)), factors=())
