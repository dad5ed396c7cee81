"""Telling a row of totals from an asset with a name like one, such as the ticker SUM."""

import math
import re

import pandas as pd

from sdbt.data.reading import Reading

_TOTAL = re.compile(r"\b((sub|grand)?totals?|sum|summe|gesamt(summe)?|celkem)\b", re.IGNORECASE)


def is_total_name(name: str) -> bool:
    return bool(_TOTAL.search(name))


def total_rows(assets: pd.Series, amounts: pd.Series, reading: Reading) -> list[int]:
    """Rows named as totals, or not at all, that add up the others or those since the last total."""
    suspects = assets.map(is_total_name) | (assets == "")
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


def _adds_up(parts: pd.Series, total: float) -> bool:
    """Each part may have been rounded to a whole unit."""
    return total > 0 and abs(parts.sum() - total) <= min(len(parts) / 2, 0.02 * total)
