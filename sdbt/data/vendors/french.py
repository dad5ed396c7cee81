"""Kenneth French's Data Library: its wording, its columns and its codes."""

import re
from collections.abc import Iterable

from sdbt.data.names import folded
from sdbt.data.vendors.vendor import Vendor

VENDOR = Vendor(missing_codes=(-99.99, -999.0))
CREDIT = "Copyright Eugene F. Fama and Kenneth R. French."
MARKET, EXCESS_MARKET, RISK_FREE = "Mkt", "Mkt-RF", "RF"

_FACTORS = {"mkt-rf", "smb", "hml", "rmw", "cma", "mom", "umd", "wml", "strev", "ltrev"}
_SIGNATURE = re.compile(
    r"This file was created\b.*\bdatabase|Missing data are indicated by -99|Weighted Returns -- "
)


def is_library_text(text: str) -> bool:
    return bool(_SIGNATURE.search(text[:3000]))


def is_factor(name: str) -> bool:
    return folded(name) in _FACTORS


def factor_columns(names: Iterable[str]) -> tuple[str, ...]:
    """Without Mkt-RF beside it, CMA or SMB is as likely a ticker."""
    factors = tuple(filter(is_factor, names))
    return factors if folded(EXCESS_MARKET) in map(folded, factors) else ()
