"""The market in a factor file: in excess of the risk-free rate, or with it."""

from dataclasses import replace

from sdbt.data.names import folded
from sdbt.data.panel import Panel
from sdbt.data.vendors.french import MARKET, excess_market_column, risk_free_column


def with_total_market(panel: Panel) -> Panel:
    """As in the library's own files, unless the panel has a Mkt already."""
    frame = panel.frame
    excess, rate = excess_market_column(frame), risk_free_column(frame)
    if not excess or not rate or folded(MARKET) in map(folded, frame):
        return panel
    return replace(
        panel,
        frame=frame.assign(**{MARKET: frame[excess] + frame[rate]}),
        notes=(*panel.notes, f"{panel.source}: {MARKET} is {excess} plus {rate}."),
    )


def doubts_about_market(panel: Panel) -> list[str]:
    """AQR's and others' factor files call the market's excess return plain MKT."""
    if not panel.factors or excess_market_column(panel.frame):
        return []
    return [
        f'{panel.source}, column "{name}": read as a total return. If, like the factors beside it, '
        'it is in excess of the risk-free rate, name it "Mkt-RF".'
        for name in panel.frame
        if folded(name) == folded(MARKET)
    ]
