"""Simple returns from prices."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from sdbt.data.meaning.rate_names import is_risk_free_name
from sdbt.data.meaning.yields import yields_option
from sdbt.data.names import listed
from sdbt.data.panel import inner_gaps, row_name
from sdbt.data.reading import Reading
from sdbt.data.vendors.french import factor_columns
from sdbt.errors import InputError


def return_columns(frame: pd.DataFrame, rates: Collection[str]) -> list[str]:
    """The rates and factors among prices. The name alone won't do: RF and CMA are banks too."""
    kept = [
        name for name in factor_columns(frame) if frame[name].min() < 0 or frame[name].max() < 0.5
    ]
    # In percent, a factor file's rate may stay above 0.5, but far below a share's price.
    limit = 2 if kept else 0.5
    named = [name for name in frame if name in rates or is_risk_free_name(name)]
    return kept + [name for name in named if frame[name].min() < limit]


def to_returns(frame: pd.DataFrame, kept: Collection[str], reading: Reading) -> pd.DataFrame:
    """Loses the first row. The columns in `kept` are no prices, and stay as they are."""
    if len(frame) < 2:
        raise reading.error("one row of prices gives no return. At least two are needed.")
    prices = frame.drop(columns=list(kept))
    _require_positive(prices, reading)
    _warn_of_other_figures(prices, reading)
    if gapped := list(prices.columns[inner_gaps(prices) > 0]):
        reading.note(
            f"prices are missing inside {listed(gapped)}. Those dates have no return, "
            "and the next return spans the gap."
        )
    if not isinstance(frame.index, pd.DatetimeIndex):
        reading.note("the prices have no dates, so the first row is taken for the oldest.")
    # Spanning a gap keeps the wealth of a portfolio that holds the asset through it right.
    returns = prices / prices.ffill().shift() - 1
    if np.isinf(returns.to_numpy()).any():
        raise reading.error("a price is so near zero that the next return is infinite. Correct it.")
    returns = returns.join(frame[list(kept)])[frame.columns].iloc[1:]
    return returns if isinstance(frame.index, pd.DatetimeIndex) else returns.reset_index(drop=True)


def _require_positive(prices: pd.DataFrame, reading: Reading) -> None:
    if (bad := prices.to_numpy() <= 0).any():
        row, column = np.argwhere(bad)[0]
        raise InputError(
            f"{reading.place(column=prices.columns[column])}, {row_name(prices.index[row])}: "
            f"{prices.iat[row, column]:g} cannot be a price. Leave a missing price empty, "
            'name a column of risk-free returns "RF", and give a yield to --yields.'
        )


def _warn_of_other_figures(prices: pd.DataFrame, reading: Reading) -> None:
    for name, column in prices.items():
        if is_risk_free_name(name) and not column.dropna().is_monotonic_increasing:
            reading.note(
                f"read as a price. If it is a yield, add {yields_option(name)}.", column=name
            )
        elif "volume" in name.casefold():
            reading.note("read as a price. If it is a trading volume, delete it.", column=name)
        elif column.max() < 0.02:
            reading.note('read as a price. If it is a risk-free return, name it "RF".', column=name)
