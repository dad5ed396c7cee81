"""What else a doubted column could be, and the options to offer the user for each reading.

A check has found that some columns cannot be what they are taken for. From a column's name and
numbers, `_likely_kinds` lists the `Treatment`s that could fit, each a kind and its units. `tried`
converts the column in each way, drops the impossible ones, and tells the yearly return that the
rest give, by which the user can choose. Columns that fit the same readings share one `Doubt`.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from sdbt.data.doubts import Doubt, Offer
from sdbt.data.meaning import signs, yields
from sdbt.data.meaning.columns import Columns
from sdbt.data.meaning.rate_names import hints_at_rate, is_risk_free_name
from sdbt.data.meaning.returns import GROWTH_KINDS, INDEX_KINDS, RATE_KINDS, Treatment, moves
from sdbt.data.names import listed
from sdbt.data.panel import Panel, frequency_of, yearly_figures
from sdbt.data.tables.figures import Figures
from sdbt.data.vendors.fred import is_yield_name
from sdbt.data.vendors.french import factor_columns
from sdbt.spelling import Options

_WORDS = {
    "returns": "are returns",
    "log": "are log returns",
    "gross": "are gross returns (1 + r)",
    "prices": "are prices",
    "cumulative": "are growth so far",
    "cumulative-log": "are log returns summed so far",
    "yield": "are annual rates",
    "policy-rate": "list each new annual rate",
    "level": "belong to no asset",
}
_UNITS = {"percent": " in percent", "decimal": " in decimals", None: ""}
PRICES, LEVEL, YIELD = Treatment("prices"), Treatment("level"), Treatment("yield", "percent")
_RETURNS = (Treatment("returns", "decimal"), Treatment("returns", "percent"))
_GROWTH = tuple(Treatment(kind, units) for units in ("decimal", "percent") for kind in GROWTH_KINDS)
_FEW_COLUMNS = 4  # more are declared all at once
_COLUMNS_TRIED = 50
_ABSURD_RETURN = 10  # a year: no way out is offered that earns more


def doubts_of_kind(columns: Columns, findings: Mapping[str, str]) -> list[Doubt]:
    """From what was found in some columns, one doubt for each set that could be the same things."""
    findings = {name: text for name, text in findings.items() if columns.frame[name].count()}
    if not findings:
        return []
    others = _open_columns(columns)
    returns = [name for name in others if _holds_returns(columns, name)]
    kinds = {name: _likely_kinds(columns, name, bool(returns)) for name in (*findings, *others)}
    doubts: list[Doubt] = []
    unsettled = set(kinds)
    for likely in dict.fromkeys(kinds[name] for name in findings):
        # Where one column holds prices or growth, so do the like ones that no check has doubted.
        candidates = kinds if likely[0].kind in INDEX_KINDS else findings
        alike = [name for name in candidates if kinds[name] == likely]
        # Whether one option for the whole file would speak for no unlike column.
        are_the_rest = len(alike) == len(unsettled if len(alike) > _FEW_COLUMNS else kinds)
        doubts.append(_doubt(columns, alike, findings[alike[0]], likely, returns, are_the_rest))
        if doubts[-1].decisive:
            unsettled -= set(alike)
    return doubts


def _doubt(
    columns: Columns,
    names: list[str],
    finding: str,
    likely: Sequence[Treatment],
    returns: list[str],
    are_the_rest: bool,
) -> Doubt:
    """It is decisive if the evidence leaves one reading, and that speaks for no unlike column."""
    are_few = len(names) <= _FEW_COLUMNS
    is_undeclared = not columns.reading.options.values and not columns.are_prices
    for_file = is_undeclared and (are_the_rest or not are_few)

    def offer(taken: Treatment) -> Offer | None:
        options = for_columns(columns, taken, names)
        if for_file and taken.kind not in (*RATE_KINDS, "level"):
            options = _for_file(columns, taken, names, returns)
        return tried(columns, names, taken, options, np.inf if taken in likely else _ABSURD_RETURN)

    offers = list(filter(None, map(offer, likely)))
    is_decisive = len(offers) == len(likely) == 1 and (are_the_rest or not for_file)
    # Ways out for a user who knows better. A long list of names would bury the rest.
    ways_out = (PRICES, *_RETURNS, LEVEL) if are_few else (PRICES, *_RETURNS)
    offers += filter(None, (offer(taken) for taken in ways_out if taken not in likely))
    offers += _leaving_out(columns, names, returns)
    if names[1:]:
        finding += f" The same goes for {listed(names[1:], 3)}."
    if columns.is_stored:
        finding += " Import the original file again, and say what it is."
    place = columns.reading.place(column=names[0])
    return Doubt(place, finding, tuple(offers), is_decisive and not columns.is_stored)


def _open_columns(columns: Columns) -> list[str]:
    """Those that `values` speaks for. Among prices, rates and factors are known by their names."""
    factors = factor_columns(columns.frame)
    has_values = columns.frame.count() > 0
    names = (name for name in columns.undeclared if has_values[name] and name not in factors)
    return [name for name in names if not is_risk_free_name(name)]


def _holds_returns(columns: Columns, name: str) -> bool:
    values = columns.frame[name].dropna().to_numpy()
    return name in columns.percent_signed or signs.flips_as_returns_do(values)


def _likely_kinds(columns: Columns, name: str, beside_returns: bool) -> tuple[Treatment, ...]:
    """The readings that a column's name and numbers leave, the likeliest first."""
    values = columns.written(name).to_numpy()
    size = np.median(np.abs(values))
    is_positive = values.min() >= 0
    is_percent = name in columns.percent_signed or "%" in name
    is_rate = hints_at_rate(name) or is_yield_name(name) or name in columns.rate
    is_rate = is_rate and size <= signs.HIGHEST_YIELD
    if signs.is_signal(values):
        return (LEVEL,)
    may_grow = values[0] == 0 and not is_rate
    if signs.flips_as_returns_do(values) and not is_rate:
        return (*_RETURNS, *_GROWTH) if may_grow else _RETURNS
    for centre, units in ((1, "decimal"), (100, "percent")):
        if not is_rate and signs.hovers_around(values, centre):
            gross = Treatment("gross", units)
            is_long = len(values) >= signs.LONG_HISTORY
            is_clear = (centre == 1 or is_long) and signs.forgets_last_value(values)
            # A pegged price hovers too.
            return (gross,) if is_clear and values.std() > 0.003 * centre else (gross, PRICES)
    starts_low = abs(values[0]) < 0.2 * np.median(np.abs(values[:30])) or not is_positive
    is_growing = signs.grows_from_zero(values) or (signs.says_growth(name) and abs(values[0]) < 0.5)
    grows = not is_rate and (starts_low or size < 0.5) and is_growing
    if grows or (may_grow and len(values) < signs.LONG_HISTORY):
        return (*_GROWTH, YIELD)
    # A name proves little among prices: RF is a bank, and "Spot rate" a currency.
    is_no_price = is_percent or is_yield_name(name) or (is_rate and beside_returns)
    kinds = [PRICES] if is_positive and size >= 0.5 and not is_no_price else []
    if is_rate or not kinds or size < (signs.HIGHEST_YIELD if beside_returns else 10):
        kinds.append(YIELD)
        steps = np.abs(np.diff(values))
        # In decimals, a rate does not move by a whole point at a time.
        is_small = size < 0.25 and np.abs(values).max() < 1
        if not is_percent and is_small and not (steps[steps > 0] > 0.009).all():
            kinds.append(Treatment("yield", "decimal"))
        if columns.periods and frequency_of(columns.frame.index) is None:
            kinds.append(Treatment("policy-rate", "percent"))
    is_modest = size / 100 * (columns.periods or 1) <= signs.HIGHEST_RATE
    if (is_modest and not is_yield_name(name)) or (is_percent and not is_rate):
        kinds.append(Treatment("returns", "percent"))
    if not is_rate and (beside_returns or kinds == [YIELD]):  # only a name makes a yield sure
        kinds.append(LEVEL)
    return tuple(kinds)


def for_columns(columns: Columns, taken: Treatment, names: Sequence[str]) -> Options:
    """The options that say `taken` of these columns alone."""
    if taken == YIELD:
        return {"yields": list(names)}
    usual = "percent" if taken.kind in RATE_KINDS else columns.reading.options.units or "decimal"
    units = f":{taken.units}" if taken.units not in (None, usual) else ""
    return {"treat": dict.fromkeys(names, taken.kind + units)}


def _for_file(
    columns: Columns, taken: Treatment, names: Sequence[str], returns: Sequence[str]
) -> Options:
    options: dict[str, object] = {"values": taken.kind}
    is_usual = taken.units in (None, columns.reading.options.units or "decimal")
    if taken in _RETURNS or not is_usual:  # returns were doubted, so their units need a word too
        options["units"] = taken.units
    if taken != PRICES:  # rates and factors are known by their names only among prices
        returns = [*returns, *sorted(set(columns.undeclared) - set(_open_columns(columns)))]
    if taken not in _RETURNS and (apart := [name for name in returns if name not in names]):
        options["treat"] = dict.fromkeys(apart, "returns")
    return options


def _leaving_out(columns: Columns, names: list[str], returns: list[str]) -> list[Offer]:
    wanted = [name for name in returns if name not in names]
    offers = []
    if len(names) <= _FEW_COLUMNS and len(names) < columns.frame.shape[1]:
        offers.append(Offer({"drop_columns": names}, "they are not wanted"))
    is_shorter = len(wanted) <= _FEW_COLUMNS and len(names) + len(wanted) < columns.frame.shape[1]
    if wanted and is_shorter and not columns.purpose.to_be_joined:
        offers.append(Offer({"keep_columns": wanted}, f"only {listed(wanted)} is wanted"))
    return offers


def tried(
    columns: Columns,
    names: Sequence[str],
    taken: Treatment,
    options: Options,
    highest_return: float = np.inf,
) -> Offer | None:
    """The offer of `options`, which say `taken` of `names`; or None if that is impossible."""
    offer = Offer(options, f"they {_WORDS[taken.kind]}{_UNITS[taken.units]}")
    names = names[:_COLUMNS_TRIED]
    if taken == LEVEL:
        return offer
    if taken.units != "percent" and columns.percent_signed.intersection(names):
        return None
    written = pd.DataFrame({name: columns.written(name) for name in names}).sort_index()
    if (returns := _returns_as(written, taken, columns)) is None:
        return None
    if len(returns.dropna(subset=names[0])) < 2:
        return offer
    earned, volatility = yearly_figures(Panel(returns, "")).iloc[0]
    if earned > highest_return:
        return None
    whose = f"{listed(names[:1])} earns " if names[1:] else ""
    period = "a year" if columns.periods else "a row"
    return replace(offer, outcome=f"{whose}{earned:z,.2%} {period}, volatility {volatility:,.2%}")


def _returns_as(written: pd.DataFrame, taken: Treatment, columns: Columns) -> pd.DataFrame | None:
    if taken.kind in RATE_KINDS:
        dates, dated = written.index, columns.reading.options.dated
        if not isinstance(dates, pd.DatetimeIndex) or len(dates) < 2:
            return None
        rates = written / (100 if taken.units == "percent" else 1)
        policy_rates = list(written) if taken.kind == "policy-rate" else []
        return yields.earnings(rates, policy_rates, dates[1:], dates[0], dated)
    treat = dict.fromkeys(written, ":".join(filter(None, taken)))
    trial = replace(columns, figures=Figures(written)).given({"treat": treat})
    needs_percent = taken.units == "decimal" and taken not in _RETURNS
    if needs_percent and signs.percent_columns(moves(written, trial.taken)):
        return None
    is_negative_price = taken == PRICES and (trial.frame < 0).any(axis=None)
    if is_negative_price or ((trial.returns < -1) | np.isinf(trial.returns)).any(axis=None):
        return None
    return trial.returns.dropna(how="all")
