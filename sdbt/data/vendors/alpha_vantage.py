"""Alpha Vantage's time series, whose prices have Yahoo's names."""

from sdbt.data.vendors.vendor import Vendor

VENDOR = Vendor(other_quotes=("dividendamount", "splitcoefficient"))
