"""Simple returns in decimals, from prices and from log, gross or cumulative returns."""

from collections.abc import Callable, Collection
from dataclasses import replace
from functools import reduce

import numpy as np
import pandas as pd

from sdbt.data.meaning import plausibility
from sdbt.data.meaning.declared import Treatment, columns_named, of_kind, treat_flag, treatments
from sdbt.data.meaning.logarithms import warn_of_logarithms
from sdbt.data.meaning.plausibility import are_prices
from sdbt.data.meaning.rate_names import is_risk_free_name
from sdbt.data.meaning.steady import check_steady_series
from sdbt.data.meaning.yields import yields_option
from sdbt.data.names import AssetNames, listed
from sdbt.data.options import Expectation, Purpose, ReadOptions, as_option
from sdbt.data.panel import inner_gaps, row_name
from sdbt.data.reading import Reading
from sdbt.data.tables.figures import Figures
from sdbt.data.vendors.french import excess_market_column, factor_columns, risk_free_column
from sdbt.data.vendors.registry import ANY_VENDOR
from sdbt.errors import DoubtfulValues, InputError
from sdbt.text import counted

# A textbook's few states of the world can hold any numbers.
_FEWEST_UNDATED_PRICES = 10
_LARGEST_LOGARITHM = 7  # a thousandfold gain
_INDEXES = ("prices", "cumulative")  # the kinds whose returns come from two rows


def to_returns(
    figures: Figures, reading: Reading, purpose: Purpose
) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """The returns, and the columns that were prices. Levels stay as they are."""
    frame, options, expect = figures.frame, reading.options, purpose.expect
    declared = treatments(frame, options)
    rate = columns_named(frame, [purpose.rate or ""])
    signed = figures.with_percent_signs
    used = used_columns(frame, options, purpose)
    if expect != "outcomes" or options.values or options.units or declared:
        frame = _without_missing_codes(frame, [n for n in used if n not in signed], reading)
    columns = _treatment_of_each(replace(figures, frame=frame[used]), declared, rate, reading)
    kinds = {name: each.kind for name, each in columns.items()}
    priced = of_kind(columns, "prices")
    unsaid = of_kind(columns, None)
    bare = [name for name in unsaid if name not in signed]
    no_units = [name for name in used if name not in priced and not columns[name].units]

    if bare and _may_be_prices(frame, expect):
        plausibility.refuse_prices(frame[bare], reading)
    if percent := [name for name in used if columns[name].units == "percent"]:
        by_file = [name for name in percent if name not in declared or not declared[name].units]
        plausibility.warn_of_decimals(frame[by_file], reading)
        frame = frame / np.where(frame.columns.isin(percent), 100, 1)
    plausibility.refuse_other_than_gross(frame[of_kind(columns, "gross")], reading)
    if expect == "returns":
        plausibility.refuse_percent(_moves(frame[no_units], columns), kinds, reading)
    elif expect == "any_units" and plausibility.percent_columns(frame[no_units]):
        if set(no_units) - set(of_kind(columns, None, "returns")):  # converting needs the units
            plausibility.refuse_percent(_moves(frame[no_units], columns), kinds, reading)
        else:
            reading.note(
                "the values look like percent. They are used as they are, and so are results."
            )
    elif expect == "outcomes":
        _warn_of_prices(frame[bare], reading)

    frame = _converted(frame, columns, reading)
    # RF is a bank's ticker too, but a column named T-bill is a rate or a fund of bills.
    for name in (name for name in priced if name not in declared):
        if name in rate or (is_risk_free_name(name) and len(name) > 3):
            plausibility.refuse_yield_as_price(frame[name], reading)
    if expect == "returns":
        judged = [name for name in used if name not in declared and kinds[name] not in _INDEXES]
        vouched = judged if options.units == "decimal" else ()
        if not (vouched and options.values == "returns"):
            check_steady_series(frame[judged], reading, rate, vouched=vouched)
        plausibility.refuse_impossible_losses(frame[used], reading)
    if expect != "outcomes":
        warn_of_logarithms(frame[unsaid], reading)
    among_prices = are_prices(figures, reading) and any(name not in declared for name in frame)
    if among_prices or _first_row_is_base(frame, columns, options):
        frame = frame.iloc[1:]
        frame = frame if isinstance(frame.index, pd.DatetimeIndex) else frame.reset_index(drop=True)
    if frame.empty:
        raise reading.error("one row of prices gives no return. At least two are needed.")
    _warn_of_gaps(frame, reading, inner=not priced and not among_prices)
    return frame, tuple(name for name in used if kinds[name] in _INDEXES)


def used_columns(frame: pd.DataFrame, options: ReadOptions, purpose: Purpose) -> list[str]:
    """The columns to convert and judge. A declared kind counts even for a state."""
    declared = treatments(frame, options)
    verbatim = columns_named(frame, purpose.verbatim)
    untouched = untouched_columns(frame, purpose) - (verbatim & set(declared))
    untouched |= set(of_kind(declared, "level"))
    return [name for name in frame if name not in untouched]


def _treatment_of_each(
    figures: Figures, declared: dict[str, Treatment], rate: set[str], reading: Reading
) -> dict[str, Treatment]:
    """What is declared of a column comes first, and then what is declared of the file."""
    frame, signed, options = figures.frame, figures.with_percent_signs, reading.options
    kinds: dict[str, str | None] = dict.fromkeys(frame, options.values)
    if are_prices(figures, reading):
        rest = [name for name in frame if name not in declared]
        found = _returns_among_prices(frame[[n for n in rest if n not in signed]], rate)
        if rates := [name for name in rest if name in found or name in signed]:
            reading.note(f"kept {listed(rates)} as each period's return; the rest are prices.")
        kinds = {name: "returns" if name in rates else "prices" for name in frame}
    columns = {}
    for name in frame:
        kind, units = declared.get(name, (kinds[name], None))
        is_settled = name in signed or kind == "prices"
        columns[name] = Treatment(kind, "decimal" if is_settled else units or options.units)
    return columns


def _moves(frame: pd.DataFrame, columns: dict[str, Treatment]) -> pd.DataFrame:
    """Roughly each period's return, in the units of the file."""
    moves = {}
    for name in frame.columns.intersection(of_kind(columns, "gross")):
        moves[name] = frame[name] - 1
    for name in frame.columns.intersection(of_kind(columns, "cumulative")):
        moves[name] = frame[name].dropna().diff().head(30)  # later steps grow with the wealth
    return frame.assign(**moves) if moves else frame


def _converted(
    frame: pd.DataFrame, columns: dict[str, Treatment], reading: Reading
) -> pd.DataFrame:
    """Simple returns on the same rows, from numbers in decimals."""
    conversions: dict[str, Callable[[pd.DataFrame, Reading], pd.DataFrame]] = {
        "prices": _from_prices,
        "log": _from_logarithms,
        "gross": lambda gross, _: gross - 1,
        "cumulative": _from_cumulative,
    }
    for kind, convert in conversions.items():
        if names := of_kind(columns, kind):
            parts = [convert(frame[names], reading), frame.drop(columns=names)]
            frame = pd.concat(parts, axis="columns", sort=False)[frame.columns]
    return frame


def _first_row_is_base(
    frame: pd.DataFrame, columns: dict[str, Treatment], options: ReadOptions
) -> bool:
    """Whether the first row only gave the values from which the first returns run."""
    indexes = of_kind(columns, *_INDEXES)
    needed = indexes if options.values in _INDEXES else list(columns)
    return bool(indexes and frame[needed].iloc[0].isna().all())


def _from_logarithms(logarithms: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    if huge := list(logarithms.columns[logarithms.max() > _LARGEST_LOGARITHM]):
        raise DoubtfulValues(
            f"{reading.place(column=huge[0])}: {logarithms[huge[0]].max():g} is too large for a "
            f"log return. Add --units percent, or {treat_flag(huge[0], 'level')} if it is none."
        )
    return np.expm1(logarithms)


def _from_cumulative(growth: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """A series that does not start at 0 starts with its first period's return."""
    wealth = 1 + growth
    returns = wealth / wealth.ffill().shift() - 1
    first = growth.where(growth.notna().cumsum() == 1)
    # An excerpt of a longer history starts with the growth of many periods.
    is_excerpt = first.abs().max() > 2 * returns.abs().max()
    if is_excerpt.any():
        reading.note(
            f"the first value of {listed(growth.columns[is_excerpt])} is too large for one "
            "period, so the returns run from that value on."
        )
    return returns.fillna(first.where(first != 0).loc[:, ~is_excerpt])


def untouched_columns(frame: pd.DataFrame, purpose: Purpose) -> set[str]:
    used = set(frame)
    if purpose.only:
        used = {
            *columns_named(frame, purpose.only),
            *AssetNames(frame).matched(purpose.only).values(),
            *factor_columns(frame),
        }
        if excess_market_column(frame):  # with its rate, it makes the market
            used.add(risk_free_column(frame))
    return columns_named(frame, purpose.verbatim) | {name for name in frame if name not in used}


def _may_be_prices(frame: pd.DataFrame, expect: Expectation) -> bool:
    if expect == "any_units":
        return isinstance(frame.index, pd.DatetimeIndex) or len(frame) >= _FEWEST_UNDATED_PRICES
    return expect == "returns"


def _without_missing_codes(frame: pd.DataFrame, names: list[str], reading: Reading) -> pd.DataFrame:
    values = frame.to_numpy()
    coded = reduce(np.logical_or, (values == code for code in ANY_VENDOR.missing_codes))
    coded &= frame.columns.isin(names)
    if not coded.any():
        return frame
    codes = " or ".join(f"{code:g}" for code in ANY_VENDOR.missing_codes)
    reading.note(f"took {counted(coded.sum(), 'value')} of {codes} as missing.")
    return frame.mask(coded)


def _warn_of_prices(frame: pd.DataFrame, reading: Reading) -> None:
    try:
        if isinstance(frame.index, pd.DatetimeIndex):
            plausibility.refuse_prices(frame, reading)
    except DoubtfulValues:
        reading.note(
            "the values look like prices, and are used as they are. "
            f"For their returns, add {as_option('values', 'prices')}."
        )


def _warn_of_gaps(frame: pd.DataFrame, reading: Reading, inner: bool) -> None:
    if empty := list(frame.columns[frame.count() == 0]):
        reading.note(f"no values in {listed(empty)}.")
    if inner and (gaps := inner_gaps(frame)).any():
        reading.note(
            f"{counted(gaps.sum(), 'value')} missing inside {listed(gaps.index[gaps > 0])}."
        )


def _returns_among_prices(frame: pd.DataFrame, rates: Collection[str]) -> list[str]:
    """The rates and factors among prices. The name alone won't do: RF and CMA are banks too."""
    kept = [
        name for name in factor_columns(frame) if frame[name].min() < 0 or frame[name].max() < 0.5
    ]
    # In percent, a factor file's rate may stay above 0.5, but far below a share's price.
    limit = 2 if kept else 0.5
    named = [name for name in frame if name in rates or is_risk_free_name(name)]
    return kept + [name for name in named if frame[name].min() < limit]


def _from_prices(prices: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    _refuse_negative(prices, reading)
    prices = _with_zeros_settled(prices, reading)
    _warn_of_other_figures(prices, reading)
    if gapped := list(prices.columns[inner_gaps(prices) > 0]):
        reading.note(
            f"prices are missing inside {listed(gapped)}. Those dates have no return, "
            "and the next return spans the gap."
        )
    if not isinstance(prices.index, pd.DatetimeIndex):
        reading.note("the prices have no dates, so the first row is taken for the oldest.")
    # Spanning a gap keeps the wealth of a portfolio that holds the asset through it right.
    returns = prices / prices.ffill().shift() - 1
    if np.isinf(returns.to_numpy()).any():
        raise reading.error(
            "a price is so near zero that the next return is infinite. "
            "If it stands for no value, give it to --missing."
        )
    return returns


def _refuse_negative(prices: pd.DataFrame, reading: Reading) -> None:
    if not (bad := prices.to_numpy() < 0).any():
        return
    row, column = np.argwhere(bad)[0]
    name, price = prices.columns[column], prices.iat[row, column]
    negative = list(prices.columns[bad.any(axis=0)])
    raise DoubtfulValues(
        f"{reading.place(column=name)}, {row_name(prices.index[row])}: {price:g} cannot be a "
        f"price. If it stands for no value, add {as_option('missing', f'{price:.10g}')}. "
        f"{_if_no_prices(name)}",
        {"drop_columns": negative} if len(negative) < prices.shape[1] else None,
    )


def _with_zeros_settled(prices: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """`prices` with each 0 blank, but for that on which an asset becomes worthless."""
    if not (zero := prices.to_numpy() == 0).any():
        return prices
    positive, meaning = prices.to_numpy() > 0, reading.options.zero_price
    falls = zero & (prices.ffill().shift().to_numpy() > 0)
    recovers = np.logical_or.accumulate(positive[::-1])[::-1]
    for_good, for_a_time = falls & ~recovers, falls & recovers

    def first(cells: np.ndarray) -> tuple[str, str]:
        row, column = np.argwhere(cells)[0]
        name = prices.columns[column]
        return f"{reading.place(column=name)}, {row_name(prices.index[row])}", name

    missing = as_option("zero_price", "missing")
    if meaning is None and for_good.any():  # either reading may be true, so neither is advised
        place, name = first(for_good)
        raise DoubtfulValues(
            f"{place}: the price falls to 0 and stays there. If its holders lost everything, add "
            f"{as_option('zero_price', 'worthless')}. If 0 stands for no price, as after a "
            f"takeover, {missing} sells at the last price. {_if_no_prices(name)}"
        )
    if meaning is None:
        place, name = first(zero)
        raise DoubtfulValues(
            f"{place}: 0 cannot be a price. If it stands for no price, add {missing}. "
            f"{_if_no_prices(name)}",
            {"zero_price": "missing"},
        )
    if meaning == "worthless" and for_a_time.any():
        raise InputError(
            f"{first(for_a_time)[0]}: the price falls to 0 and later recovers, so the asset was "
            "not worthless. If that 0 stands for no price, leave it blank. If a new security took "
            "over the name, give it a column of its own."
        )
    if ended := listed(prices.columns[for_good.any(axis=0)]):
        fate = "lose everything" if meaning == "worthless" else "lose nothing, as 0 is no price"
        reading.note(f"the price of {ended} ends at 0. Holders {fate}.")
    return prices.mask(zero & ~for_good if meaning == "worthless" else zero)


def _if_no_prices(name: str) -> str:
    return (
        f"If the column holds no prices, add {as_option('drop_columns', name)}, "
        f"{treat_flag(name, 'returns')}, {treat_flag(name, 'level')} or {yields_option(name)}."
    )


def _warn_of_other_figures(prices: pd.DataFrame, reading: Reading) -> None:
    declared = treatments(prices, reading.options)
    for name, column in prices.items():
        if name in declared:
            continue
        if is_risk_free_name(name) and not column.dropna().is_monotonic_increasing:
            reading.note(
                f"read as a price. If it is a yield, add {yields_option(name)}.", column=name
            )
        elif "volume" in name.casefold():
            reading.note(
                "read as a price. If it is a trading volume, leave it out with --drop-columns.",
                column=name,
            )
        elif column.max() < 0.02:
            reading.note(
                f"read as a price. If it is a risk-free return, add {treat_flag(name, 'returns')}.",
                column=name,
            )
