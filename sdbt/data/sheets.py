"""From a workbook to a panel: one sheet, or every sheet with numbers side by side."""

from collections import Counter
from dataclasses import replace

import pandas as pd

from sdbt.data.formats.workbook import read_workbook
from sdbt.data.join import join_panels
from sdbt.data.meaning.interpret import interpret
from sdbt.data.meaning.plausibility import is_risk_free_name
from sdbt.data.names import folded, listed, tidy
from sdbt.data.options import Purpose
from sdbt.data.panel import Panel
from sdbt.data.reading import Reading
from sdbt.data.sheet_table import sheet_table
from sdbt.data.tables.layout import arrange
from sdbt.data.vendors.french import factor_columns
from sdbt.text import counted


def load_workbook(content: bytes, reading: Reading, purpose: Purpose) -> Panel:
    sheets = read_workbook(content, reading)
    if not reading.options.all_sheets:
        return interpret(sheet_table(sheets[0], reading), reading, purpose)
    panels = {}
    for sheet in sheets:
        title = tidy(sheet.title)
        own = Reading(f"{reading.source}/{title}", reading.options)
        # Without a header, every sheet's columns are numbered alike.
        numbered_alike = bool(reading.options.no_header) and any(
            panel.frame.shape[1] > 1 for panel in panels.values()
        )
        table = sheet_table(sheet, own)
        panels[title] = _sheet_panel(table, title, numbered_alike, own, purpose)
    reading.note(f"read {counted(len(panels), 'sheet')}: {listed(panels)}.")
    notes = (*reading.notes, *_merged_notes(panels, reading))
    silent = [replace(panel, notes=()) for panel in panels.values()]
    if all(panel.dated for panel in silent):
        joined = join_panels(silent, how="all")
    else:
        joined = _side_by_side(silent, reading)
    origin = f"Read from {counted(len(panels), 'sheet')} of {reading.source}."
    return replace(
        joined, source=reading.source, notes=(*notes, *joined.notes), provenance=(origin,)
    )


def _sheet_panel(
    table: pd.DataFrame, title: str, prefixed: bool, reading: Reading, purpose: Purpose
) -> Panel:
    """The options name a series as the panel will, which need not be as the sheet does."""
    frame = arrange(table, replace(reading, notes=[])).frame
    asked = [*purpose.verbatim, *purpose.only, purpose.rate or "", *(reading.options.yields or ())]
    own = frame.columns[0]
    if frame.shape[1] > 1:
        names = {name: f"{title} {name}" for name in frame if prefixed}
    elif _has_role(own) or (folded(own) in map(folded, asked) and not reading.options.no_header):
        names = {}
    elif _has_role(title) and own in table.columns:
        table, names = table.rename(columns={own: title}), {}
    else:
        names = {own: title}
    original = {folded(new): old for old, new in names.items()}

    def on_sheet(name: str) -> str:
        return original.get(folded(name), name)

    options = reading.options
    options = replace(options, yields=options.yields and list(map(on_sheet, options.yields)))
    purpose = replace(
        purpose,
        verbatim=tuple(map(on_sheet, purpose.verbatim)),
        only=tuple(map(on_sheet, purpose.only)),
        rate=purpose.rate and on_sheet(purpose.rate),
    )
    panel = interpret(table, replace(reading, options=options), purpose)
    return replace(panel, frame=panel.frame.rename(columns=names))


def _has_role(name: str) -> bool:
    """Whether the name alone says that the series is a rate or a factor."""
    return is_risk_free_name(name) or bool(factor_columns(pd.DataFrame(columns=[name])))


def _merged_notes(panels: dict[str, Panel], reading: Reading) -> list[str]:
    """What holds for hundreds of sheets is said once."""
    titles: dict[str, list[str]] = {}
    for title, panel in panels.items():
        for note in dict.fromkeys(panel.notes):
            titles.setdefault(note.removeprefix(panel.source), []).append(title)
    return [
        f"{reading.source}, {'sheets' if sheets[1:] else 'sheet'} {listed(sheets)}{text}"
        if text.startswith((":", ","))
        else text
        for text, sheets in titles.items()
    ]


def _side_by_side(panels: list[Panel], reading: Reading) -> Panel:
    first = panels[0]
    for panel in panels:
        if panel.dated != first.dated:
            dated, undated = (panel, first) if panel.dated else (first, panel)
            raise reading.error(
                f"{dated.source} has dates and {undated.source} has none, so their rows cannot be "
                "matched. Hide the sheet that is not data, or choose one with --sheet."
            )
        if len(panel.frame) != len(first.frame):
            raise reading.error(
                f"{first.source} gives {counted(len(first.frame), 'row')} and {panel.source} "
                f"{len(panel.frame):,}. Without dates, only sheets of equal length can be "
                "matched. Add dates, or choose one sheet with --sheet."
            )
    frame = pd.concat([panel.frame for panel in panels], axis="columns")
    if repeated := [name for name, count in Counter(frame.columns).items() if count > 1]:
        raise reading.error(
            f"more than one sheet has a series named {listed(repeated)}. "
            "Rename them, or choose one sheet with --sheet."
        )
    factors = tuple(name for panel in panels for name in panel.factors)
    return Panel(frame, reading.source, factors)
