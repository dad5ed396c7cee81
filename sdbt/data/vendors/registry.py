"""The vendors. A new one needs its own file, and a line here."""

from dataclasses import astuple

from sdbt.data.vendors import crsp, fred, french, yahoo
from sdbt.data.vendors.vendor import Vendor

_VENDORS = (
    yahoo.VENDOR,
    french.VENDOR,
    crsp.VENDOR,
    fred.VENDOR,
)
# A file does not say whose it is, so every vendor's names are tried, in this order.
ANY_VENDOR = Vendor(*(sum(each, ()) for each in zip(*map(astuple, _VENDORS), strict=True)))
