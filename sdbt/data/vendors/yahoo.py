"""Yahoo Finance, the yfinance package, and the exports that copy their columns."""

from sdbt.data.vendors.vendor import Vendor

VENDOR = Vendor(
    adjusted_closes=("adjclose", "adjustedclose"),
    closes=("close", "closelast"),
    day_range=("open", "high", "low"),
    other_quotes=("volume", "dividends", "stocksplits", "capitalgains", "repaired"),
    field_labels=("price", "attributes"),
    rates=("^irx",),
)
