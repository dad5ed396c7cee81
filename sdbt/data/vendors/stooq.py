"""Stooq: its Polish site, and its bulk files. The English site has Yahoo's columns."""

from sdbt.data.vendors.vendor import Vendor

VENDOR = Vendor(
    closes=("zamkniecie",),
    day_range=("otwarcie", "najwyzszy", "najnizszy"),
    volumes=("wolumen",),
    other_quotes=("per", "time", "vol", "openint", "lop"),
)
