"""Files of Kenneth French's Data Library, in its CSV and its fixed-width layout."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from sdbt.data.formats.delimited import find_separator, split_lines
from sdbt.data.limits import check_shape
from sdbt.data.names import tidy
from sdbt.data.options import ReadOptions
from sdbt.data.panel import Panel, frequency_of, span
from sdbt.data.reading import Reading
from sdbt.data.tables.dates import read_dates
from sdbt.data.tables.french_sections import Section, choose_section, find_sections
from sdbt.data.tables.layout import arrange
from sdbt.data.vendors import french
from sdbt.data.vendors.french import CREDIT, EXCESS_MARKET, MARKET, RISK_FREE
from sdbt.data.vendors.registry import FRENCH
from sdbt.errors import InputError

ROUNDED_RATE = (
    "the daily RF is rounded to 0.01%, which can be a point a year off. Import it together with "
    "the monthly factors, F-F_Research_Data_Factors_CSV.zip, for the exact rate."
)


def read_library_text(text: str, reading: Reading) -> Panel | None:
    """None if the text has the library's wording but none of its tables."""
    check_shape(reading.source, text.count("\n"), 1)
    if not (sections := find_sections(text, reading)):
        return None
    section = choose_section(sections, reading)
    frame = _read_section(section, reading)
    frame = (frame.mask(frame.isin(FRENCH.missing_codes)) / 100).round(12)
    factors = tuple(frame) if all(map(french.is_factor, frame)) else french.factor_columns(frame)

    vintage = re.search(r"using the (\d{6}) (\w+) database", text[:3000])
    period = frequency_of(frame.index) or section.period
    title = f'"{section.title}"' if section.title else f"{period} returns"
    about = title + (f", {vintage[2]} vintage {vintage[1]}" if vintage else "")
    reading.note(f"French library, {about}; percent; {span(frame.index)}.")
    provenance = [f"{reading.source}: {about}, from Kenneth R. French's Data Library.", CREDIT]
    if {EXCESS_MARKET, RISK_FREE} <= set(frame) and MARKET not in frame:
        frame = _with_market(frame)
        reading.note(f"{MARKET} is {EXCESS_MARKET} plus {RISK_FREE}.")
    if french.lacks_dividends(f"{reading.source} {text[: text.find(section.lines[0])][:3000]}"):
        reading.note("these returns leave out dividends, which Mkt and the factors include.")
        provenance.insert(1, str(reading.notes[-1]))
    is_daily_rate = RISK_FREE in frame and period == "daily"
    if is_daily_rate and np.allclose(points := frame[RISK_FREE].dropna() * 10_000, points.round()):
        reading.note(ROUNDED_RATE)
        provenance.insert(1, str(reading.notes[-1]))
    return Panel(frame, reading.source, factors, tuple(reading.notes), tuple(provenance))


def _with_market(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.assign(**{MARKET: frame[EXCESS_MARKET] + frame[RISK_FREE]})


def _read_section(section: Section, reading: Reading) -> pd.DataFrame:
    separator = find_separator(section.lines)
    if separator == " ":
        names = _fixed_width_names(section, reading)
        lines = [line.replace("-", " -") for line in section.lines]  # full fields touch
    else:
        names = list(split_lines([section.header], separator, reading)[1][1:])
        lines = section.lines
    while names and not names[-1].strip():
        names.pop()
    rows = split_lines(lines, separator, reading, first=section.first_line)
    for number, row in rows.items():
        if len(row) <= len(names) or any(map(str.strip, row[len(names) + 1 :])):
            raise reading.error(
                f"expected {len(names)} values after the date, but found {len(row) - 1}. "
                "The file may be cut short: download it again.",
                row=number,
            )
    body = [row[: len(names) + 1] for row in rows.values()]
    table = pd.DataFrame(body, list(rows), ["date", *names], dtype=object)
    # The library's dates need no remark, and options meant for other files don't apply.
    fixed = replace(reading, options=ReadOptions(layout="wide", date_column="date"), guesses=[])
    return arrange(table.assign(date=read_dates(table["date"], fixed.quietly())), fixed).frame


def _fixed_width_names(section: Section, reading: Reading) -> list[str]:
    """Names may hold spaces, as "SMALL LoBM" does; then each ends where its numbers end."""
    ends = [field.end() for field in re.finditer(r"-?[\d.]+", section.lines[0])]
    names = section.header.split()
    if len(names) != len(ends) - 1:
        names = re.split(r"\s{2,}", section.header.strip())
    if len(names) != len(ends) - 1:
        names = [tidy(section.header[start:end]) for start, end in pairwise(ends)]
    if " ".join(names).split() != section.header.split() or len(set(names)) < len(names):
        raise reading.error(
            "the columns have no distinct names in this layout. Use the library's CSV file.",
            row=section.first_line - 1,
        )
    return names


def has_rate(panel: Panel, frequency: str) -> bool:
    return panel.frequency == frequency and {EXCESS_MARKET, RISK_FREE} <= set(panel.frame)


def with_exact_rate(daily: Panel, monthly: Panel) -> Panel:
    """`daily` with each month's RF spread evenly over its trading days, and Mkt to match."""
    dates = daily.frame.index
    months = dates.to_period("M")
    month_rate = monthly.frame[RISK_FREE].to_period("M").reindex(months).to_numpy()
    trading_days = months.value_counts().reindex(months).to_numpy()
    exact = pd.Series((1 + month_rate) ** (1 / trading_days) - 1, dates)
    # A month may open or close with a weekend and a holiday. With more days unseen, it is partial.
    unseen = np.array([dates[0].day - 1, dates[-1].days_in_month - dates[-1].day])
    exact = exact.mask(months.isin(months[[0, -1]][unseen > 4]))
    if exact.isna().all():
        raise InputError(
            f"{monthly.source} ({span(monthly.frame.index)}) covers no whole month of "
            f"{daily.source} ({span(dates)}). Give monthly factors for the same years."
        )
    frame = daily.frame.assign(**{RISK_FREE: exact.fillna(daily.frame[RISK_FREE])})
    if MARKET in frame:
        frame = _with_market(frame)
    account = f"RF is the daily rate that compounds to each month's rate in {monthly.source}."
    if len(kept := dates[exact.isna()]):
        account += (
            f" It lacks the months of {len(kept):,} days ({span(kept)}), which keep their own."
        )

    def amended(own: tuple[str, ...], other: tuple[str, ...]) -> tuple[str, ...]:
        return (*(line for line in own if not line.endswith(ROUNDED_RATE)), *other[:1], account)

    return replace(
        daily,
        frame=frame,
        notes=amended(daily.notes, monthly.notes),
        provenance=amended(daily.provenance, monthly.provenance),
    )
