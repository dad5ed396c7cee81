"""Columns that are named as yields are, though --yields does not name them."""

import numpy as np
import pandas as pd

from sdbt.data.meaning.plausibility import PERIODS_A_YEAR, DoubtfulValues
from sdbt.data.meaning.returns import are_prices
from sdbt.data.meaning.yields import yields_option
from sdbt.data.names import listed
from sdbt.data.panel import frequency_of
from sdbt.data.reading import Reading
from sdbt.data.tables.layout import Figures
from sdbt.data.vendors.fred import is_yield_name

_HIGHEST_YIELD = 25  # percent: a namesake above it is a fund's or a share's price
_HIGHEST_EARNED_RATE = 0.2


def likely_yields(figures: Figures, reading: Reading) -> list[str]:
    """Those whose values fit the name, and cannot be returns that were computed from a yield."""
    periods = PERIODS_A_YEAR.get(frequency_of(figures.frame.index), 1)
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
    suspects = likely_yields(figures, reading)
    for name in (name for name in _named_as_yields(figures) if name not in suspects):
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


def _named_as_yields(figures: Figures) -> dict[str, pd.Series]:
    """With their values as the file has them. Evident prices and returns are left out."""
    written = {
        name: figures.frame[name].dropna() * (100 if name in figures.with_percent_signs else 1)
        for name in filter(is_yield_name, figures.frame)
    }
    return {
        name: values
        for name, values in written.items()
        if len(values) and values.median() <= _HIGHEST_YIELD and not _flips_as_returns_do(values)
    }


def _flips_as_returns_do(values: pd.Series) -> bool:
    signs = np.sign(values.to_numpy())
    return bool((signs[1:] * signs[:-1] < 0).sum() > max(1, 0.2 * len(values)))


def _is_quoted(values: pd.Series) -> bool:
    """Yields are published to two or three decimals; a return computed from one has more."""
    return bool(values.abs().max() >= 0.01 and np.allclose(values, values.round(3), atol=1e-6))
