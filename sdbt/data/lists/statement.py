"""The table of positions in a broker's statement, which may hold several tables.

Tables of trades, and positions that are restated or totalled, must not be counted. `Rows` are cells
by row number. A `Column` is a role with its usual headers, and `ranked` gives the rank and position
of each header that fits it, the best first.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import pandas as pd

from sdbt.data.formats.cells import Rows, is_blank, is_figure, is_missing, to_label
from sdbt.data.lists.columns import ASSET, Column
from sdbt.data.lists.listing import ListFile, Listing
from sdbt.data.names import folded, listed, shortened
from sdbt.data.tables.header import best_row

SUMMARY = Column("summary", "levelofdetail datadiscriminator")  # marks it and its lots
_OF_TRADES = Column("tradeprice", "tprice buysell transactiontype proceeds tradeid")
_TOTAL_MARKS = {"total", "subtotal"}
_SECTION_MARKS = ("BOF", "BOA", "BOS", "EOS", "EOA", "EOF")
DAY = re.compile(r"\b(?:\d{1,4}[-/.]\w{1,3}[-/.]\d{2,4}|[A-Z][a-z]{2,8} \d\d?, \d{4})\b")


def positions_in(file: ListFile, sizes: Sequence[Column]) -> Listing:
    """The first table of positions, and every later one that has its columns and no new date.

    One of the `sizes` says how much is held, and the first that the table has counts.
    """
    file = file.of(open_positions(file.sheet.rows))
    reading = file.reading
    searched = _from_positions_on(file, sizes)
    if (header := searched.header()) is None:
        raise searched.lack_of_header()
    (first_titles, _, rows), *others = _tables(file.sheet.rows, header)
    first = file.of(rows).under(header)
    size_fits = next(filter(None, map(first.ranked, sizes)), [])
    needed = [first.labels[at] for _, at in first.ranked(ASSET)[:1] + size_fits[:1]]
    bodies = [first.body]
    for titles, header, rows in others:
        labels = file.labels_in(header)
        new = [label for label in labels if label not in first.labels]
        is_alike = all(label in labels for label in needed)
        is_of_trades = _OF_TRADES.ranked(new) or any("date" in folded(label) for label in new)
        # A fund of funds lists its holdings, and then theirs under the same title.
        is_restated = bool(titles) and set(titles) <= set(first_titles)
        if is_restated or is_of_trades or not is_alike:
            heading = shortened(", ".join(titles or filter(None, labels)), 40)
            reading.note(f'skipped the table "{heading}".', row=header)
        elif max(rows) > header:
            days = [set(DAY.findall(" ".join(each))) for each in (first_titles, titles)]
            if all(days) and days[0].isdisjoint(days[1]):
                raise reading.error(
                    f"the tables are as of {listed(map(min, days))}. Keep that of one date.",
                    row=header,
                )
            body = file.of(rows).under(header).body
            if labels != first.labels:
                columns = [labels.index(x) if x in labels else -1 for x in first.labels]
                body = body.reindex(columns=columns).set_axis(first.body.columns, axis="columns")
            bodies.append(body)
    if len(bodies) > 1:
        reading.note(f"added up {len(bodies)} tables, as accounts of one portfolio.")
    return _without_repeats(file.with_table(first.labels, pd.concat(bodies)))


def _from_positions_on(file: ListFile, sizes: Sequence[Column]) -> ListFile:
    """Without opening tables of trades, or in which nothing is held, if another follows."""
    rows, kind = file.sheet.rows, file.kind
    if file.reading.options.header_row or (first := best_row(rows, kind.fit)) is None:
        return file
    for _, header, table in _tables(rows, first):
        labels = file.labels_in(header)
        columns = [at for size in sizes for _, at in kind.ranked(size, labels)]
        cells = (
            row[at] for n, row in table.items() if n > header for at in columns if at < len(row)
        )
        holds_any = any(re.search("[1-9]", to_label(cell)) for cell in cells)
        if kind.fit(labels) and holds_any and not _OF_TRADES.ranked(labels):
            return file.of({number: row for number, row in rows.items() if number >= header})
    return file


def _labels(row: Sequence[object]) -> list[str]:
    return [to_label(cell) for cell in row]


def _tables(rows: Rows, first_header: int) -> Iterator[tuple[list[str], int, Rows]]:
    """Each table's titles, the number of its header, and its rows with those two."""
    texts = {n: cells for n, row in rows.items() if (cells := [x for x in row if not is_blank(x)])}
    numbers = list(texts)
    follows_gap = [number - 1 not in texts for number in numbers]
    known = set(_labels(rows[first_header])) - {""}
    widest_title = 2 if len(known) > 4 else 1  # cells
    bounds = [(0, numbers.index(first_header))]  # where titles start, and where the header is
    for at in range(bounds[0][1] + 1, len(numbers)):
        if not _is_header(texts[numbers[at]], known, follows_gap[at]):
            continue
        start = at
        for above in range(at - 1, bounds[-1][1], -1):
            if len(texts[numbers[above]]) > widest_title:
                break
            if follows_gap[above]:  # else it may be a holding that lacks its figure
                start = above
        bounds.append((start, at))
    ends = [start for start, _ in bounds[1:]] + [len(numbers)]
    for (start, header), end in zip(bounds, ends, strict=True):
        titles = [", ".join(_labels(texts[number])) for number in numbers[start:header]]
        yield titles, numbers[header], {number: rows[number] for number in numbers[start:end]}


def _is_header(cells: list[object], known: set[str], follows_gap: bool) -> bool:
    """A row of words, which shares one with the first header or stands after an empty line."""
    if len(cells) < 2 or (known.isdisjoint(cells) and not (follows_gap and len(cells) > 2)):
        return False
    return not any(is_figure(cell) or is_missing(cell) or str(cell)[0] == "#" for cell in cells)


def _without_repeats(listing: Listing) -> Listing:
    """Without rows that a column marks as totals, or as lots of a position that has a summary."""
    assets = listing[ASSET]
    suspects = listing.body[(assets == "") | assets.duplicated(keep=False)]
    if suspects.empty:
        return listing
    marks = suspects.map(lambda cell: to_label(cell).casefold()).reindex(assets.index)
    totals = (assets == "") & marks.isin(_TOTAL_MARKS).any(axis="columns")
    lots = pd.Series(False, assets.index)
    is_declared = SUMMARY.role in listing.kind.given
    for at in [at for _, at in listing.ranked(SUMMARY)] if is_declared else marks:
        column = marks[at]
        lots |= column.isin(["lot", "lots"]) & assets.isin(assets[column == "summary"])
    if totals.any():
        listing.reading.note("skipped the rows marked as totals.", row=totals.idxmax())
    if lots.any():
        listing.reading.note("skipped the lots, which their summaries include.", row=lots.idxmax())
    return replace(listing, body=listing.body[~totals & ~lots])


def open_positions(rows: Rows) -> Rows:
    """An Interactive Brokers activity statement as one kind of table; other rows as they are.

    Each of its rows starts with the name of a section. The cash and the exchange rates, which have
    sections of their own, become a row and a column of the positions. A Flex query loses the rows
    that open and close its sections.
    """
    if next(iter(rows.values()), ())[:1] == _SECTION_MARKS[:1]:
        return {n: row for n, row in rows.items() if row and row[0] not in _SECTION_MARKS}
    is_position = re.compile(r"(long |short )?open positions", re.IGNORECASE).fullmatch
    positions = {n: row for n, row in rows.items() if len(row) > 2 and is_position(str(row[0]))}
    if not positions:
        return rows
    base, cash, rates = "", None, {}
    for number, row in rows.items():
        match [cell.casefold() for cell in _labels(row[:4])]:
            case ["account information", "data", "base currency", _]:
                base = row[3]
            case ["base currency exchange rate", "data", _, _]:
                rates[row[2]] = row[3]
            case ["cash report", "data", "ending cash", "base currency summary"] if len(row) > 4:
                cash = number, row[4]
    header = next(iter(positions.values()))
    if "Currency" not in header:
        return positions
    at = header.index("Currency")
    if cash:
        cells = {"Symbol": "(cash)", "Currency": base, "Value": cash[1]}
        # The row goes last, and so takes the layout of the last header.
        number = cash[0] if cash[0] > max(positions) else max(positions) + 1
        last = [row for row in positions.values() if row[1] == "Header"] or [header]
        positions[number] = tuple(cells.get(label, "") for label in last[-1])
    if not rates:
        return positions
    rates |= {base: "1", "Currency": "FXRateToBase"}
    return {
        n: (rates.get(row[at], "") if len(row) > at else "", *row) for n, row in positions.items()
    }
