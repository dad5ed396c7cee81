"""Investing.com's historical data, which calls the close "Price" or "Last" in each language."""

from sdbt.data.vendors.vendor import Vendor

VENDOR = Vendor(
    vague_closes=("price", "last", "zuletzt", "dernier", "ultimo", "ostatnio", "laatste"),
    other_quotes=("vol", "change"),
)
