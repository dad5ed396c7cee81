"""R's quantmod, which puts the ticker before each name, and tidyquant."""

from sdbt.data.vendors.vendor import Vendor

VENDOR = Vendor(adjusted_closes=("adjusted",))
