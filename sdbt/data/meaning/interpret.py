"""From a table, or from a file that states its own units, to a panel."""

from dataclasses import replace

import pandas as pd

from sdbt.data.meaning.plausibility import refuse_annual_rates, refuse_impossible_losses
from sdbt.data.meaning.returns import are_prices, columns_named, to_returns, untouched_columns
from sdbt.data.options import Purpose
from sdbt.data.panel import Panel
from sdbt.data.reading import Reading
from sdbt.data.tables.layout import arrange
from sdbt.data.vendors import french


def interpret(table: pd.DataFrame, reading: Reading, purpose: Purpose) -> Panel:
    figures = arrange(table, reading)
    frame = to_returns(figures, reading, purpose)
    from_prices = are_prices(figures, reading)
    origin = f"{'Computed from the prices in' if from_prices else 'Read from'} {reading.source}."
    factors = french.factor_columns(frame)
    return Panel(frame, reading.source, factors, tuple(reading.notes), (origin,), from_prices)


def as_declared(panel: Panel, reading: Reading, purpose: Purpose) -> Panel:
    """For a file that states its own units. Converting it once more could only be a mistake."""
    if purpose.expect == "returns":
        judged = panel.frame.drop(columns=list(untouched_columns(panel.frame, purpose)))
        if reading.options.units != "decimal":
            refuse_annual_rates(judged, reading, columns_named(judged, [purpose.rate or ""]))
        refuse_impossible_losses(judged, reading)
    if reading.options.values == "prices" or reading.options.units is not None:
        reading.note(
            "this file states that it holds returns, and their units; no option changes that."
        )
    return replace(panel, notes=tuple(reading.notes))
