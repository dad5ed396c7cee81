"""Notices to the user about data that is usable, but may not mean what they think."""

from collections.abc import Iterator, Sequence

import numpy as np

from sdbt.config.schema import DataSettings
from sdbt.data.names import listed
from sdbt.data.panel import Panel
from sdbt.data.vendors.french import is_excess_market
from sdbt.market.clock import WindowRows, old_rows
from sdbt.market.market import Market
from sdbt.market.missing import LONGEST_CLOSURE, Reason
from sdbt.market.roles import describe_mix
from sdbt.spelling import option
from sdbt.text import counted

_REMEDIES = {
    "rf": ("If it is the risk-free rate, name it with", "risk_free"),
    "mkt": ("To leave it out, list the assets with", "assets"),
} | dict.fromkeys(
    ("p", "prob", "probability", "probabilities"),
    ("If it holds probabilities, name it with", "probabilities"),
)
_ASSETS_NAMED = 5
_LONG_GAP = np.timedelta64(100, "D")  # more than a quarter's holding period


def doubtful_roles(market: Market, panel: Panel, data: DataSettings) -> list[str]:
    """Notices of columns whose names suggest another role than the one that they were given."""
    notices = []
    for name in market.asset_names:
        if name.casefold() in _REMEDIES and not data.assets:
            remedy, key = _REMEDIES[name.casefold()]
            notices.append(f'Column "{name}" counts as an asset. {remedy} {option(key)}.')
    taken = (*market.holdable_names, market.benchmark_name)
    factors = [name for name in panel.factors if name not in taken]
    if factors and panel.has_own_data and not data.assets:
        notices.append(
            f"Taken for factors, and so for no assets: {listed(factors)}. To invest in them, "
            f"list all the assets with {option('assets')}."
        )
    if is_excess_market(market.benchmark_name) and market.risk_free_name is None:
        notices.append(
            f'The benchmark "{market.benchmark_name}" is an excess return, so the assets must be '
            f"too. If they are total returns, name the rate with {option('risk_free')}."
        )
    return notices


def early_end(market: Market, panel: Panel) -> Iterator[str]:
    """A notice if the benchmark or the rate ends before the data, and the study with it."""
    if market.dates is None:
        return
    later = panel.frame[panel.frame.index > market.dates[-1]]
    if later.empty:
        return
    if market.risk_free_name and later[market.risk_free_name].isna().all():
        cause = f'the risk-free rate "{market.risk_free_name}" has no later value'
        remedy = "Extend it"
    elif market.benchmark_name == describe_mix({}):
        kind = "asset" if market.members is None else "member"
        cause = f'the benchmark "equal" runs out of assets: every {kind} has ended or is frozen'
        remedy = f"Add {kind}s with later returns, or name another benchmark"
    else:
        cause = f'the benchmark "{market.benchmark_name}" has no later return'
        remedy = "Extend it, or name another benchmark"
    yield (
        f"{market.source} has later rows, but is used only to {market.dates[-1]}, "
        f"since {cause}. {remedy}."
    )


def uneven_rows(market: Market, rows: slice) -> list[str]:
    """A notice of holes in the calendar, a change of frequency, or a stray row within a period."""
    if market.dates is None or market.draws is not None:
        return []
    usual = np.median(np.diff(market.dates).astype(int))
    dates = market.dates[rows]
    steps = np.diff(dates).astype(int)
    odd = steps > max(1.6 * usual, LONGEST_CLOSURE.astype(int))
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
    """A notice of returns after a long halt, which reach a strategy long after it sold."""
    if market.dates is None:
        return []
    found = []
    halted = market.missing.reasons[:, : len(market.asset_names)] == Reason.HALTED
    for k in np.flatnonzero(halted.any(axis=0)):
        known = np.flatnonzero(~halted[:, k])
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
    """Notices of assets that windows lack: for gaps in their returns, or for a late start."""
    patchy, young = np.zeros((2, len(market.asset_names)), dtype=int)
    for rows in windows:
        returns = market.assets[rows]
        is_out = ~market.has_enough_returns(returns) & market.members_after(rows)
        unlisted = market.missing.reasons[rows, : len(young)] == Reason.NOT_YET_LISTED
        is_young = ~market.has_enough_returns(np.where(unlisted, np.nan, 0))
        young += is_out & is_young
        patchy += is_out & ~is_young & ~np.isnan(returns).all(axis=0)
    notices = []
    if young.any():
        named = _by_windows(market.asset_names, young, len(windows))
        notices.append(f"Left out, as their returns had not begun when the window did: {named}.")
    if patchy.any():
        named = _by_windows(market.asset_names, patchy, len(windows))
        notices.append(f"Missing returns made assets ineligible: {named}. See max_missing.")
    return notices


def frozen_prices(market: Market, windows: Sequence[slice]) -> Iterator[str]:
    """Notices of series whose price stands still in some windows, and how they were treated."""
    if market.missing.limits is None:
        return
    names = np.array([*market.holdable_names, f"the benchmark {market.benchmark_name}"])
    assets = len(market.asset_names)
    counts, as_cash = np.zeros(len(names), dtype=int), np.zeros(assets, dtype=int)
    first_moves = market.missing.first_moves[:assets]
    for rows in windows:
        frozen, members = market.frozen(rows), market.members_after(rows)
        frozen[:assets] &= members
        counts += frozen
        moves_later = (rows.stop <= first_moves) & (first_moves < len(market.assets))
        later = np.flatnonzero(members & moves_later)
        as_cash[later] += market.has_enough_returns(market.assets[rows][:, later])
    kept = (np.arange(len(names)) >= assets) | np.isin(names, market.under_test)
    cause = "A price that stands still may have been filled forward."
    if counts[~kept].any():
        named = _by_windows(names[~kept], counts[~kept], len(windows))
        yield (
            f"Left out for a frozen price: {named}. "
            f"{cause} To keep such assets, add {option('allow_frozen', True)}."
        )
    if counts[kept].any():
        named = _by_windows(names[kept], counts[kept], len(windows))
        yield f"Used as given, though its price is frozen: {named}. {cause}"
    if as_cash.any():
        yield (
            "Taken for cash, since its price had not yet moved: "
            f"{_by_windows(names, as_cash, len(windows))}. If it was filled backward from a "
            "listing, leave those prices blank."
        )


def absences(market: Market) -> Iterator[str]:
    """A notice of assets whose returns stop while they are out of the universe, and resume."""
    if market.members is None:
        return
    absent = np.flatnonzero((market.missing.reasons == Reason.ABSENT).any(axis=0))
    if len(absent):
        yield (
            f"Returns are missing for {listed(market.asset_names[k] for k in absent)} while out "
            "of the universe. A move in price across such an absence counts for nobody, and a "
            "sale in it is at the last price."
        )


def survivorship(market: Market) -> Iterator[str]:
    """A warning if no asset ever leaves the universe, as when it is a list of today's members."""
    if market.members is None:
        return
    # Where all leave at once, the file has merely ended.
    leaves = (market.members[:-1] & ~market.members[1:]).any(axis=1)
    if not (leaves & market.members[1:].any(axis=1)).any():
        yield (
            f"No member ever leaves the universe from {market.calendar[0]} to "
            f"{market.calendar[-1]}. If the membership or the returns cover only today's members, "
            "the results have survivorship bias, and are likely too good. Use a history that has "
            "the former members, and their returns."
        )


def stale_rows(market: Market, windows: Sequence[WindowRows]) -> Iterator[str]:
    """Notices of forecasts, benchmark weights or characteristics that were old when used."""
    for file, noun in (
        (market.signals.forecasts, "forecast"),
        (market.constituents, "set of weights"),
        (market.characteristics, "row"),
    ):
        if file and file.dates is not None:
            yield from old_rows(file.source, file.dates, windows, noun)


def rows_after_the_data(market: Market, window_rows: WindowRows) -> Iterator[str]:
    """Notices of weights and characteristics that are too new for the window that ends the data."""
    if (day := window_rows.cutoff) is None or window_rows.stop < len(market.benchmark):
        return
    for file in (market.constituents, market.characteristics):
        if file and file.dates is not None and file.dates[-1] >= day:
            yield (
                f"{file.source}: its rows of {file.dates[-1]} were passed over, as the returns end "
                f"earlier. To use them, add returns up to that day, or date them before {day}."
            )


def _by_windows(names: Sequence[str] | np.ndarray, counts: np.ndarray, windows: int) -> str:
    """Names with their counts of windows, such as "A in 3 of 20 windows, B in 1"."""
    order = [k for k in np.argsort(-counts, kind="stable") if counts[k]]
    if windows == 1:
        return listed(names[k] for k in order)
    named = [f"{names[k]} in {counts[k]:,}" for k in order[:_ASSETS_NAMED]]
    named[0] += f" of {counted(windows, 'window')}"
    if len(order) > _ASSETS_NAMED:
        named.append(f"and {len(order) - _ASSETS_NAMED:,} more")
    return ", ".join(named)
