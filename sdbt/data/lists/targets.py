"""A user's own strategy: target weights by date, or one fixed mix."""

from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from sdbt.data.alignment import dated_as
from sdbt.data.formats.cells import Rows, is_missing, is_number, is_text, to_label
from sdbt.data.formats.source import FRAME_HEADER, read_cells
from sdbt.data.formats.workbook import SheetCells
from sdbt.data.lists.amounts import (
    is_rounded,
    is_total_name,
    read_amounts,
    total_rows,
    whole_of,
    wrong_sum,
)
from sdbt.data.lists.listing import (
    WEIGHT,
    Heading,
    Listing,
    find_header,
    is_unnamed,
    listing_under,
    require_names,
)
from sdbt.data.names import folded
from sdbt.data.options import NO_OPTIONS, ReadOptions
from sdbt.data.reading import Reading
from sdbt.data.tables.dates import holds_dates, is_date_name, read_days
from sdbt.data.tables.numbers import read_numbers
from sdbt.data.tables.sheet_table import sheet_table
from sdbt.text import counted

_DATE = Heading("date", "rebalancedate rebalancingdate rebaldate effectivedate rebalance asof")


@dataclass(frozen=True)
class Weights:
    """Figures by date and asset, yet to be checked. `rows` says where each date first stands."""

    frame: pd.DataFrame
    rows: list[int]
    are_decimals: bool


def read_long(listing: Listing) -> Weights:
    reading = listing.reading
    assets = listing.assets()
    # With no other column for them, numbers in an unnamed index are the assets.
    date_at = _date_position(listing) if len(listing.labels) > 2 else None
    amounts, are_decimals = read_amounts(listing.column(WEIGHT), reading)
    cells = pd.Series(0, assets.index) if date_at is None else listing.column_at(date_at)
    amounts = amounts.drop(_long_totals(assets, amounts, cells.map(to_label), reading))
    assets, cells = assets[amounts.index], cells[amounts.index]
    require_names(assets, reading)
    if assets.empty:
        raise reading.error("there is nothing but totals. Add the assets.")
    days = cells if date_at is None else _read_dates(cells, listing)
    keys = pd.DataFrame({"day": days, "asset": assets})
    if repeat := _first_repeat(keys):
        raise reading.error(
            f'"{assets[repeat[1]]}" has a weight in {reading.row_word} {repeat[0]} already. '
            "Keep one row for each asset and date.",
            row=repeat[1],
        )
    firsts = days.drop_duplicates()
    frame = keys.assign(weight=amounts).pivot(index="day", columns="asset", values="weight")
    frame = frame.loc[firsts].reindex(columns=assets.unique()).rename_axis(columns=None)
    index = pd.RangeIndex(1) if date_at is None else pd.DatetimeIndex(firsts, name="date")
    return Weights(frame.set_axis(index), list(firsts.index), are_decimals)


def _long_totals(
    assets: pd.Series, amounts: pd.Series, dates: pd.Series, reading: Reading
) -> list[int]:
    """The rows that add up one date's weights, or that say "total" in place of a date."""
    totals = []
    for date, group in amounts.groupby(dates, sort=False):
        if is_total_name(date):
            reading.note(f'skipped "{date}" as a total.', row=group.index[0])
            totals += list(group.index)
        elif not whole_of(group.fillna(0).to_numpy(), are_decimals=False):
            totals += total_rows(assets[group.index], group, reading)
    return totals


def read_wide(sheet: SheetCells, reading: Reading) -> Weights:
    listing = _wide_listing(sheet, reading)
    date_at = _date_position(listing)
    table = _asset_columns(listing, date_at)
    frame, signed = read_numbers(table, reading)
    frame = _without_totals(frame, reading)
    rows = list(frame.index)
    if date_at is None:
        if len(frame) > 1:
            raise reading.error(
                'there are several rows, but no column "date". Add one. For a fixed mix, '
                'give a single row, or the columns "asset" and "weight".'
            )
        return Weights(frame.reset_index(drop=True), rows, bool(signed))
    days = _read_dates(listing.column_at(date_at), listing)
    if repeat := _first_repeat(days.to_frame()):
        raise reading.error(
            f"{days[repeat[1]].date()} is in {reading.row_word} {repeat[0]} already. Keep one row "
            'for each date, or name the columns "date", "asset" and "weight".',
            row=repeat[1],
        )
    return Weights(frame.set_axis(pd.DatetimeIndex(days, name="date")), rows, bool(signed))


def _wide_listing(sheet: SheetCells, reading: Reading) -> Listing:
    """A file's header is found as that of any table, since its names could be anything."""
    if FRAME_HEADER in sheet.rows:
        return listing_under(FRAME_HEADER, sheet, reading)
    first = next(iter(sheet.rows), 0)
    if len(sheet.rows) == 2 and all(to_label(cell).isdigit() for cell in sheet.rows[first]):
        return listing_under(first, sheet, reading)  # a mix of assets that go by numbers
    table = sheet_table(sheet, replace(reading, options=replace(reading.options, no_header=None)))
    labels = [to_label(label) for label in table.columns.get_level_values(-1)]
    return Listing(labels, table.set_axis(range(len(labels)), axis="columns"), sheet, reading)


def _date_position(listing: Listing) -> int | None:
    if (position := _DATE.find(listing.labels, listing.reading)) is not None:
        return position
    for position, label in enumerate(listing.labels):
        if is_date_name(label) or holds_dates(listing.body[position], label, position == 0):
            return position
    return None


def _read_dates(cells: pd.Series, listing: Listing) -> pd.Series:
    """A month is dated at its end, as in a file of returns."""
    days = read_days(cells, listing.reading)["last"]
    if days.hasnans:
        raise listing.reading.error(
            "the date is missing. Fill it in, or delete the row.", row=days.isna().idxmax()
        )
    return days


def _asset_columns(listing: Listing, date_at: int | None) -> pd.DataFrame:
    columns: dict[str, pd.Series] = {}
    for position, label in enumerate(listing.labels):
        cells = listing.body[position]
        numbers_rows = position == 0 and is_unnamed(label) and folded(label) != "index"
        if position == date_at or numbers_rows or (not label and all(map(is_missing, cells))):
            continue
        if not any(map(is_number, cells)) and any(map(is_text, cells)):
            listing.reading.note("skipped, since it holds no numbers.", column=label)
            continue
        if not label:
            raise listing.reading.error(f"column {position + 1} has no name. Name its asset.")
        if folded(label) in columns:
            raise listing.reading.error(f'two columns are named "{label}". Keep one of them.')
        columns[folded(label)] = cells.rename(label)
    if not columns:
        raise listing.reading.error("there are no weights. Add a column for each asset.")
    return pd.concat(columns.values(), axis="columns")


def _without_totals(frame: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    for name in filter(is_total_name, frame.columns):
        others = frame.drop(columns=name)
        is_whole = frame[name].between(0.98, 1.02) | frame[name].between(98, 102)
        if (is_whole & others.sum(axis="columns").div(frame[name]).between(0.98, 1.02)).all():
            reading.note("skipped as a total.", column=name)
            return others
    return frame


def _first_repeat(keys: pd.DataFrame) -> tuple[int, int] | None:
    """The numbers of the first two rows that are alike."""
    if not (repeats := keys.duplicated()).any():
        return None
    later = repeats.idxmax()
    return (keys == keys.loc[later]).all(axis="columns").idxmax(), later


@dataclass(frozen=True)
class Targets:
    """`frame` has a column for each asset, and rows that sum to 1: one a date, or one undated."""

    frame: pd.DataFrame
    source: str
    notes: tuple[str, ...] = ()

    @property
    def dated(self) -> bool:
        return isinstance(self.frame.index, pd.DatetimeIndex)


TABLE_OPTIONS = ("header_row", "first_row", "last_row", "transpose")
"""The options for reading that only a file with a column for each asset heeds."""


def read_targets(source: Path | pd.DataFrame, options: ReadOptions = NO_OPTIONS) -> Targets:
    sheet, reading = read_cells(source, options, _may_hold_targets, "the targets")
    header = find_header(sheet.rows, [WEIGHT])
    if header is None:
        weights = read_wide(sheet, reading)
    elif idle := [key for key in TABLE_OPTIONS if getattr(options, key)]:
        raise reading.error(f"a list of assets and weights takes no {idle[0]}. Remove it.")
    else:
        weights = read_long(listing_under(header, sheet, reading))
    frame = _scaled_to_one(_without_idle_dates(weights, reading), reading).sort_index()
    frame, _ = dated_as(frame, options.dated)
    return Targets(frame, reading.source, tuple(reading.notes))


def _may_hold_targets(rows: Rows) -> bool:
    return len(rows) > 1 and any(is_number(cell) for row in rows.values() for cell in row)


def _without_idle_dates(weights: Weights, reading: Reading) -> Weights:
    """Skips dates with only zeros or blanks, as before a signal starts or between rebalances."""
    used = weights.frame.fillna(0).ne(0).any(axis="columns").to_numpy()
    if used.all() or not used.any():
        return weights
    reading.note(
        f"skipped {counted(int((~used).sum()), 'date')} with only zeros or blanks, so any earlier "
        'weights stay in force. To hold nothing, give "cash" a weight of 1.',
        row=weights.rows[used.argmin()],
    )
    rows = [row for row, is_used in zip(weights.rows, used, strict=True) if is_used]
    return replace(weights, frame=weights.frame[used], rows=rows)


def _scaled_to_one(weights: Weights, reading: Reading) -> pd.DataFrame:
    frame = weights.frame.fillna(0.0)
    rounded = in_percent = 0
    for day, row, shares in zip(frame.index, weights.rows, frame.to_numpy(), strict=True):
        when = f" of {day.date()}" if isinstance(day, pd.Timestamp) else ""
        whole = whole_of(shares, weights.are_decimals)
        if whole is None:
            raise reading.error(
                f"the weights{when} {wrong_sum(shares, weights.are_decimals)}. "
                'Correct them, or add the asset that holds the rest, which may be "cash".',
                row=row,
            )
        in_percent += whole == 100
        rounded += is_rounded(shares, whole)
    if in_percent:
        reading.note(f"read {counted(in_percent, 'set')} of weights as percent.")
    if rounded:
        reading.note(f"scaled {counted(rounded, 'set')} of rounded weights to sum to exactly 1.")
    return frame.div(frame.sum(axis="columns"), axis="index")
