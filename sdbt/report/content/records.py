"""The sheets that only a workbook has: a run's returns by month, its weights and its trades."""

from collections.abc import Iterator, Mapping

import pandas as pd

from sdbt.analysis.inference import months_of
from sdbt.analysis.notices import has_rate
from sdbt.analysis.periods import DateRange, during, is_dated, periods_a_year, returns_until_ruin
from sdbt.analysis.results import Results
from sdbt.report.document import Block, Paragraph, SectionHeading, Table
from sdbt.text import in_words

# Excel allows 1,048,576, but two sheets of that size take minutes and gigabytes to write.
_MOST_ROWS = 100_000


def records_section(run: Results) -> Iterator[Block]:
    yield SectionHeading("Returns, weights and trades")
    yield from _returns(run)
    if len(run.tranche_returns):
        yield Paragraph(
            "Weights and trades are the whole fund's, on each day that a tranche is renewed."
        )
    yield Paragraph("The weights after each rebalance. Cash is 100% less their sum.")
    yield from _positions(run, "weights", run.weights)
    recorded = set(run.trades.get("strategy", ()))
    if lacking := [name for name in run.gross if run.turnover[name].any() and name not in recorded]:
        yield Paragraph(
            f"The trades of {in_words(lacking)} are not listed, as earlier releases did not store "
            "them. Repeat the backtest to get them."
        )
    if recorded:
        yield Paragraph(
            "The trades at each rebalance, as shares of wealth, from the weights that drift had "
            "left. Any that keep weights fixed between rebalances are not listed."
        )
        yield from _positions(run, "trades", run.trades)


def _returns(run: Results) -> Iterator[Block]:
    returns, name = returns_until_ruin(run), "returns"
    if not has_rate(run):
        returns = returns.drop(columns="risk_free")
    text = "The net total return of each period."
    if is_dated(run) and (run.metadata.data.frequency == "monthly" or periods_a_year(run) >= 12):
        months, name = months_of(run), "monthly-returns"
        last_dates = returns.index.to_series().groupby(months).max()
        returns = ((1 + returns).groupby(months).prod(min_count=1) - 1).set_axis(last_dates)
        text = (
            "Net total returns, compounded over the periods that are dated in each month, and "
            f"dated by the last of them. The run covers {DateRange.of(run.returns.index)}."
        )
    yield Paragraph(text)
    yield _sheet(name, returns.rename_axis(_when(run)), {key: key for key in returns})


def _positions(run: Results, name: str, table: pd.DataFrame) -> Iterator[Block]:
    """A sheet of a table by date, strategy and asset: as many of its last rebalances as fit."""
    table, count = table.sort_values("date", kind="stable"), len(table)
    if count > _MOST_ROWS:
        dates = table["date"]
        table = table[(dates > dates.iloc[-_MOST_ROWS - 1]) | (dates == dates.iloc[-1])]
    if len(table) < count:
        yield Paragraph(
            f"The sheet has only the last {len(table):,} of {count:,} rows, from the rebalance "
            f"{during(table['date'].iloc[0])}. For earlier ones, report the run with an earlier "
            f"end, or read its {name}.parquet."
        )
    data = table.rename(columns={"date": _when(run)}).set_index([_when(run), "strategy", "asset"])
    yield _sheet(name, data, {key: key.capitalize() for key in data})


def _when(run: Results) -> str:
    return "date" if is_dated(run) else "row"


def _sheet(name: str, data: pd.DataFrame, titles: Mapping[str, str]) -> Table:
    """A table with no cells for a page, since none shows it."""
    return Table(name, data, {key: (title, ".2%") for key, title in titles.items()}, [], [])
