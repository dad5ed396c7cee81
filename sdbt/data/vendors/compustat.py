"""Compustat's daily and monthly security files, as WRDS exports them."""

from sdbt.data.vendors.vendor import Database, Vendor

VENDOR = Vendor(
    dates=("datadate",),
    identifiers=("tic",),
    databases=(
        Database(
            "Compustat",
            marks=("gvkey", "tic", "ajexdi", "ajexm", "trt1m"),
            keys=("gvkey", "iid"),
            returns=("trt1m",),
            prices=("prccd", "prccm"),
            in_percent=("trt1m",),
            split_factors=("ajexdi", "ajexm"),
            dividend_factors=("trfd", "trfm"),
        ),
    ),
)
