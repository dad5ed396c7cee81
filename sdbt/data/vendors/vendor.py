"""What a source of data can say about its columns."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Vendor:
    """Column names are in lower case, with only their letters and digits."""

    dates: tuple[str, ...] = ()
    identifiers: tuple[str, ...] = ()  # in a long file: whose row it is
    adjusted_closes: tuple[str, ...] = ()
    closes: tuple[str, ...] = ()
    day_range: tuple[str, ...] = ()  # open, high and low
    other_quotes: tuple[str, ...] = ()  # the remaining columns of a price history
    field_labels: tuple[str, ...] = ()  # in a header of two rows: the title of the row of fields
    rates: tuple[str, ...] = ()  # symbols of risk-free rates, as written
    missing_codes: tuple[float, ...] = ()
