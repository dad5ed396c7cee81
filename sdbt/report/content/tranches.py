"""The report's section on a fund's tranches, and its first page's sentence."""

from collections.abc import Iterator

import pandas as pd

from sdbt.analysis.findings import Evidence, Leader, gain_unit, tranche_record
from sdbt.analysis.periods import gain_format, in_points, is_dated
from sdbt.analysis.results import Results
from sdbt.analysis.tranches import tranched
from sdbt.report.document import Block, Paragraph, SectionHeading, Table, formatted
from sdbt.text import in_words

_MOST_LISTED = 6  # shares; of more tranches, only the range is given


def tranches_sentence(run: Results, best: Leader) -> str:
    """What the tranches of the best strategy gained, and their final shares."""
    record, unit = tranche_record(run, best.name, best.basis), gain_unit(run, best)
    gains = record["gain"].dropna()
    low, high = in_points(run, gains.min()), in_points(run, gains.max())
    span = low if low == high else f"from {low} to {high}"
    gained = f"gained {span} points {unit}"
    ended = f"ended as {in_words(_shares(record))} of the fund"
    if len(gains) < len(record):  # a ruined tranche has no gain
        return f"Its {len(record)} tranches {ended}. Those that were not ruined {gained}."
    return f"Its {len(record)} tranches {gained}, and {ended}."


def tranches_section(evidence: Evidence) -> Iterator[Block]:
    run, best = evidence.run, evidence.best
    if not best or not (names := [name for name in tranched(run) if name in best.gains]):
        return
    unit, spec = gain_unit(run, best), gain_format(run)
    records = {name: tranche_record(run, name, best.basis) for name in names}
    data = pd.concat(records, names=["strategy"])
    risk = run.summary["tracking_error" if is_dated(run) else "period_tracking_error"]
    funds = pd.DataFrame({"fund_gain": best.gains, "fund_tracking_error": risk})
    rows = []
    for name, record in records.items():
        cells = [name, formatted(best.gains[name], spec), _range(record["gain"], spec)]
        cells += [formatted(risk[name], spec), _range(record["tracking_error"], spec)]
        rows.append([*cells, ", ".join(_shares(record))])
    text = (
        "The tranches start equal, buy the same first portfolio, and are then renewed in turn. No "
        "money moves between them, so their shares of the fund drift. They differ only in their "
        "dates, so their range shows the luck in timing. "
        f"Each gain is over the benchmark, {unit}."
    )
    if data["gain"].hasnans:
        text += " A ruined tranche is in no range."
    yield SectionHeading("The fund and its tranches")
    yield Paragraph(text)
    columns = {
        "gain": ("Gain", spec),
        "tracking_error": ("Tracking error", spec),
        "final_share": ("Final share", ".1%"),
        "fund_gain": ("Fund's gain", spec),
        "fund_tracking_error": ("Fund's tracking error", spec),
    }
    header = ["Strategy", "Fund's gain", "Tranches' gains", "Fund's tracking error"]
    header += ["Tranches' tracking errors", "Final shares"]
    yield Table("tranches", data.join(funds, on="strategy"), columns, header, rows)


def _range(figures: pd.Series, spec: str) -> str:
    ends = (formatted(end, spec) for end in (figures.min(), figures.max()))
    return " to ".join(dict.fromkeys(ends))


def _shares(record: pd.DataFrame) -> list[str]:
    shares = record["final_share"]
    if len(shares) > _MOST_LISTED:
        return [_range(shares, ".0%")]
    return [f"{share:.0%}" for share in shares]
