"""Whether numbers can be what they are taken for: simple returns, in decimals."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from sdbt.data.meaning.declared import NO_MORE_YIELDS, treat_as, treat_flag
from sdbt.data.meaning.rate_names import hints_at_rate, is_risk_free_name
from sdbt.data.meaning.steady import (
    ENOUGH_VALUES,
    HIGHEST_NAMED_RATE,
    HIGHEST_STEADY_RETURN,
    grows_from_zero,
    rows_a_year,
    steady_returns,
)
from sdbt.data.meaning.yields import yields_option
from sdbt.data.names import folded, listed
from sdbt.data.options import Frequency, as_option
from sdbt.data.panel import frequency_of, row_name
from sdbt.data.reading import Reading
from sdbt.data.tables.figures import Figures
from sdbt.data.vendors.fred import is_yield_name
from sdbt.data.vendors.french import factor_columns
from sdbt.errors import DoubtfulValues

# The median size of a period's move. Crypto-assets in decimals stay below; bonds in percent pass.
_LARGEST_DECIMAL_MOVE: dict[Frequency | None, float] = {
    "daily": 0.12,
    "weekly": 0.25,
    "monthly": 0.4,
    "quarterly": 0.7,
}
_WILDEST_BILL_FUND = 0.05
_PERCENT_IN_NAME = re.compile(r"[(\[](in )?(%|percent|pct)[)\]]$|\D%$|[ _]pct$", re.IGNORECASE)


def are_prices(figures: Figures, reading: Reading) -> bool:
    values = reading.options.values
    return values == "prices" or (figures.are_quotes and values is None)


def percent_columns(frame: pd.DataFrame) -> list[str]:
    """The columns whose names say percent, or whose moves are too large for decimals."""
    limit = _LARGEST_DECIMAL_MOVE.get(frequency_of(frame.index), 1.0)
    return [
        name
        for name, values in zip(frame.columns, frame.to_numpy().T, strict=True)
        if _PERCENT_IN_NAME.search(name) or _looks_like_percent(values, limit)
    ]


def refuse_prices(frame: pd.DataFrame, reading: Reading) -> None:
    lowest = frame.min()
    positive = frame.loc[:, lowest > 0]
    # Beside returns in percent, an interest rate is positive and steady just as a price is.
    in_percent = not positive.empty and bool(percent_columns(frame.loc[:, lowest < 0]))
    for name, column in positive.items():
        values = column.dropna().to_numpy()
        level = np.median(values)
        if level < (20 if in_percent else 0.5) or np.ptp(values) == 0:
            continue
        if np.median(np.abs(np.diff(values))) < 0.25 * level:
            low, high = values.min(), values.max()
            hint, advice = _advice_on_positive(frame, name)
            raise DoubtfulValues(
                f"{reading.place(column=name)}: all values lie between {low:g} and {high:g}, so "
                f"they look like prices. Add {as_option('values', 'prices')}, or --values returns "
                f"if they are returns.{hint}",
                advice,
            )


def _advice_on_positive(frame: pd.DataFrame, name: str) -> tuple[str, dict[str, Any]]:
    """A hint at what else a column that looks like prices may be, and the likeliest setting."""
    values = frame[name].dropna()
    others = frame.drop(columns=list(factor_columns(frame)))
    others = others.loc[:, [not is_risk_free_name(other) for other in others]]
    beside_returns = ((others < 0).sum() > 0.1 * others.count()).sum() >= others.shape[1] / 2
    if values.iloc[0] < 0.2 * values.head(30).median() and all(
        grows_from_zero(column) for _, column in frame.items()
    ):
        return " If they are growth so far, add --values cumulative.", {"values": "cumulative"}
    if "%" in name and not hints_at_rate(name):  # no price, but either of these
        return (
            f" For returns in percent, add {treat_flag(name, 'returns:percent')}; for an annual "
            f"rate, {yields_option(name)}.",
            {},
        )
    hint, kind = "", "prices"
    one = 100 if values.min() > 50 and len(values) >= 3 * ENOUGH_VALUES else 1  # or in percent
    if values.min() < one < values.max() < 2 * one:
        hint = " If they are gross returns, 1 + r, add --values gross."
        # A price stays near its last value, and a gross return near 1.
        if values.diff().abs().median() > 0.8 * (values - one).abs().median():
            kind = "gross"
    elif values.max() < 100 * HIGHEST_NAMED_RATE:
        hint = f" If they are yields, add {yields_option(name)}."
        if hints_at_rate(name):
            return hint, {"yields": [name]}
    if not beside_returns:
        return hint, {"values": kind}
    # It may be a price or a yield. As a level, it gives no wrong return.
    kind = "level" if kind == "prices" else kind
    hint += (
        f" Other columns hold returns; for this one alone, add {treat_flag(name, 'prices')}, "
        f"or {treat_flag(name, 'level')} if it is no asset."
    )
    return hint, treat_as(kind, [name])


def refuse_percent(frame: pd.DataFrame, kinds: Mapping[str, str | None], reading: Reading) -> None:
    """`frame` holds each period's move, in units that nobody has declared."""
    if not (suspects := percent_columns(frame)):
        return
    # A rate that is too high even as percent says nothing of the other columns' units.
    steady = steady_returns(frame[[n for n in suspects if frame[n].count() >= ENOUGH_VALUES]])
    rates = steady.index[steady.abs() > HIGHEST_STEADY_RETURN]
    suspects = [
        name
        for name in suspects
        if name not in rates
        or _PERCENT_IN_NAME.search(name)
        or kinds[name] in ("gross", "cumulative")
    ]
    if not suspects:
        return
    values = frame[suspects[0]]
    impossible = " (below -100% as a decimal)" if values.min() < -1 else ""
    remedy = f"Add {as_option('units', 'percent')}, or --units decimal if they are decimals."
    advice: dict[str, Any] = {"units": "percent"}
    others = frame.drop(columns=suspects)
    decimals = _decimal_columns(others)
    if 2 * len(suspects) < (frame.min() < 0).sum() or (
        len(decimals) == others.shape[1] and not all(map(is_risk_free_name, decimals))
    ):
        advice = {"treat": {name: f"{kinds[name] or 'returns'}:percent" for name in suspects}}
        flag = treat_flag(suspects[0], advice["treat"][suspects[0]])
        remedy += f" Only {listed(suspects)} look so: if units are mixed, add {flag} for each."
    what = "moves" if kinds[suspects[0]] in ("gross", "cumulative") else "values"
    raise DoubtfulValues(
        f"{reading.place(column=suspects[0])}: {what} run from {values.min():g}{impossible} to "
        f"{values.max():g}, so they look like percent. {remedy}",
        advice,
    )


def warn_of_decimals(frame: pd.DataFrame, reading: Reading) -> None:
    """For columns that --units percent is about to divide."""
    kind = reading.options.values if reading.options.values not in (None, "prices") else "returns"
    if small := _decimal_columns(frame):
        reading.note(
            f"{listed(small)} may be in decimals already, but {as_option('units', 'percent')} "
            "divides every column by 100. To exempt one, add "
            f"{treat_flag(small[0], f'{kind}:decimal')}."
        )


def _decimal_columns(frame: pd.DataFrame) -> list[str]:
    """Those that are too small for percent: risky series, and rates that would earn nothing."""
    periods = rows_a_year(frame.index) or 1
    lowest, highest = frame.min(), frame.max()
    small = (lowest < 0) & ((np.abs(frame.to_numpy()) < 0.1).sum(axis=0) > 0.9 * frame.count())
    small |= (lowest >= 0) & (highest > 0) & (highest < min(0.01, 0.2 / periods))
    return list(frame.columns[small])


def refuse_other_than_gross(frame: pd.DataFrame, reading: Reading) -> None:
    """`frame` was declared to hold gross returns, and is in decimals."""
    usual = frame.median()
    if odd := list(frame.columns[(usual < 0.5) | (usual > 5)]):
        name, advice = odd[0], treat_as("returns", odd[:1])
        if usual[name] > 5:
            advice = {"units": "percent"} if 50 < usual[name] < 200 else treat_as("level", odd[:1])
        raise DoubtfulValues(
            f"{reading.place(column=name)}: usually {usual[name]:g}, but gross returns lie near 1. "
            f"Add --units percent if they lie near 100, or else say what the column is, as in "
            f"{treat_flag(name, 'returns')}.",
            advice,
        )


def refuse_yield_as_price(returns: pd.Series, reading: Reading) -> None:
    """The price of a bill fund creeps upwards. A yield that is taken for one does not."""
    periods = rows_a_year(returns.index) or 1
    drift, swing = returns.mean() * periods, returns.std() * periods**0.5
    if not returns.any() or abs(drift) > HIGHEST_NAMED_RATE or swing > _WILDEST_BILL_FUND:
        raise DoubtfulValues(
            f"{reading.place(column=returns.name)}: read as a price, it returns {drift:.1%} a year "
            f"with a volatility of {swing:.1%}, so it looks like a yield. "
            f"Add {yields_option(returns.name)}, or give the price of a bill fund.",
            {"yields": [returns.name]},
        )


def refuse_impossible_losses(frame: pd.DataFrame, reading: Reading, stored: bool = False) -> None:
    if not (impossible := frame.to_numpy() < -1).any():
        return
    row, column = np.argwhere(impossible)[0]
    name, loss, options = frame.columns[column], frame.iat[row, column], reading.options
    code = f"{loss * (100 if options.units == 'percent' else 1):.10g}"
    remedies: list[tuple[str, dict[str, Any]]] = []
    if options.values in (None, "returns"):
        remedies.append((f"{as_option('values', 'log')} if they are logarithms", {"values": "log"}))
    if options.units != "percent":
        percent = f"{as_option('units', 'percent')} if the file is in percent"
        is_wild = frame[name].abs().median() > 0.25
        remedies.insert(0 if is_wild else 1, (percent, {"units": "percent"}))
    missing = f"--missing {code} if it stands for no value"
    remedies.insert(0 if loss <= -9 else 2, (missing, {"missing": [code]}))
    raise DoubtfulValues(
        f"{reading.place(column=name)}, {row_name(frame.index[row])}: the return {loss:g} is below "
        f"-100%. {'Import the original file again with' if stored else 'Add'} "
        f"{', or '.join(text for text, _ in remedies)}.",
        None if stored else remedies[0][1],
    )


def _looks_like_percent(values: np.ndarray, limit: float) -> bool:
    moves = values[np.abs(values) > 0]
    sample = moves[:: len(moves) // 500 + 1]
    if len(sample) == 0:
        return False
    if (sample < -1).sum() > max(1, 0.02 * len(sample)):
        return True
    return bool(np.median(np.abs(sample)) > (limit if len(sample) >= ENOUGH_VALUES else 1.0))


_HIGHEST_YIELD = 25  # percent: a namesake above it is a fund's or a share's price
_LOWEST_PEAK = 0.02  # a column that stays below it holds each period's return
_HIGHEST_EARNED_RATE = 0.2


def likely_yields(figures: Figures, reading: Reading) -> list[str]:
    """Those whose values fit the name, and cannot be returns that were computed from a yield."""
    if _are_all_declared(reading):
        return []
    periods = rows_a_year(figures.frame.index) or 1
    likely = []
    for name, written in _named_as_yields(figures).items():
        signed = name in figures.with_percent_signs
        in_percent = signed or reading.options.units == "percent"
        a_year = written.abs().max() * periods / (100 if in_percent else 1)
        as_price = are_prices(figures, reading) and not signed
        if as_price or a_year > _HIGHEST_EARNED_RATE or _is_quoted(written):
            likely.append(name)
    return likely


def check_for_yields(figures: Figures, reading: Reading, *, strict: bool) -> None:
    """Refuses the likely ones or, unless `strict`, remarks on them as on the doubtful ones."""
    if _are_all_declared(reading):
        return
    suspects = likely_yields(figures, reading)
    for name in (name for name in _named_as_yields(figures) if name not in suspects):
        reading.note(
            f"read as each period's return. If it is a yield, add {yields_option(name)}.",
            column=name,
        )
    for name in (name for name in figures.frame if _may_be_yield(name, figures, reading)):
        reading.note(
            f"this may be a yield. If so, add {yields_option(name)}; in decimals, "
            f"{treat_flag(name, 'yield:decimal')}; listed only when it changes, "
            f"{treat_flag(name, 'policy-rate')}.",
            column=name,
        )
    if not suspects:
        return
    others = f" The same goes for {listed(suspects[1:], 3)}." if suspects[1:] else ""
    doubt = (
        f"{reading.place(column=suspects[0])}: by its name this is a yield, and neither a price "
        f"nor a return. Add {yields_option(suspects[0])}, or --yields none if it is not.{others}"
    )
    if strict:
        raise DoubtfulValues(doubt, {"yields": suspects})
    reading.notes.append(doubt)


def warn_of_stored_yields(returns: pd.DataFrame, reading: Reading) -> None:
    """A panel cannot be read in another way, but it may have been imported in the wrong one."""
    periods = rows_a_year(returns.index) or 1
    for name in filter(is_yield_name, returns):
        if returns[name].abs().max() * periods > _HIGHEST_EARNED_RATE:
            reading.note(
                "named as a yield, but these are not a yield's earnings. If it was taken for "
                f"a price or a return, import it again with {yields_option(name)}.",
                column=name,
            )


def _are_all_declared(reading: Reading) -> bool:
    return NO_MORE_YIELDS in map(folded, reading.options.yields or ())


def _may_be_yield(name: str, figures: Figures, reading: Reading) -> bool:
    """Among prices, under a name that no publisher uses and that no other check looks at."""
    if not are_prices(figures, reading) or name in figures.with_percent_signs:
        return False
    if is_yield_name(name) or is_risk_free_name(name):
        return False
    values = figures.frame[name].dropna()
    has_sign = hints_at_rate(name) or (not figures.are_quotes and _rests_near_zero(values))
    return has_sign and _LOWEST_PEAK < values.max() <= _HIGHEST_YIELD


def _rests_near_zero(values: pd.Series) -> bool:
    """As short rates did for years, before or after a time at several percent."""
    return bool((values <= 0.25).mean() > 0.1 and values.max() > 1 and _is_quoted(values))


def _named_as_yields(figures: Figures) -> dict[str, pd.Series]:
    """With their values as the file has them. Evident prices and returns are left out."""
    written = {
        name: figures.frame[name].dropna() * (100 if name in figures.with_percent_signs else 1)
        for name in filter(is_yield_name, figures.frame)
    }
    return {
        name: values
        for name, values in written.items()
        if len(values)
        and values.median() <= _HIGHEST_YIELD
        and not _flips_as_returns_do(values)
        and not _is_rebased(values)
    }


def _is_rebased(values: pd.Series) -> bool:
    """As the growth of one dollar in a bond index is."""
    return bool(values.iloc[0] == 1 and not _is_quoted(values))


def _flips_as_returns_do(values: pd.Series) -> bool:
    signs = np.sign(values.to_numpy())
    return bool((signs[1:] * signs[:-1] < 0).sum() > max(1, 0.2 * len(values)))


def _is_quoted(values: pd.Series) -> bool:
    """Yields are published to two or three decimals; a return computed from one has more."""
    return bool(values.abs().max() >= 0.01 and np.allclose(values, values.round(3), atol=1e-6))
