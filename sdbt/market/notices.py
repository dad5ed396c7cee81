"""What a user should hear about data that is usable, but perhaps not as they think."""

from collections.abc import Sequence

import numpy as np

from sdbt.config.schema import DataSettings
from sdbt.data.vendors.french import is_excess_market
from sdbt.market.market import Market
from sdbt.text import counted

_REMEDIES = {
    "rf": "If it is the risk-free rate, name it with --risk-free (in a config: risk_free).",
    "mkt": "To leave it out, list the assets with --assets (in a config: assets).",
} | dict.fromkeys(
    ("p", "prob", "probability", "probabilities"),
    "If it holds probabilities, name it with --probabilities.",
)
_LONGEST_CLOSURE = 14  # days
_ASSETS_NAMED = 5
_LONG_GAP = np.timedelta64(100, "D")  # more than a quarter's holding period


def doubtful_roles(market: Market, data: DataSettings) -> list[str]:
    notices = _unlikely_assets(market, data)
    if is_excess_market(market.benchmark_name) and market.risk_free_name is None:
        notices.append(
            f'The benchmark "{market.benchmark_name}" is an excess return, so the assets must be '
            "too. If they are total returns, name the rate with --risk-free."
        )
    return notices


def _unlikely_assets(market: Market, data: DataSettings) -> list[str]:
    """Columns that count as assets though their names suggest otherwise."""
    return [
        f'Column "{name}" counts as an asset. {_REMEDIES[name.casefold()]}'
        for name in market.asset_names
        if name.casefold() in _REMEDIES and not data.assets
    ]


def uneven_rows(market: Market, rows: slice) -> list[str]:
    """Holes in the calendar, a change of frequency, or a stray row within a period."""
    if market.dates is None:
        return []
    usual = np.median(np.diff(market.dates).astype(int))
    dates = market.dates[rows]
    steps = np.diff(dates).astype(int)
    odd = steps > max(1.6 * usual, _LONGEST_CLOSURE)
    if market.frequency != "daily":
        odd |= steps < 0.6 * usual
    if not odd.any():
        return []
    first = odd.argmax()
    return [
        f"Rows are usually {counted(round(usual), 'day')} apart, but in "
        f"{counted(int(odd.sum()), 'place')} they are not, first from {dates[first]} to "
        f"{dates[first + 1]}. Each row still counts as one period."
    ]


def long_gaps(market: Market, rows: slice) -> list[str]:
    """Returns that may pay, or charge, a strategy long after it sold the asset."""
    if market.dates is None:
        return []
    found = []
    missing = np.isnan(market.assets)
    for k in np.flatnonzero((~missing[:-1] & missing[1:]).any(axis=0)):
        known = np.flatnonzero(~missing[:, k])
        starts, ends = known[:-1], known[1:]
        long = (ends - starts > 2) & (market.dates[ends] - market.dates[starts] > _LONG_GAP)
        long &= (starts >= rows.start) & (ends < rows.stop) & (market.assets[ends, k] != 0)
        found += [(k, *gap) for gap in zip(starts[long], ends[long], strict=True)]
    if not found:
        return []
    k, start, end = max(found, key=lambda gap: abs(market.assets[gap[2], gap[0]]))
    return [
        "A return that follows a gap goes to whoever held the asset when the gap began, even if "
        f"they have sold it since. That applies to {counted(len(found), 'long gap')}; the largest "
        f"move is {market.asset_names[k]}'s {market.assets[end, k]:+.1%} on {market.dates[end]}, "
        f"after {counted(end - start - 1, 'period')}."
    ]


def patchy_assets(market: Market, windows: Sequence[slice]) -> list[str]:
    """Assets that a window has returns for, but not enough to make them eligible."""
    counts = np.zeros(len(market.asset_names), dtype=int)
    for rows in windows:
        gaps = np.isnan(market.assets[rows]).sum(axis=0)
        counts += (
            (gaps > market.max_missing)
            & (gaps < rows.stop - rows.start)
            & market.members_after(rows)
        )
    patchy = [k for k in np.argsort(-counts, kind="stable") if counts[k]]
    named = [f"{market.asset_names[k]} in {counts[k]:,}" for k in patchy[:_ASSETS_NAMED]]
    if not named:
        return []
    named[0] += f" of {counted(len(windows), 'window')}"
    if len(patchy) > _ASSETS_NAMED:
        named.append(f"and {len(patchy) - _ASSETS_NAMED:,} more")
    return [f"Missing returns made assets ineligible: {', '.join(named)}. See max_missing."]
