"""What a table says of the money traded: beside its prices, or as its own figures."""

import pandas as pd

from sdbt.data.alignment import dated_as, one_row_a_period
from sdbt.data.options import Purpose
from sdbt.data.panel import Panel, Volumes, row_name
from sdbt.data.reading import Reading
from sdbt.data.tables import quotes
from sdbt.data.tables.database_layout import DATABASES
from sdbt.data.tables.figures import Figures
from sdbt.data.tables.long_layout import is_value_name
from sdbt.data.tables.money_traded import SHARES
from sdbt.data.tables.selection import Selection, file_stem
from sdbt.data.vendors.registry import ANY_VENDOR, column_key
from sdbt.errors import InputError
from sdbt.spelling import option


def volumes_in(figures: Figures, reading: Reading, purpose: Purpose) -> tuple[Volumes, ...]:
    """Those of one table, if they are wanted and it has any."""
    if purpose.volumes == "unread":
        return ()
    try:
        return _volumes(figures, reading, purpose)
    except InputError as error:
        if purpose.volumes != "optional":
            raise
        reading.notes.append(f"The volumes were left out. {error}")
        return ()


def _volumes(figures: Figures, reading: Reading, purpose: Purpose) -> tuple[Volumes, ...]:
    header = reading.chosen.value_column or ""
    has_prices = figures.are_quotes or reading.chosen.layout in DATABASES
    is_alone = purpose.volumes == "alone"
    is_chosen = is_alone and _may_be_volumes(header, reading)
    computed = None if is_chosen else figures.money_traded()
    if computed is not None:
        money = computed.reindex(columns=figures.frame.columns).dropna(axis="columns", how="all")
        header = ""
    elif is_chosen or (is_alone and not has_prices):
        money = figures.frame
        if money.shape[1] == 1 and _names_volumes(money.columns[0]):  # a file for each asset
            header, money = money.columns[0], money.set_axis([file_stem(reading.source)], axis=1)
    else:
        return ()
    if money.columns.empty:
        return ()
    money, days = dated_as(money.sort_index(), reading.options.dated)
    money = _without_negative(one_row_a_period(money), reading, purpose)
    priced = () if computed is None else tuple(money)
    return (Volumes(Panel(money, reading.source, priced=priced, days=days), header),)


def _may_be_volumes(header: str, reading: Reading) -> bool:
    """Whether the column that the table is read by is named as neither prices nor returns."""
    is_known = quotes.is_price_field(header) or is_value_name(header)
    return bool(header) and not is_known and reading.chosen.layout not in DATABASES


def _names_volumes(header: str) -> bool:
    return column_key(header) in (*SHARES, *ANY_VENDOR.money_traded, "turnover", "value", "amount")


def _without_negative(money: pd.DataFrame, reading: Reading, purpose: Purpose) -> pd.DataFrame:
    """A negative volume is refused, unless its series is out of use."""
    negative = list(money.columns[(money < 0).any()])
    if in_use := Selection.of(reading.options, purpose).drop_unless_used(negative, reading):
        row = row_name((money[in_use[0]] < 0).idxmax())
        raise reading.error(
            f'the volume of "{in_use[0]}" is negative ({row}). Give the money traded, which is 0 '
            f"or more. If a code stands for no value, name it, as in {option('missing', [-1])}"
        )
    return money.drop(columns=negative)
