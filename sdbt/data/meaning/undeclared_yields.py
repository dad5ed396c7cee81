"""Columns that are named as yields are, though --yields does not name them."""

import numpy as np
import pandas as pd

from sdbt.data.meaning.plausibility import PERIODS_A_YEAR, DoubtfulValues
from sdbt.data.meaning.yields import yields_option
from sdbt.data.names import listed
from sdbt.data.panel import frequency_of
from sdbt.data.reading import Reading
from sdbt.data.vendors.fred import is_yield_name

_HIGHEST_YIELD = 25  # percent: a namesake above it is a fund's or a share's price
_HIGHEST_EARNED_RATE = 0.2


def check_for_yields(
    figures: pd.DataFrame, signed: frozenset[str], reading: Reading, *, prices: bool, strict: bool
) -> None:
    """Refuses them or, unless `strict`, remarks on them. `figures` are as the file has them."""
    periods = PERIODS_A_YEAR.get(frequency_of(figures.index), 1)
    suspects = []
    for name in filter(is_yield_name, figures):
        written = figures[name].dropna() * (100 if name in signed else 1)
        if written.empty or written.median() > _HIGHEST_YIELD or _flips_as_returns_do(written):
            continue
        in_percent = name in signed or reading.options.units == "percent"
        a_year = written.abs().max() * periods / (100 if in_percent else 1)
        if a_year > _HIGHEST_EARNED_RATE or _is_quoted(written) or (prices and name not in signed):
            suspects.append(name)
        else:
            reading.note(
                f"read as each period's return. If it is a yield, add {yields_option(name)}.",
                column=name,
            )
    if not suspects:
        return
    others = f" The same goes for {listed(suspects[1:], 3)}." if suspects[1:] else ""
    doubt = (
        f"{reading.place(column=suspects[0])}: by its name this is a yield, and neither a price "
        f"nor a return. Add {yields_option(suspects[0])}, or rename it if it is not.{others}"
    )
    if strict:
        raise DoubtfulValues(doubt)
    reading.notes.append(doubt)


def warn_of_stored_yields(returns: pd.DataFrame, reading: Reading) -> None:
    """A panel cannot be read in another way, but it may have been imported in the wrong one."""
    periods = PERIODS_A_YEAR.get(frequency_of(returns.index), 1)
    for name in filter(is_yield_name, returns):
        if returns[name].abs().max() * periods > _HIGHEST_EARNED_RATE:
            reading.note(
                "named as a yield, but these are not a yield's earnings. If it was taken for "
                f"a price or a return, import it again with {yields_option(name)}.",
                column=name,
            )


def _flips_as_returns_do(values: pd.Series) -> bool:
    signs = np.sign(values.to_numpy())
    return bool((signs[1:] * signs[:-1] < 0).sum() > max(1, 0.2 * len(values)))


def _is_quoted(values: pd.Series) -> bool:
    """Yields are published to two or three decimals; a return computed from one has more."""
    return bool(values.abs().max() >= 0.01 and np.allclose(values, values.round(3), atol=1e-6))
