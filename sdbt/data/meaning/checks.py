"""The checks that refuse numbers, since they cannot be what they are taken for.

`Columns` is a file's numbers, with the kind (returns, prices and so on) and units for which each
column is `taken`. The `unsaid` ones are returns only because the user declared nothing. A check
gives `Doubt`s: each a finding, and `Offer`s of options under which the file could be read. A doubt
is decisive if the evidence leaves only its first offer, which the user may then simply paste.
"""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from sdbt.data.doubts import Doubt, Offer
from sdbt.data.meaning import signs
from sdbt.data.meaning.columns import Columns
from sdbt.data.meaning.growth import growth_from_zero, lone_growth, short_growth
from sdbt.data.meaning.offers import doubts_of_kind, for_columns, tried
from sdbt.data.meaning.rate_names import hints_at_rate, is_cash_name, is_risk_free_name
from sdbt.data.meaning.returns import GROWTH_KINDS, Treatment, falls_to_zero, moves
from sdbt.data.meaning.steady import steady_series
from sdbt.data.names import folded, listed
from sdbt.data.panel import highest_of, row_name
from sdbt.data.vendors.fred import is_yield_name
from sdbt.spelling import option

NO_MORE_YIELDS = "none"
"""Among the names of `yields`, it says that no other column is one, whatever its name."""

_WILDEST_BILL_FUND = 0.05
_CALMEST_RISKY_ASSET = 0.008  # its yearly volatility
_LARGEST_LOGARITHM = 7  # a thousandfold gain
_FEWEST_UNDATED_PRICES = 10  # a textbook's few states of the world can hold any numbers


def doubts_about(columns: Columns) -> list[Doubt]:
    """All that is wrong, in one pass: each check supposes the first offer of the doubts before it.

    So once a doubt is left to the user, no later one is decisive. Nor is any, if the advice would
    let a doubtful column pass.
    """
    doubts: list[Doubt] = []
    for check in (
        _named_yields,
        _signals,
        _prices,
        growth_from_zero,
        _negative_prices,
        _zero_prices,
        _other_than_declared,
        _percent,
        _yields_as_prices,
        lone_growth,
        steady_series,
        impossible_returns,
    ):
        for doubt in check(columns):
            is_sure = all(earlier.decisive for earlier in doubts)
            doubts.append(replace(doubt, decisive=doubt.decisive and is_sure))
            if not doubt.offers:
                return doubts
            columns = columns.given(doubt.offers[0].options)
    if doubts and (still_open := _still_open(columns)):
        return [replace(doubt, decisive=False) for doubt in (*doubts, *still_open)]
    return doubts


def _still_open(columns: Columns) -> list[Doubt]:
    """What would pass for returns, but only in a file that gave no other cause for doubt."""
    findings = short_growth(columns)
    returns = columns.returns[[n for n in columns.of_kind("returns") if n not in columns.declared]]
    is_long = returns.count() >= signs.ENOUGH_VALUES
    never_lose = returns.loc[:, is_long & (returns.min() >= 0)].median() * columns.periods
    for name, earned in (dict(never_lose) | signs.steady_returns(returns)).items():
        is_cash = name in columns.rate or is_cash_name(name)
        if abs(earned) > signs.HIGHEST_FOR_A_DECADE or (is_long[name] and not is_cash):
            findings[name] = "it is so steady that it may be a deposit, a rate or a level."
    return doubts_of_kind(columns, findings)


def are_all_yields_declared(columns: Columns) -> bool:
    return NO_MORE_YIELDS in map(folded, columns.reading.options.yields or ())


def named_as_yields(columns: Columns) -> dict[str, bool]:
    """Those with a yield's name that are no evident prices or returns, and whether each is one."""
    if are_all_yields_declared(columns):
        return {}
    found = {}
    for name in filter(is_yield_name, columns.undeclared):
        values, has_percent_signs = columns.written(name).to_numpy(), name in columns.percent_signed
        if not len(values) or np.median(values) > signs.HIGHEST_YIELD:
            continue
        is_rebased = values[0] == 1 and not signs.is_quoted(values)  # as the growth of a dollar is
        if is_rebased or signs.flips_as_returns_do(values):
            continue
        in_percent = has_percent_signs or columns.reading.options.units == "percent"
        a_year = np.abs(values).max() * (columns.periods or 1) / (100 if in_percent else 1)
        as_price = columns.are_prices and not has_percent_signs
        is_quoted = signs.is_quoted(values) or signs.is_quoted_in_decimals(values)
        found[name] = as_price or a_year > signs.HIGHEST_RATE or is_quoted
    return found


def _named_yields(columns: Columns) -> list[Doubt]:
    if columns.purpose.expect == "outcomes":
        return []
    finding = (
        "by its name this is a yield, and neither a price nor a return. "
        f"If it is none, add {option('yields', [NO_MORE_YIELDS])}."
    )
    names = [name for name, is_yield in named_as_yields(columns).items() if is_yield]
    return doubts_of_kind(columns, dict.fromkeys(names, finding))


def like_prices(columns: Columns) -> list[str]:
    bare = [name for name in columns.unsaid if name not in columns.percent_signed]
    return signs.price_columns(columns.frame[bare])


def _signals(columns: Columns) -> list[Doubt]:
    """Dummies and signs, which would pass for returns in percent."""
    if columns.purpose.expect != "returns" or columns.reading.options.units:
        return []
    highest = highest_of(columns.frame)
    names = [n for n in columns.unsaid if highest[n] == 1 and signs.is_signal(columns.written(n))]
    return doubts_of_kind(columns, dict.fromkeys(names, "each value is -1, 0 or 1, as a signal's."))


def _prices(columns: Columns) -> list[Doubt]:
    frame, expect = columns.frame, columns.purpose.expect
    is_textbook = not columns.periods and len(frame) < _FEWEST_UNDATED_PRICES
    if expect == "outcomes" or (expect == "any_units" and is_textbook):
        return []
    findings = {
        name: f"all values lie between {frame[name].min():g} and {frame[name].max():g}, so they "
        "look like prices or levels, not like returns."
        for name in sorted(like_prices(columns), key=hints_at_rate, reverse=True)
    }
    return doubts_of_kind(columns, findings)


def _negative_prices(columns: Columns) -> list[Doubt]:
    prices = columns.frame[columns.of_kind("prices")]
    lowest = prices.min()
    findings = {
        name: f"{lowest[name]:g} cannot be a price ({row_name(prices[name].idxmin())})."
        for name in prices.columns[lowest < 0]
    }
    doubts = doubts_of_kind(columns, findings)
    if not doubts or ((prices < 0) & (prices != lowest.min())).any(axis=None):
        return doubts
    code = Offer({"missing": [f"{lowest.min():.10g}"]}, "it stands for no value")
    return [replace(doubt, offers=(code, *doubt.offers), decisive=False) for doubt in doubts]


def _zero_prices(columns: Columns) -> list[Doubt]:
    prices = columns.frame[columns.of_kind("prices")]
    meaning = columns.reading.options.zero_price
    if meaning == "missing" or not (zero := prices.to_numpy() == 0).any():
        return []
    for_good, for_a_time = falls_to_zero(prices)
    if meaning == "worthless":
        finding = (
            "the price falls to 0 and later recovers, so the asset was not worthless. If that 0 "
            "stands for no price, leave it blank. If a new security took over the name, give it "
            "a column of its own."
        )
        return [Doubt(_first(columns, prices, for_a_time)[0], finding)] if for_a_time.any() else []
    place, name, _ = _first(columns, prices, for_good if for_good.any() else zero)
    no_price = Offer({"zero_price": "missing"}, "0 stands for no price")
    no_prices = Offer({"treat": {name: "level"}}, "the column holds no prices")
    if not for_good.any():
        return [Doubt(place, "0 cannot be a price.", (no_price, no_prices), decisive=True)]
    offers = (
        Offer({"zero_price": "worthless"}, "its holders lost everything"),
        replace(no_price, outcome="as after a takeover: it is sold at its last price"),
        no_prices,
    )
    return [Doubt(place, "the price falls to 0 and stays there.", offers)]


def _other_than_declared(columns: Columns) -> list[Doubt]:
    usual = columns.decimals[columns.of_kind("gross")].median()
    largest = columns.decimals[columns.of_kind("log")].max()
    # Gross returns near 100, and logarithms that lose too, are for the check of percent.
    odd = ((usual < 0.5) | (usual > 5)) & ~usual.between(50, 200)
    huge = (largest > _LARGEST_LOGARITHM) & (columns.frame[largest.index].min() > 0)
    findings = {n: f"usually {usual[n]:g}, but gross returns lie near 1." for n in usual.index[odd]}
    findings |= {n: f"{largest[n]:g} is too large for a log return." for n in largest.index[huge]}
    return doubts_of_kind(columns, findings)


def without_units(columns: Columns) -> list[str]:
    """The columns whose units matter, and are not declared."""
    if columns.reading.options.units:
        return []
    said = {*columns.percent_signed, *columns.of_kind("prices")}
    said |= {name for name, each in columns.declared.items() if each.units}
    return [name for name in columns.used if name not in said]


def _percent(columns: Columns) -> list[Doubt]:
    taken, names = columns.taken, without_units(columns)
    # Some commands take returns in any units, but converting another kind needs them.
    if columns.purpose.expect != "returns" and all(taken[n].kind == "returns" for n in names):
        return []
    frame = moves(columns.frame[names], taken)
    suspects = signs.percent_columns(frame)
    unnamed = [name for name in suspects if not signs.PERCENT_IN_NAME.search(name)]
    plain = frame[[name for name in unnamed if taken[name].kind in ("returns", "log")]]
    # A rate that is too high even as percent says nothing of the other columns' units.
    steady = signs.steady_returns(plain.loc[:, plain.count() >= signs.ENOUGH_VALUES])
    suspects = [n for n in suspects if abs(steady.get(n, 0)) <= signs.HIGHEST_STEADY_RETURN]
    if not suspects:
        return []
    # A column that never loses may as well be a price or a rate, and small steps may be growth.
    unclear = set(plain.columns[plain.min() >= 0])
    growth = [name for name in plain if signs.grows_from_zero(plain[name].dropna().to_numpy())]
    if 2 * len(growth) > plain.shape[1]:
        unclear = set(plain)
    unclear &= set(columns.unsaid)
    first = next((name for name in suspects if name not in unclear), suspects[0])
    finding = (
        f"{'values' if taken[first].kind in ('returns', 'log') else 'moves'} run from "
        f"{frame[first].min():g} to {frame[first].max():g}, so they look like percent."
    )
    if first in unclear:
        doubts = doubts_of_kind(columns, dict.fromkeys(suspects, finding))
        return [replace(doubt, decisive=False) for doubt in doubts]
    percent, decimal = (
        tried(columns, [first], Treatment(taken[first].kind, units), {"units": units})
        for units in ("percent", "decimal")
    )
    offers = [percent or Offer({"units": "percent"}, "so")]
    # The file may mix units, if its other columns would be implausibly small as percent.
    others = frame.drop(columns=suspects)
    decimals = signs.decimal_columns(others)
    are_basis_points = signs.percent_columns(plain / 100)
    # A flag would divide the other files too.
    is_decisive = not columns.purpose.to_be_joined and not are_basis_points
    volatility = others.std() * (columns.periods or 1) ** 0.5
    is_risky = (others < 0).mean() > 0.2
    is_too_calm = columns.periods and (volatility[is_risky] / 100 < _CALMEST_RISKY_ASSET).any()
    if decimals or is_too_calm or 2 * len(suspects) < (frame.min() < 0).sum():
        finding += f" Only {listed(suspects)} look so."
        logs = filter(signs.says_log, columns.unsaid)
        kinds = {name: taken[name].kind for name in suspects} | dict.fromkeys(logs, "log")
        apart = {"treat": {name: f"{kinds[name]}:percent" for name in suspects}}
        offers = [
            replace(offers[0], options=apart, when="only those are in percent"),
            Offer({"units": "percent"}, "every column is"),
        ]
        # As percent, the others would all be calmer than a bill.
        is_calm = volatility < 0.5
        # To call a column returns spares it the checks for growth and rates.
        is_slow = any(signs.wander(frame[[n]].dropna()) for n in suspects if not is_cash_name(n))
        is_decisive = len(decimals) == others.shape[1] and is_calm.all()
        is_decisive = is_decisive and not are_basis_points and not is_slow
    offers += filter(None, [decimal])
    return [Doubt(columns.reading.place(column=first), finding, tuple(offers), bool(is_decisive))]


def _yields_as_prices(columns: Columns) -> list[Doubt]:
    """The price of a bill fund creeps upwards. A yield that is taken for one does not."""
    findings = {}
    periods = columns.periods or 1
    for name in columns.undeclared:
        # RF is a bank's ticker too, but a column named T-bill is a rate or a fund of bills.
        is_rate = name in columns.rate or (is_risk_free_name(name) and len(name) > 3)
        if is_rate and columns.taken[name].kind == "prices":
            returns = columns.returns[name].dropna()
            drift, swing = returns.mean() * periods, returns.std() * periods**0.5
            if not returns.any() or abs(drift) > signs.HIGHEST_RATE or swing > _WILDEST_BILL_FUND:
                findings[name] = (
                    f"read as a price, it returns {drift:.1%} a year with a volatility of "
                    f"{swing:.1%}, so it looks like a yield, not like a fund of bills."
                )
    return doubts_of_kind(columns, findings)


def impossible_returns(columns: Columns) -> list[Doubt]:
    returns = columns.returns[columns.used]
    impossible = np.isinf(returns.to_numpy())
    if columns.purpose.expect == "returns":
        impossible |= returns.to_numpy() < -1
    if not impossible.any():
        return []
    place, name, row = _first(columns, returns, impossible)
    value = returns[name].iat[row]
    kind, units = columns.taken[name]
    if np.isinf(value):
        remedy = f"If a number stands for no value, give it to {option('missing')}."
        return [Doubt(place, f"the return is infinite, as after a price next to 0. {remedy}")]
    finding = f"the return {value:g} is below -100%."
    if columns.is_stored:
        finding += " Import the original file again, and say why."
    code = f"{columns.written(name).loc[returns.index[row]]:.10g}"
    missing = Offer({"missing": [code]}, f"{code} stands for no value")
    in_logs = "cumulative-log" if kind in GROWTH_KINDS else "log"
    is_own = name in columns.declared
    offers = [
        tried(columns, [name], taken, for_columns(columns, taken, [name]) if is_own else options)
        for taken, options in (
            (Treatment(in_logs, units), {"values": in_logs}),
            (Treatment(kind, "percent"), {"units": "percent"}),
        )
    ]
    is_code = bool(re.fullmatch(r"-9+\.?9*", code)) and not columns.is_stored
    ordered = (missing, *offers) if is_code else (*offers, missing)
    return [Doubt(place, finding, tuple(filter(None, ordered)), is_code)]


def _first(columns: Columns, frame: pd.DataFrame, cells: np.ndarray) -> tuple[str, str, int]:
    """The place, column and row of the first of `cells`."""
    row, column = np.argwhere(cells)[0]
    name = frame.columns[column]
    return f"{columns.reading.place(column=name)}, {row_name(frame.index[row])}", name, row
