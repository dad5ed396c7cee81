"""FRED, of the Federal Reserve Bank of St. Louis."""

from sdbt.data.vendors.vendor import Vendor

VENDOR = Vendor(dates=("observationdate",))
