"""Tiingo's end-of-day prices, and Quandl's, which have the same adjusted columns."""

from sdbt.data.vendors.vendor import Vendor

VENDOR = Vendor(
    day_range=("adjopen", "adjhigh", "adjlow"),
    volumes=("adjvolume",),
    other_quotes=("divcash", "splitfactor", "exdividend", "splitratio"),
)
