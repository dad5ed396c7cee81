"""The vendors. A new one needs its own file, and a line here."""

from dataclasses import fields

from sdbt.data.vendors import (
    alpha_vantage,
    bloomberg,
    coingecko,
    compustat,
    crsp,
    fred,
    french,
    investing,
    nasdaq,
    quantmod,
    stooq,
    tiingo,
    translations,
    yahoo,
)
from sdbt.data.vendors.vendor import Vendor, column_key

_VENDORS = (
    yahoo.VENDOR,
    french.VENDOR,
    crsp.VENDOR,
    compustat.VENDOR,
    fred.VENDOR,
    quantmod.VENDOR,
    stooq.VENDOR,
    bloomberg.VENDOR,
    investing.VENDOR,
    nasdaq.VENDOR,
    tiingo.VENDOR,
    alpha_vantage.VENDOR,
    coingecko.VENDOR,
    translations.VENDOR,
)
# A file does not say whose it is, so every vendor's names are tried, in this order.
ANY_VENDOR = Vendor(
    *(sum((getattr(vendor, each.name) for vendor in _VENDORS), ()) for each in fields(Vendor))
)


def is_market_index(name: str) -> bool:
    """Whether a database repeats this index beside its securities."""
    return any(column_key(name) in database.indexes for database in ANY_VENDOR.databases)
