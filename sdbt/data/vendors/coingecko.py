"""CoinGecko's price histories."""

from sdbt.data.vendors.vendor import Vendor

VENDOR = Vendor(volumes=("totalvolume",), other_quotes=("marketcap",))
