"""CRSP's stock files, and Compustat's beside them, as WRDS exports them."""

from sdbt.data.vendors.vendor import Vendor

VENDOR = Vendor(dates=("caldt",), identifiers=("permno", "tic"))
