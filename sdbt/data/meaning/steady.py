"""Series that almost never lose: a money fund's returns, or an annual rate or level misread.

A yield of 0.05, read as a daily return, would be a riskless asset that every portfolio buys. So a
steady series that earns too much is refused with a `Doubt`, and a less clear one gets a notice.
`columns.rate` has the risk-free rate's name, and `columns.periods` is the rows in a year.
"""

from collections.abc import Iterator
from dataclasses import replace

from sdbt.data.doubts import Doubt, Offer
from sdbt.data.meaning import signs
from sdbt.data.meaning.columns import Columns
from sdbt.data.meaning.growth import possible_growth
from sdbt.data.meaning.offers import doubts_of_kind, for_columns
from sdbt.data.meaning.rate_names import (
    hints_at_rate,
    is_cash_name,
    is_rate_name,
    is_risk_free_name,
)
from sdbt.data.meaning.returns import INDEX_KINDS, Treatment
from sdbt.data.names import listed
from sdbt.data.vendors.french import factor_columns

_HIGHEST_NAMED_RATE = 0.4  # a year, if it is called RF or the like but does not serve as the rate
_LOWEST_QUOTE = 0.0005  # a year: bills have seldom stayed below it
_WIDEST_CASH_SPREAD = 0.03  # a year, over twice the risk-free rate


def _steady_earnings(columns: Columns) -> dict[str, float]:
    """What each series that almost never loses earns in a year, as its median times the periods."""
    returns = columns.returns[columns.used]
    yearly = signs.steady_returns(returns)
    for name in returns:
        if name in columns.rate or hints_at_rate(name):  # for which one sign is enough
            values = returns[name].dropna()
            if name in columns.rate or max((values >= 0).mean(), (values < 0).mean()) >= 0.9:
                yearly[name] = values.median() * columns.periods
    return yearly


def _is_too_steady(columns: Columns, name: str, earned: float) -> bool:
    """Whether no fund could earn so much without ever losing, even in high inflation."""
    if name in columns.rate:
        return abs(earned) > signs.HIGHEST_RATE
    if is_risk_free_name(name):
        return abs(earned) > _HIGHEST_NAMED_RATE
    is_long_enough = columns.frame[name].count() >= signs.ENOUGH_VALUES
    return is_long_enough and abs(earned) > signs.HIGHEST_STEADY_RETURN


def _moves_as_a_rate(columns: Columns, name: str) -> bool:
    """A yearly rate in decimals moves just as a money fund's return does, and is only larger."""
    if columns.is_stored or name in columns.declared or columns.taken[name].kind != "returns":
        return False
    if round(columns.periods) <= 1:  # in yearly rows the two are the same
        return False
    series = columns.returns[name].dropna()
    return signs.persists(series.to_numpy()) and not signs.accrues_by_the_day(series)


def _like_quoted_rates(columns: Columns, earnings: dict[str, float]) -> dict[str, float]:
    """What each steady series earns in its best year, if nothing shows that it is a fund's."""
    best = {}
    for name in earnings:
        if name in columns.rate or is_cash_name(name):
            continue
        if _moves_as_a_rate(columns, name):
            series = columns.returns[name].dropna()
            years = series.rolling(min(round(columns.periods), len(series)))
            # A year with losses was risky, as a stock's is before its holders are paid in cash.
            best[name] = years.mean().where(years.min() >= 0, 0).max() * columns.periods
    return best


def _beyond_cash(columns: Columns, earnings: dict[str, float]) -> dict[str, str]:
    """Those that earn more than the file's own risk-free rate allows, or else than bills have."""
    rates = [name for name in earnings if name in columns.rate or is_risk_free_name(name)]
    findings = {}
    for name, best in _like_quoted_rates(columns, earnings).items():
        if rates:
            usual = max(earnings[rate] for rate in rates)
            is_beyond = earnings[name] > 2 * max(usual, 0) + _WIDEST_CASH_SPREAD
            earned = f"{earnings[name]:,.1%} a year, where {listed(rates[:1])} earns far less"
        else:
            is_beyond = best > signs.HIGHEST_RATE
            earned = f"up to {best:,.0%} a year"
        if is_beyond and name in columns.unsaid:
            findings[name] = (
                f"with no risk it would earn {earned}, so it looks like an annual rate or a "
                "level, not like returns."
            )
    return findings


def _steady_finding(columns: Columns, earned: float) -> str:
    return (
        f"a steady {earned / columns.periods:g} a period is {earned:,.0%} a year, so it looks "
        "like an annual rate or a level, not like returns."
    )


def steady_series(columns: Columns) -> list[Doubt]:
    """What the user has vouched for gets a notice instead."""
    if columns.purpose.expect != "returns" or columns.reading.options.units == "decimal":
        return []
    earnings = _steady_earnings(columns)
    findings = {
        name: _steady_finding(columns, earned)
        for name, earned in earnings.items()
        if name not in columns.declared
        and columns.taken[name].kind not in INDEX_KINDS
        and _is_too_steady(columns, name, earned)
        # A panel's other series passed when they were imported, perhaps by a declaration.
        and (not columns.is_stored or name in columns.rate or is_risk_free_name(name))
    }
    beyond = {n: text for n, text in _beyond_cash(columns, earnings).items() if n not in findings}
    # In high inflation a fund may earn that much, so the user must choose.
    unsure = [replace(doubt, decisive=False) for doubt in doubts_of_kind(columns, beyond)]
    return [*doubts_of_kind(columns, findings), *unsure]


def steady_notices(columns: Columns) -> Iterator[Doubt]:
    """Series that earn much and almost never lose. A declared one must earn absurdly much."""
    if columns.purpose.expect != "returns":
        return
    findings = possible_growth(columns)
    options = columns.reading.options
    is_vouched = options.values == "returns" and options.units == "decimal"
    earnings = _steady_earnings(columns)
    like_rates = _like_quoted_rates(columns, earnings)
    for name, earned in earnings.items():
        is_long = columns.frame[name].count() >= 10 * columns.periods
        limit = signs.HIGHEST_FOR_A_DECADE if is_long else signs.HIGHEST_RATE
        is_said = is_vouched or name in columns.declared or columns.taken[name].kind in INDEX_KINDS
        is_named = hints_at_rate(name) and not is_risk_free_name(name) and name not in columns.rate
        earns_too_much = _is_too_steady(columns, name, earned) if is_said else abs(earned) > limit
        if earns_too_much:
            findings[name] = _steady_finding(columns, earned)
        elif is_named and not is_said and signs.is_quoted(columns.written(name).to_numpy()):
            findings[name] = "read as each period's return, though named and written as a rate."
        elif name in like_rates and not is_said:
            findings[name] = "read as a money fund's returns, but an annual rate moves so too."
        elif not is_said and _may_be_quoted_bills(columns, name):
            yield _bills_notice(columns, name, earned)
    yield from doubts_of_kind(columns, findings)


def _may_be_quoted_bills(columns: Columns, name: str) -> bool:
    """A name such as RF is given to both. Only beside factors is it known to be a return."""
    is_named = is_rate_name(name) or (name in columns.rate and not is_cash_name(name))
    if not is_named or columns.frame[name].max() < _LOWEST_QUOTE:
        return False
    return _moves_as_a_rate(columns, name) and not factor_columns(columns.frame)


def _bills_notice(columns: Columns, name: str, earned: float) -> Doubt:
    """It is brief, since most such columns are what they are taken for."""
    is_too_low = columns.returns[name].max() < _LOWEST_QUOTE  # for a quote in percent
    units = "decimal" if is_too_low else columns.taken[name].units
    annual = for_columns(columns, Treatment("yield", units), [name])
    quote = columns.frame[name].median() / (100 if units == "percent" else 1)
    finding = f"read as each period's return, usually {earned:.2%} a year."
    offer = Offer(annual, "it is an annual rate", f"usually {quote:.2%}")
    return Doubt(columns.reading.place(column=name), finding, (offer,), topic="low rate")
