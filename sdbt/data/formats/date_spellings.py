"""One date, as people and programs write it."""

import calendar
import re
import unicodedata
from collections import Counter
from datetime import date, datetime
from typing import Any

from sdbt.data.options import DateOrder

DATE_ORDERS: tuple[DateOrder, ...] = ("dmy", "mdy", "ymd")

# Without accents, in the languages of Europe that use the Latin alphabet, and in Russian.
_MONTH_NAMES = (
    "january januar janvier enero gennaio janeiro januari ianuarie styczen stycznia leden ledna "
    "tammikuuta ocak jaanuar janner январь января",
    "february februar fevrier febrero febbraio fevereiro februari februarie luty lutego unor "
    "unora helmikuuta subat veebruar февраль февраля",
    "march marz mrz mars marzo marco maart mrt marts martie marzec marca marcius brezen brezna "
    "maaliskuuta март марта",
    "april avril abril aprile aprilie aprilis kwiecien kwietnia duben dubna huhtikuuta nisan "
    "апрель апреля",
    "may mai mayo maggio maio mei maj maja majus kveten kvetna toukokuuta mayis маи мая",
    "june juni juin junio giugno junho iunie junius czerwiec czerwca cerven cervna cvn "
    "kesakuuta haziran juuni июнь июня",
    "july juli juillet julio luglio julho iulie julius lipiec lipca cervenec cervence cvc "
    "heinakuuta temmuz juuli июль июля",
    "august aout agosto augustus augusti augusztus sierpien sierpnia srpen srpna elokuuta "
    "agustos август августа",
    "september septembre septiembre settembre setembro septembrie szeptember wrzesien wrzesnia "
    "zari syyskuuta eylul сентябрь сентября",
    "october oktober octobre octubre ottobre outubro octombrie pazdziernika rijen rijna "
    "lokakuuta ekim октябрь октября",
    "november novembre noviembre novembro noiembrie listopada listopadu marraskuuta kasim "
    "ноябрь ноября",
    "december dezember decembre diciembre dicembre dezembro desember decembrie grudzien grudnia "
    "prosinec prosince joulukuuta aralik декабрь декабря",
)
_NAMED = {name: month for month, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}
_STARTS = {(name[:end], month) for name, month in _NAMED.items() for end in range(3, len(name) + 1)}
_MEANINGS = Counter(start for start, _ in _STARTS)
# Any start of three letters will do, if it means one month. "mar" is not Finnish November.
_MONTHS = {start: month for start, month in _STARTS if _MEANINGS[start] == 1} | _NAMED | {"mar": 3}
_YEAR_DOT = re.compile(r"(\d{4})[.,](\d\d?)")
# Dropping the time and its offset unread is what keeps the local calendar date.
_TIME = re.compile(r"(t|[\s,]+)\d{1,2}:\d{2}.*$|(?<=\d{4}-\d\d-\d\d)(z|[+-]\d\d:\d\d)$")
_SPAN_START = re.compile(r"^\d{4}-\d\d-\d\d/(?=\d{4}-)")  # pandas' weeks: 2020-01-04/2020-01-10
_FILLER = re.compile(
    r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th)\b|(?<=\d)m(?=\d)"
    r"|\bde\b|[年月日\u0300-\u036f]"
)
_PARTS = re.compile(r"q[1-4]|\d+|[^\W\d_]+|[^\s,./'-]")


def is_spelled_date(text: str) -> bool:
    parts = date_parts(text)
    return any(to_date(parts, order) for order in DATE_ORDERS)


def date_parts(text: str) -> tuple[str, ...]:
    """For example ("31", "jan", "2020")."""
    plain = _TIME.sub("", unicodedata.normalize("NFKD", text[:80]).casefold().strip())
    plain = _SPAN_START.sub("", plain).replace("\u0131", "i")  # Turkish
    plain = _FILLER.sub(lambda found: "" if unicodedata.combining(found[0][0]) else " ", plain)
    if compact := re.fullmatch(r"(\d{4})(\d\d)(\d\d)?", plain):
        return tuple(filter(None, compact.groups()))
    return tuple(_PARTS.findall(plain))


def month_number(name: str) -> int | None:
    """For example 2 for "Feb" or "févr."."""
    parts = date_parts(name)
    return _MONTHS.get(parts[0]) if len(parts) == 1 else None


def in_format(text: str, form: str) -> datetime | None:
    """`text` by a format of strptime, "year.month" or "year.quarter". A period gives its end."""
    try:
        if form in ("year.month", "year.quarter"):
            if not (found := _YEAR_DOT.fullmatch(text)):
                return None
            month = int(found[2]) * (3 if form == "year.quarter" else 1)
            return datetime.combine(_month_end(_year(found[1]), month), datetime.min.time())
        if text.isdecimal():  # a spreadsheet drops the zero of 010314
            text = text.zfill(len(date(2000, 11, 11).strftime(form)))
        if "%b" in form.lower():
            text, form = _with_month_number(text), re.sub("%[bB]", "<%m>", form)
        when = datetime.strptime(text, form).replace(tzinfo=None)
        when = when.replace(year=_year(f"{when:%y}" if "%y" in form else str(when.year)))
    except (ValueError, re.error):
        return None
    if not months_in(form):
        return when
    month = when.month if months_in(form) == 1 else 12
    return when.replace(month=month, day=_month_end(when.year, month).day)


def months_in(form: str) -> int:
    """How many months a date in this format covers: 0 if it is a day."""
    if re.search("%[djuwaA]", form):
        return 0
    if form == "year.quarter":
        return 3
    return 1 if re.search("%[mbB]|year.month", form) else 12


def _with_month_number(text: str) -> str:
    """strptime knows only English names. The last name counts, since "mar" is a Tuesday too."""
    for word in reversed(list(re.finditer(r"[^\W\d_]+", text))):
        if month := month_number(word[0]):
            return f"{text[: word.start()]}<{month}>{text[word.end() :]}"
    return text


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
    if is_full_year(parts[0]):
        order = "ymd"
    elif parts[0] in _MONTHS:
        order = "mdy"
    elif parts[1] in _MONTHS and (order == "mdy" or is_full_year(parts[2])):
        order = "dmy"
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    return date(_year(year), _MONTHS.get(month) or int(month), int(day))


def _period_end(first: str, second: str) -> date:
    year, period = (first, second) if is_full_year(first) or second in _MONTHS else (second, first)
    if re.fullmatch("q[1-4]", period):
        return _month_end(_year(year), 3 * int(period[1]))
    is_numbered = is_full_year(year) and period.isdigit()
    return _month_end(_year(year), int(period) if is_numbered else _MONTHS[period])


def is_full_year(part: str) -> bool:
    return len(part) == 4 and part.isdigit()


def first_short_year() -> int:
    """Unless `first_year` says otherwise, two digits mean one of the hundred years to the next."""
    return date.today().year - 98


def in_century_from(first: int, years: Any) -> Any:
    """The years with the same last two digits, among the hundred that begin with `first`."""
    return first + (years - first) % 100


def _year(part: str) -> int:
    year = int(part)
    if len(part) == 2:
        return int(in_century_from(first_short_year(), year))
    if not 1700 <= year <= 2250:
        raise ValueError(part)
    return year
