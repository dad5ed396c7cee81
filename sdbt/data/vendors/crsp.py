"""CRSP's stock files as WRDS exports them, in the old layout (SIZ) and the new one (CIZ).

The codes are from "Missing Return Codes" in CRSP's data descriptions guide. WRDS writes them as
letters, which SAS and Stata put after a point.
"""

from sdbt.data.vendors.vendor import Database, Vendor

_NEW_RETURNS = ("dlyret", "mthret", "dlyretx", "mthretx")

VENDOR = Vendor(
    dates=("dlycaldt", "mthcaldt", "caldt"),
    identifiers=("permno",),
    databases=(
        Database(
            "CRSP",
            marks=("permno", "permco", "dlret", "retx", "prc", "cfacpr", "shrout", *_NEW_RETURNS),
            keys=("permno",),
            returns=("dlyret", "mthret", "ret", "dlyretx", "mthretx", "retx"),
            prices=("dlyprc", "mthprc", "prc", "altprc"),
            namesakes=("prc", "retx"),
            without_dividends=("dlyretx", "mthretx", "retx"),
            split_factors=("cfacpr", "dlycumfacpr", "mthcumfacpr"),
            delisting_returns=("dlret", "dlretx", "delret"),
            after_delisting=_NEW_RETURNS,
            indexes=("vwretd", "vwretx", "ewretd", "ewretx", "sprtrn"),
            missing_returns=(-44.0, -55.0, -66.0, -77.0, -88.0, -99.0),
            missing_letters=("a", "b", "c", "d", "e", "p", "s", "t"),
            signs_prices=True,
        ),
    ),
)
