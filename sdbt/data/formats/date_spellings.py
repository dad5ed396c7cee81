"""One date, as people and programs write it."""

import calendar
import re
import unicodedata
from datetime import date

from sdbt.data.options import DateOrder

DATE_ORDERS: tuple[DateOrder, ...] = ("dmy", "mdy", "ymd")

# English, German, French and Spanish, without accents. Any start of three letters will do.
_MONTH_NAMES = (
    "january januar janvier enero",
    "february februar fevrier febrero",
    "march marz mrz mars marzo",
    "april avril abril",
    "may mai mayo",
    "june juni juin junio",
    "july juli juillet julio",
    "august aout agosto",
    "september septembre septiembre",
    "october oktober octobre octubre",
    "november novembre noviembre",
    "december dezember decembre diciembre",
)
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, start=1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"
}
# Dropping the time and its offset unread is what keeps the local calendar date.
_TIME = re.compile(r"(t|[\s,]+)\d{1,2}:\d{2}.*$|(?<=\d{4}-\d\d-\d\d)(z|[+-]\d\d:\d\d)$")
_FILLER = re.compile(
    r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th)\b|(?<=\d)m(?=\d)|[年月日\u0300-\u036f]"
)
_PARTS = re.compile(r"q[1-4]|\d+|[a-z]+|[^\s,./'-]")


def is_spelled_date(text: str) -> bool:
    parts = date_parts(text)
    return any(to_date(parts, order) for order in DATE_ORDERS)


def date_parts(text: str) -> tuple[str, ...]:
    """For example ("31", "jan", "2020")."""
    plain = _TIME.sub("", unicodedata.normalize("NFKD", text[:80]).casefold().strip())
    plain = _FILLER.sub(lambda found: "" if unicodedata.combining(found[0][0]) else " ", plain)
    if compact := re.fullmatch(r"(\d{4})(\d\d)(\d\d)?", plain):
        return tuple(filter(None, compact.groups()))
    return tuple(_PARTS.findall(plain))


def month_number(name: str) -> int | None:
    """For example 2 for "Feb" or "févr."."""
    parts = date_parts(name)
    return _MONTHS.get(parts[0]) if len(parts) == 1 else None


def has_short_year(parts: tuple[str, ...]) -> bool:
    return not any(_is_full_year(part) for part in parts)


def to_date(parts: tuple[str, ...], order: DateOrder) -> date | None:
    """The day, or the last day of a month or quarter. `order` counts only where there is doubt."""
    try:
        if len(parts) == 2:
            return _period_end(*parts)
        return _day(parts, order) if len(parts) == 3 else None
    except (ValueError, KeyError):
        return None


def _month_end(year: int, month: int) -> date:
    return date(year, month, calendar.monthrange(year, month)[1])


def _day(parts: tuple[str, ...], order: DateOrder) -> date:
    if _is_full_year(parts[0]):
        order = "ymd"
    elif parts[0] in _MONTHS:
        order = "mdy"
    elif parts[1] in _MONTHS and (order == "mdy" or _is_full_year(parts[2])):
        order = "dmy"
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    return date(_year(year), _MONTHS.get(month) or int(month), int(day))


def _period_end(first: str, second: str) -> date:
    year, period = (first, second) if _is_full_year(first) or second in _MONTHS else (second, first)
    if re.fullmatch("q[1-4]", period):
        return _month_end(_year(year), 3 * int(period[1]))
    is_numbered = _is_full_year(year) and period.isdigit()
    return _month_end(_year(year), int(period) if is_numbered else _MONTHS[period])


def _is_full_year(part: str) -> bool:
    return len(part) == 4 and part.isdigit()


def _year(part: str) -> int:
    year = int(part)
    if len(part) == 2:
        return year + (2000 if year + 2000 <= date.today().year + 1 else 1900)
    if not 1700 <= year <= 2250:
        raise ValueError(part)
    return year
