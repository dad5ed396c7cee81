"""Kenneth French's Data Library, and the factor files that follow its columns."""

import re
from collections.abc import Iterable
from functools import lru_cache

CREDIT = "Copyright Eugene F. Fama and Kenneth R. French."
MARKET, EXCESS_MARKET, RISK_FREE = "Mkt", "Mkt-RF", "RF"

_EXCESS_MARKETS = {"mktrf", "rmrf", "marketrf", "mktminusrf", "mktexcess", "excessmkt", "exmkt"}
_FACTORS = {*_EXCESS_MARKETS, "smb", "hml", "rmw", "cma", "mom", "umd", "wml", "strev", "ltrev"}
_Q_MARKET, _Q_FACTORS = "rmkt", {"rme", "ria", "rroe", "reg"}  # Hou, Xue and Zhang
# One of these names alone may be a ticker. Two of a family are factors.
_FAMILIES = (
    {"smb", "hml", "hmlff", "hmldevil", "bab", "qmj"},  # with AQR's
    {"mgmt", "perf"},  # Stambaugh and Yuan
    _Q_FACTORS,
)
_TICKERS = {"smb", "bab", "mgmt", "perf", "reg", "rme"}  # two of these prove nothing
_SIGNATURE = re.compile(
    r"This file was created\b.*\bdatabase|Missing data are indicated by -99|Weighted Returns -- "
)
_NO_DIVIDENDS = re.compile(r"(without|excluding|excludes?|ex\.?|w/?out)[\s_-]+div", re.IGNORECASE)


def is_library_text(text: str) -> bool:
    return bool(_SIGNATURE.search(text[:3000]))


def lacks_dividends(description: str) -> bool:
    """`description` is an archive's name or its preamble."""
    return bool(_NO_DIVIDENDS.search(description))


def is_factor(name: str) -> bool:
    return _key(name) in _FACTORS


def is_excess_market(name: str, beside: Iterable[str] = ()) -> bool:
    """R_MKT could be anyone's market return. It is in excess only `beside` the q-factors."""
    if _key(name) == _Q_MARKET:
        return len(_Q_FACTORS & set(map(_key, beside))) > 1
    return _key(name) in _EXCESS_MARKETS


def excess_market_column(names: Iterable[str]) -> str | None:
    names = list(names)
    return next((name for name in names if is_excess_market(name, names)), None)


def risk_free_column(names: Iterable[str]) -> str | None:
    """The rate that a factor file's excess returns are over."""
    return next((name for name in names if _key(name) in ("rf", "riskfree", "riskfreerate")), None)


def factor_columns(names: Iterable[str]) -> tuple[str, ...]:
    """Without the excess market or its own family beside it, CMA or SMB is as likely a ticker."""
    keys = {name: _key(name) for name in names}
    market = excess_market_column(keys)
    families = [family for family in _FAMILIES if len(family.intersection(keys.values())) > 1]
    if not market and all(family.intersection(keys.values()) <= _TICKERS for family in families):
        return ()
    known = _FACTORS.union(*families)
    return tuple(name for name, key in keys.items() if key in known or name == market)


@lru_cache(maxsize=1 << 15)  # every market asks it of every column
def _key(name: str) -> str:
    """The same for Mkt-RF, mktrf, Mkt.RF and Mkt-RF (%)."""
    return re.sub(r"[\W_]", "", name.casefold())
