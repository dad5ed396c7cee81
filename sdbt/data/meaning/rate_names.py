"""What a column's name says about its being an interest rate, from the surest to the vaguest."""

import re
from functools import lru_cache

from sdbt.data.names import folded
from sdbt.data.vendors.registry import ANY_VENDOR, column_key

_RISK_FREE = re.compile(r"rfr?|(risk-?free|rf|t-?bills?)(rate|return)?")
_BILLS = re.compile(r"rfr?|rf(rate|return|ret)|riskfree.*|(us)?tbills?(\d.*|rate)?|d?tb\d.*")
_RATE_WORDS = re.compile(
    r"(?<![a-z])(rates?|yields?|yld|ytm|interest|repo|overnight|tbl|cdi|selic|taux|tasa|tasso)(?![a-z])"
    r"|zins|[a-z]ibor|fed.?funds|利率"
)
# Beside a word for a rate, these mean something with a price. "Fed funds" is no fund.
_PRICED = re.compile(r"(high|dividend|div).?y|exchange|fx|float|change|cambio|etf|index|fund(?!s)")


def is_risk_free_name(name: str) -> bool:
    """The risk-free rate and nothing more, as in "RF" or "T-bill"."""
    return bool(_RISK_FREE.fullmatch(folded(name))) or folded(name) in ANY_VENDOR.rates


def is_rate_name(name: str) -> bool:
    """The same with any maturity or source, as in "T-bill 3M", "Risk-free (ECB)" or "TB3MS"."""
    return is_risk_free_name(name) or bool(_BILLS.fullmatch(column_key(name)))


def is_cash_name(name: str) -> bool:
    """Whether a series that never loses may be bills, a deposit or a fund, and no quoted rate."""
    is_holding = bool(re.search("cash|deposit|money|fund", name, re.IGNORECASE))
    return is_rate_name(name) or (is_holding and not hints_at_rate(name))


def in_words(name: str) -> str:
    """For example "policy rate" for "PolicyRate"."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold()


@lru_cache(maxsize=1 << 15)  # several checks ask it of every column
def hints_at_rate(name: str) -> bool:
    """Also "Policy rate" or "Zinssatz", but not "High yield" or "Exchange rate"."""
    words = in_words(name)
    return is_rate_name(name) or bool(_RATE_WORDS.search(words) and not _PRICED.search(words))
