"""A list's figures: weights that must make a whole, cells that lack one, and rows of totals."""

import math
import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from sdbt.data.formats.cells import is_missing, is_number
from sdbt.data.names import listed
from sdbt.data.reading import Reading
from sdbt.text import plain_number

# Weights may miss 1 by half a unit of their last digit each, within these bounds.
_LEAST_SLACK, _MOST_SLACK = 5e-4, 0.02
_NOISE = 1e-7  # of single precision
_TOTAL = re.compile(r"\b((sub|grand)?totals?|sum|summe|gesamt(summe)?|celkem)\b", re.IGNORECASE)
_LACKING = 'the figure for "{}" {}. Write the number there, or 0 for none.'


def whole_of(weights: np.ndarray, are_decimals: bool, slack: float = _LEAST_SLACK) -> int | None:
    """1 or 100, whichever the weights sum to within `slack` or their rounding."""
    for whole in (1,) if are_decimals else (1, 100):
        shares = weights[weights != 0] / whole
        miss = abs(shares.sum() - 1)
        if miss <= slack or miss + _NOISE < _slack(shares):
            return whole
    return None


def _slack(shares: np.ndarray) -> float:
    for digits in range(2, 7):
        if np.abs(shares - shares.round(digits)).max(initial=0) < _NOISE:
            return min(len(shares) * 10.0**-digits / 2, _MOST_SLACK + 2 * _NOISE)
    return 0


def is_rounded(weights: np.ndarray, whole: int) -> bool:
    """Whether making the weights sum to exactly 1 changes them enough to mention."""
    return bool(abs(weights.sum() / whole - 1) > _NOISE)


def wrong_sum(weights: np.ndarray, are_decimals: bool) -> str:
    """For example "sum to 0.9, not to 1 or 100"."""
    if are_decimals:
        return f"sum to {plain_number(round(100 * weights.sum(), 6))}%, not to 100%"
    return f"sum to {plain_number(round(weights.sum(), 6))}, not to 1 or 100"


def refuse_text(cells: pd.Series, assets: pd.Series, reading: Reading) -> None:
    """For a column in which an empty cell would be refused too, and so is no remedy."""
    words = cells[[not (is_number(cell) or is_missing(cell)) for cell in cells]]
    if len(words):
        row, fault = words.index[0], f"is {listed([str(words.iloc[0])])}, which is not a number"
        raise reading.error(_LACKING.format(assets[row], fault), row=row, column=str(cells.name))


def refuse_missing(amounts: pd.Series, assets: pd.Series, reading: Reading) -> None:
    if amounts.hasnans:
        row = amounts.isna().idxmax()
        text = _LACKING.format(assets[row], "is missing")
        raise reading.error(text, row=row, column=str(amounts.name))


def is_total_name(name: str) -> bool:
    return bool(_TOTAL.search(name))


def named_as_totals(assets: pd.Series, known: Collection[str]) -> pd.Series:
    """The mask of the rows named as totals, or not at all. The `known` names are assets."""
    return (assets.map(is_total_name) | (assets == "")) & ~assets.isin(list(known))


def total_rows(
    assets: pd.Series, amounts: pd.Series, reading: Reading, known: Collection[str] = ()
) -> list[int]:
    """Rows named as totals, or not at all, that add up the others or those since the last total."""
    suspects = named_as_totals(assets, known)
    totals: list[int] = []
    for row in assets.index[suspects]:
        others = amounts.drop([*totals, row])
        above = others.loc[:row]
        spans = (above, above.loc[max(totals, default=0) :], others[~suspects[others.index]])
        if math.isnan(amounts[row]) or any(_adds_up(span, amounts[row]) for span in spans):
            totals.append(row)
            name = f'"{assets[row]}"' if assets[row] else "a row without a name"
            reading.note(f"skipped {name} as a total.", row=row)
        elif assets[row]:
            reading.note(
                f'read "{assets[row]}" as an asset, since the other rows do not add up to it.',
                row=row,
            )
    return totals


def refuse_total_as_asset(assets: pd.Series, amounts: pd.Series, reading: Reading) -> None:
    """A row "Total" beside a series of that name would double the portfolio."""
    for row in assets.index[assets.map(_TOTAL.fullmatch).notna()]:
        if len(amounts) > 2 and _adds_up(amounts.drop(row), amounts[row]):
            raise reading.error(
                f'"{assets[row]}" is a column of the returns, yet it adds up the other rows. '
                "If it is their total, delete the row. If it is a holding, split it over two rows.",
                row=row,
            )


def _adds_up(parts: pd.Series, total: float) -> bool:
    """Each part may have been rounded to a whole unit."""
    return total > 0 and abs(parts.sum() - total) <= min(len(parts) / 2, 0.02 * total)
