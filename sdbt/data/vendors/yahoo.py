"""Yahoo Finance, the yfinance package, and the exports that copy their columns."""

from sdbt.data.vendors.vendor import Vendor

VENDOR = Vendor(
    adjusted_closes=("adjclose", "adjustedclose"),
    closes=("close",),
    day_range=("open", "high", "low"),
    volumes=("volume",),
    other_quotes=("dividends", "stocksplits", "capitalgains", "repaired"),
    field_labels=("price", "attributes"),
    rates=("^irx",),
)
