"""A file of target weights: by date, or one fixed mix.

A long table has a row for each asset and date, and a wide one a column for each asset. Totals are
skipped, and each date's weights must sum to 1 or 100, within their rounding.
"""

from dataclasses import dataclass

import pandas as pd

from sdbt.data.alignment import dated_as
from sdbt.data.formats.cells import Rows, is_number, to_label
from sdbt.data.formats.source import FRAME_HEADER
from sdbt.data.lists.amounts import is_rounded, is_total_name, total_rows, whole_of, wrong_sum
from sdbt.data.lists.columns import ASSET, WEIGHT, Column, ListKind
from sdbt.data.lists.listing import ListFile, Listing, ListRead, Source, open_list
from sdbt.data.options import NO_OPTIONS, ReadOptions
from sdbt.data.reading import Reading
from sdbt.data.tables.dates import holds_dates, is_date_name
from sdbt.data.tables.grid import sheet_table
from sdbt.text import counted

# Fewer than a list's usual ones, since any other header may be an asset's.
_DATE = Column(
    "date", "rebalancedate rebalancingdate rebaldate effectivedate rebalance asof", "date"
)
_TARGETS = ListKind("the targets", [(ASSET, WEIGHT)], [_DATE])


@dataclass(frozen=True)
class Targets(ListRead):
    """`frame` has a column for each asset, and rows that sum to 1: one a date, or one undated."""

    frame: pd.DataFrame

    @property
    def dated(self) -> bool:
        return isinstance(self.frame.index, pd.DatetimeIndex)


def read_targets(source: Source, options: ReadOptions = NO_OPTIONS) -> Targets:
    file = open_list(source, options, _TARGETS, holds_list=_has_numbers)
    reading, header = file.reading, file.header()
    if header is None and file.kind.headers.keys() - {_DATE.role}:
        raise file.lack_of_header()
    if header is not None and options.transpose:
        raise reading.error("a list of assets and weights takes no transpose. Remove it.")
    weights, days, are_decimals = _wide(file) if header is None else _long(file.under(header))
    weights = _scaled_to_one(_without_idle_dates(weights, reading), days, are_decimals, reading)
    if days is None:
        return Targets(reading, weights.reset_index(drop=True))
    frame = weights.set_axis(pd.DatetimeIndex(days[weights.index], name="date")).sort_index()
    return Targets(reading, dated_as(frame, options.dated)[0])


_Weights = tuple[pd.DataFrame, pd.Series | None, bool]
"""Figures by asset and by the row where each date first stands; those dates; whether in %."""


def _has_numbers(rows: Rows) -> bool:
    return len(rows) > 1 and any(is_number(cell) for row in rows.values() for cell in row)


def _long(listing: Listing) -> _Weights:
    reading = listing.reading
    assets = listing[ASSET]
    # With no other column for them, numbers in an unnamed index are the assets.
    date_at = _date_position(listing) if len(listing.labels) > 2 else None
    amounts, are_decimals = listing.numbers(WEIGHT)
    cells = pd.Series("", assets.index) if date_at is None else listing.cells_at(date_at)
    amounts = amounts.drop(_long_totals(assets, amounts, cells.map(to_label), reading))
    assets, cells = listing.filled(assets[amounts.index]), cells[amounts.index]
    if assets.empty:
        raise reading.error("there is nothing but totals. Add the assets.")
    days = cells if date_at is None else listing.filled(listing.days(cells))
    keys = pd.DataFrame({"day": days, "asset": assets})
    _refuse_repeats(keys, reading, "Keep one row for each asset and date.")
    firsts = days.drop_duplicates()
    frame = keys.assign(weight=amounts).pivot(index="day", columns="asset", values="weight")
    frame = frame.loc[firsts].reindex(columns=assets.unique()).rename_axis(columns=None)
    return frame.set_axis(firsts.index), None if date_at is None else firsts, are_decimals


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


def _wide(file: ListFile) -> _Weights:
    listing, reading = _wide_listing(file), file.reading
    if file.kind.lacking(listing.labels):
        raise file.lack_of_header()
    date_at = _date_position(listing)
    frame, percent_signed = listing.figures(date_at)
    frame = _without_total(frame, reading)
    if date_at is None:
        if len(frame) > 1:
            raise reading.error(
                'there are several rows, but no column "date". For a fixed mix, give a single '
                f'row, or the columns "asset" and "weight". {file.kind.how_to_declare()}'
            )
        return frame, None, bool(percent_signed)
    days = listing.filled(listing.days(listing.cells_at(date_at)))
    remedy = 'Keep one row for each date, or have the columns "date", "asset" and "weight". '
    _refuse_repeats(days.dt.date.to_frame(), reading, remedy + file.kind.how_to_declare())
    return frame, days, bool(percent_signed)


def _wide_listing(file: ListFile) -> Listing:
    """A file's header is found as that of any table, since its names could be anything."""
    rows = file.sheet.rows
    first = next(iter(rows), FRAME_HEADER + 1)
    is_numbered_mix = len(rows) == 2 and all(map(str.isdigit, file.labels_in(first)))
    if first == FRAME_HEADER or is_numbered_mix:
        return file.under(first)
    table = sheet_table(file.sheet, file.reading)
    labels = [to_label(label) for label in table.columns.get_level_values(-1)]
    return file.with_table(labels, table.set_axis(range(len(labels)), axis="columns"))


def _date_position(listing: Listing) -> int | None:
    if listing.has(_DATE) or listing.kind.given.get(_DATE.role):
        return listing.position(_DATE)
    for position, label in enumerate(listing.labels):
        if is_date_name(label) or holds_dates(listing.body[position], label, position == 0):
            listing.choose(_DATE, label, "holds dates")
            return position
    return None


def _without_total(frame: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    for name in filter(is_total_name, frame.columns):
        others = frame.drop(columns=name)
        is_whole = frame[name].between(0.98, 1.02) | frame[name].between(98, 102)
        if (is_whole & others.sum(axis="columns").div(frame[name]).between(0.98, 1.02)).all():
            reading.note("skipped as a total.", column=name)
            return others
    return frame


def _refuse_repeats(keys: pd.DataFrame, reading: Reading, remedy: str) -> None:
    if (is_repeat := keys.duplicated()).any():
        row = is_repeat.idxmax()
        first = (keys == keys.loc[row]).all(axis="columns").idxmax()
        finding = f'"{keys.loc[row].iloc[-1]}" is in {reading.row_word} {first} already.'
        raise reading.error(f"{finding} {remedy}", row=row)


def _without_idle_dates(weights: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """Skips dates with only zeros or blanks, as before a signal starts or between rebalances."""
    used = weights.fillna(0).ne(0).any(axis="columns")
    if used.all() or not used.any():
        return weights
    reading.note(
        f"skipped {counted(int((~used).sum()), 'date')} with only zeros or blanks, so any earlier "
        'weights stay in force. To hold nothing, give "cash" a weight of 1.',
        row=used.idxmin(),
    )
    return weights[used]


def _scaled_to_one(
    weights: pd.DataFrame, days: pd.Series | None, are_decimals: bool, reading: Reading
) -> pd.DataFrame:
    weights = weights.fillna(0.0)
    rounded = in_percent = 0
    for row, shares in zip(weights.index, weights.to_numpy(), strict=True):
        if (whole := whole_of(shares, are_decimals)) is None:
            when = "" if days is None else f" of {days[row].date()}"
            raise reading.error(
                f"the weights{when} {wrong_sum(shares, are_decimals)}. "
                'Correct them, or add the asset that holds the rest, which may be "cash".',
                row=row,
            )
        in_percent += whole == 100
        rounded += is_rounded(shares, whole)
    if in_percent:
        reading.note(f"read {counted(in_percent, 'set')} of weights as percent.")
    if rounded:
        reading.note(f"scaled {counted(rounded, 'set')} of rounded weights to sum to exactly 1.")
    return weights.div(weights.sum(axis="columns"), axis="index")
