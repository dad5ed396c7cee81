"""Bloomberg's fields, by their codes and by their titles."""

from sdbt.data.vendors.vendor import Vendor

VENDOR = Vendor(
    adjusted_closes=("totreturnindexgrossdvds", "totreturnindexnetdvds"),
    closes=("pxlast", "lastprice"),
    day_range=("pxopen", "pxhigh", "pxlow", "openprice", "highprice", "lowprice"),
    volumes=("pxvolume",),
    other_quotes=("pxbid", "pxask", "pxmid", "curmktcap", "chgpct1d", "chgnet1d"),
)
