"""R's quantmod, which puts the ticker before each name, tidyquant, and yfR."""

from sdbt.data.vendors.vendor import Vendor

VENDOR = Vendor(adjusted_closes=("adjusted", "priceadjusted"))
