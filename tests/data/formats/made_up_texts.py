"""Random texts of returns, in the dialects and layouts of real exports, and ways to spoil them."""

import gzip
from dataclasses import dataclass
from datetime import date, timedelta

from tests.data.samples import zipped

ROWS = 330
DEEP = 230
ODD_CELLS = [
    *["", " ", "NA", "#DIV/0!", "inf", "nan", "1_0", "1e999", "1e-400", "-", ".", "+.5", "5."],
    *["1.5%", "(0.01)", "1,234", "0,5", " 0.01", "0.01 ", "\u0663", "\u00a0", "C", "-99", "abc"],
    *['"', '"a\nb"', '"0.01\n"', 'a"b', '"a"b"c', '""', '" 0.01"', ' "0.01"', '"x""y"', '"" x'],
    *["2020-02-30", "13/13/2020", "t1", "\ufeff0.01", "1" * 120, "x" * 140_000, "-1.5", "a\tb"],
]
ODD_LINES = [[""], ["  "], ["Total", "1.5"], ["Source: us", " and them"], ["\u2003", ""], ['"open']]


@dataclass
class Text:
    rows: list[list[str]]
    header: list[str]
    separator: str
    options: dict

    def as_file(self, random):
        end = random.choice(["\n", "\r\n", "\r"])
        text = end.join(map(self.separator.join, self.rows)) + random.choice(["", end, end * 2])
        content = text.encode(random.choice(["utf-8", "utf-8", "utf-8-sig", "utf-16"]))
        return random.choice([bytes, gzip.compress, lambda it: zipped({"a.csv": it})])(content)


def ordinary(random):
    separator = random.choice([",", ",", ";", "\t", "|", ", ", " "])
    mark = random.choice(".,") if separator in ";\t" else "."
    spelling = random.choice(["%Y-%m-%d", "%m/%d/%Y", "%Y%m%d", "%d.%m.%Y"])
    missing = random.choice(["NA", "#N/A", "null", "."] + [""] * 3 * (separator != " "))
    style = random.choice([".4f", ".4f", ".17g", ".4e", ".2%"])

    def day(number):
        return (date(2019, 1, 1) + timedelta(number)).strftime(spelling)

    def number():
        text = format(random.gauss(0, 0.02), style).replace(".", mark)
        return missing if random.random() < 0.03 else text

    layout = random.choice([_wide, _long, _long, _crsp, _paired, _headless])
    header, body, options = layout(random, day, number)
    rows = [header, *body] if header else body
    if separator != ", " and random.random() < 0.3:
        rows = [[f'"{cell}"' for cell in row] for row in rows]
    if separator != " " and random.random() < 0.3:
        chosen = random.choice([slice(None), slice(1, None), slice(1)] if header else [slice(None)])
        rows[chosen] = [[*row, ""] for row in rows[chosen]]
    header = rows[0]
    if separator != " " and random.random() < 0.4:
        rows = [["Daily returns"], [""], *rows, [""], ["Source: a vendor"]]
    if len(separator) == 1 and random.random() < 0.1:
        rows = [[f"sep={separator}"], *rows]
    return Text(rows, header, separator, options)


def spoil(text, random):
    """One change below the head."""
    rows = text.rows
    at = random.choice([random.randrange(DEEP, len(rows))] * 3 + [len(rows) - 1, len(rows) - 2])
    row, column = rows[at], random.randrange(len(rows[at]))
    odd = [*row[:column], random.choice(ODD_CELLS), *row[column + 1 :]]
    changes = [
        *[[odd]] * 8,
        [row, odd],
        [row, row],
        [row[:-1] or [""]],
        [[*row, random.choice(["", "1"])]],
        [row, text.header],
        [row, [""] * len(row)],
        [row, ["Mean", *row[1:]]],
        [row, ["remark"] * len(row)],
        *[[row, random.choice(ODD_LINES)]] * 2,
    ]
    rows[at : at + 1] = random.choice(changes)


def _wide(_, day, number):
    return ["date", "A", "B"], [[day(at), number(), number()] for at in range(ROWS)], {}


def _headless(_, day, number):
    return [], [[day(at), number(), number()] for at in range(ROWS)], {"no_header": True}


def _paired(_, day, number):
    body = [[day(at), number(), day(at + 2), number()] for at in range(ROWS)]
    return ["Date", "A", "Date", "B"], body, {}


def _long(random, day, number):
    names = random.choice([["T1", "NA", "Ünï"], ["001004", "001045", "1004"]])
    body = [[day(at), name, number()] for at in range(ROWS // 3) for name in names]
    if random.random() < 0.5:
        random.shuffle(body)
    return ["date", "ticker", "return"], body, {}


def _crsp(random, day, number):
    market = [number() for _ in range(ROWS)]
    body = [
        [f"1000{key}", day(at), f"T{key}", random.choice([number()] * 20 + ["B", "C"]), market[at]]
        for key in range(3)
        for at in range(ROWS // 3)
    ]
    return ["PERMNO", "date", "TICKER", "RET", "vwretd"], body, {}
