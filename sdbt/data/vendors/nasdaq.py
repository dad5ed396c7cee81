"""Nasdaq's historical quotes."""

from sdbt.data.vendors.vendor import Vendor

VENDOR = Vendor(closes=("closelast",))
