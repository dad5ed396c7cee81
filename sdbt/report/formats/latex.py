"""A report's blocks as LaTeX: a whole document, and a file for each table that it inputs.

Text is written in ASCII, so that pdflatex needs no font or package beyond the standard ones.
"""

import math
import re
import textwrap
import unicodedata
from collections.abc import Iterable
from itertools import groupby, pairwise

from sdbt.report.document import Block, Contents, Paragraph, SectionHeading, Table
from sdbt.report.output import MARK
from sdbt.text import printable

TABLE_PACKAGES = r"\usepackage[T1]{fontenc} \usepackage{array,booktabs,graphicx,longtable}"
_NOTICE = f"% {MARK}. The next report replaces this file: edit a copy."
_PREAMBLE = rf"""\documentclass[a4paper]{{article}}
{TABLE_PACKAGES}
\usepackage[margin=2cm]{{geometry}}
\IfFileExists{{lmodern.sty}}{{\usepackage{{lmodern}}}}{{}}
\setlength{{\parindent}}{{0pt}}
\setlength{{\parskip}}{{1ex}}
\sloppy
\setcounter{{tocdepth}}{{1}}
\newcommand{{\roomforheading}}{{\par\penalty0
  \ifdim\dimexpr\pagegoal-\pagetotal\relax<8\baselineskip\newpage\fi}}
\begin{{document}}"""

# A larger table is set in parts, each with its header and labels, between which a page may break.
_MOST_ROWS = 30
_MOST_NUMBER_COLUMNS = 12
_LONGEST_UNWRAPPED = 45  # characters of a label
_WRAPPED = r">{\raggedright\arraybackslash}p"

_GREEK = dict(
    zip(
        "αβγδεϵζηθικλμνξπρςστυφχψωΓΔΘΛΞΠΣΥΦΨΩ",
        re.findall(
            r"\w+",
            "alpha beta gamma delta varepsilon epsilon zeta eta theta iota kappa lambda mu nu xi "
            "pi rho varsigma sigma tau upsilon varphi chi psi omega Gamma Delta Theta Lambda Xi "
            "Pi Sigma Upsilon Phi Psi Omega",
        ),
        strict=True,
    )
)
_OPERATORS = {"≤": "leq", "≥": "geq", "≠": "neq", "≈": "approx", "±": "pm", "\u00d7": "times"}
_NAMED = {
    **{"\\": "textbackslash", "^": "textasciicircum", "~": "textasciitilde", "|": "textbar"},
    **{"<": "textless", ">": "textgreater", '"': "textquotedbl", "`": "textasciigrave"},
    **{"\u2013": "textendash", "—": "textemdash", "\u2018": "textquoteleft"},
    **{"\u2019": "textquoteright", "“": "textquotedblleft", "”": "textquotedblright"},
    **{"€": "texteuro", "£": "pounds", "¥": "textyen", "°": "textdegree", "§": "S"},
    **{"®": "textregistered", "©": "textcopyright", "·": "textperiodcentered"},
    **{"ß": "ss", "æ": "ae", "Æ": "AE", "œ": "oe", "Œ": "OE", "ø": "o", "Ø": "O", "ł": "l"},
    **{"Ł": "L", "đ": "dj", "Đ": "DJ", "ð": "dh", "Ð": "DH", "þ": "th", "Þ": "TH", "\u0131": "i"},
}
_CHARACTERS = {
    **{sign: f"\\{sign}" for sign in "_%&$#{}"},
    **{sign: f"{{{sign}}}" for sign in "[]*"},  # at a row's start, they would be options of \\
    **{sign: f"\\{name}{{}}" for sign, name in _NAMED.items()},
    **{sign: f"$\\{name}$" for sign, name in (_GREEK | _OPERATORS).items()},
    # TeX has no names for the Greek letters that look like Latin ones.
    **dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True)),  # noqa: RUF001
    **{"\u2212": "$-$", "\u00b5": r"$\mu$", "²": "$^2$", "³": "$^3$", "\u00a0": "~"},
}
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0323\u0327\u0328",
        "`'^~=u.\"rHvdck",
        strict=True,
    )
)
_LIGATURE = re.compile(r"(?<=[-,'])(?=[-,'])")


def to_latex(
    blocks: Iterable[Block], table_folder: str, picture_folder: str, picture_kind: str
) -> str:
    parts = []
    for is_narrow, run in groupby(blocks, lambda each: isinstance(each, Table) and each.share < 1):
        texts = [_render(block, table_folder, picture_folder, picture_kind) for block in run]
        parts += ["\\hfill\n".join(texts)] if is_narrow else texts
    return "\n\n".join([f"{_NOTICE}\n{_PREAMBLE}", *parts, "\\end{document}\n"])


def _render(block: Block, table_folder: str, picture_folder: str, picture_kind: str) -> str:
    if isinstance(block, SectionHeading):
        if block.level == 1:
            return rf"\clearpage{{\LARGE\bfseries\raggedright {escape(block.text)}\par}}\medskip"
        command = "section" if block.level == 2 else "subsection*"
        return rf"\roomforheading\{command}{{{escape(block.text)}}}"
    if isinstance(block, Contents):
        return r"\clearpage\tableofcontents"
    if isinstance(block, Paragraph):
        lead = block.lead and rf"\textbf{{{escape(block.lead)}}} "
        return lead + escape(block.text.removeprefix(block.lead))
    if isinstance(block, Table):
        table = rf"\nopagebreak\input{{{table_folder}/{block.name}.tex}}"
        box = rf"\begin{{minipage}}[t]{{{block.share}\linewidth}}\vspace{{0pt}}"
        return rf"{box}{table}\end{{minipage}}" if block.share < 1 else table
    size = r"width=0.85\linewidth,height=0.85\textheight,keepaspectratio"
    return "\n".join(
        [
            r"\begin{minipage}{\linewidth}",
            rf"\emph{{{escape(block.caption)}}}\par\smallskip",
            rf"\centering\includegraphics[{size}]{{{picture_folder}/{block.name}.{picture_kind}}}",
            r"\end{minipage}",
        ]
    )


def table_to_latex(table: Table) -> str:
    """A table with no caption, to be input in running text or in a `table` environment."""
    labels, width = table.text_columns, len(table.header)
    if labels == width:
        parts = [_text_table(table)]
    else:
        parts = [
            _tabular([[*row[:labels], *row[columns]] for row in (table.header, *rows)], labels)
            for columns in _even_slices(labels, width, _MOST_NUMBER_COLUMNS)
            for rows in (table.rows[s] for s in _even_slices(0, len(table.rows), _MOST_ROWS))
        ]
    return "\n".join([_NOTICE, f"% It needs {TABLE_PACKAGES}", *parts, ""])


def _even_slices(start: int, stop: int, most: int) -> list[slice]:
    """The range in as few slices as hold at `most` so many, of nearly equal lengths."""
    count = max(math.ceil((stop - start) / most), 1)
    ends = [start + math.ceil((stop - start) * part / count) for part in range(count + 1)]
    return [slice(first, end) for first, end in pairwise(ends)]


def _tabular(cells: list[list[str]], labels: int) -> str:
    """A header and its rows, shrunk if they are wider than the line."""
    header, *rows = cells
    widths = [max((len(row[i]) for row in rows), default=0) for i in range(len(header))]
    kinds = [f"{_WRAPPED}{{20em}}" if w > _LONGEST_UNWRAPPED else "l" for w in widths[:labels]]
    writers = [escape if kind == "l" else _breakable for kind in kinds]
    writers += [_number] * (len(header) - labels)
    titles = [*map(escape, header[:labels]), *map(_stacked, header[labels:], widths[labels:])]
    return "\n".join(
        [
            r"\par\medskip{\centering\small",
            r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
            rf"\begin{{tabular}}{{{''.join(kinds)}{'r' * (len(header) - labels)}}}",
            *(r"\toprule", _row(titles), r"\midrule"),
            *(_row(write(x) for write, x in zip(writers, row, strict=True)) for row in rows),
            r"\bottomrule",
            r"\end{tabular}}\par}\medskip",
        ]
    )


def _text_table(table: Table) -> str:
    """A table of text alone, which wraps within its columns and breaks between any two rows."""
    columns = zip(table.header, *table.rows, strict=True)
    widths = [min(max(18, *map(len, column)), 55) for column in columns]
    shares = [width / sum(widths) - 0.0005 for width in widths]  # so that none is rounded up
    kinds = (rf"{_WRAPPED}{{\dimexpr{share:.3f}\linewidth-2\tabcolsep\relax}}" for share in shares)
    return "\n".join(
        [
            r"{\small",
            rf"\begin{{longtable}}{{{''.join(kinds)}}}",
            *(r"\toprule", _row(map(escape, table.header)), r"\midrule\endhead"),
            r"\bottomrule\endfoot",
            *(_row(map(_breakable, row)) for row in table.rows),
            r"\end{longtable}",
            r"\addtocounter{table}{-1}}% longtable takes a number, even with no caption",
        ]
    )


def _row(cells: Iterable[str]) -> str:
    return " & ".join(cells) + r" \\"


def _stacked(title: str, width: int) -> str:
    """A column's title, on several lines if it is much wider than the numbers below it."""
    lines = textwrap.wrap(title, max(width, 11), break_long_words=False)
    text = r"\\".join(map(escape, lines))
    return rf"\begin{{tabular}}[b]{{@{{}}r@{{}}}}{text}\end{{tabular}}" if lines[1:] else text


def _number(text: str) -> str:
    return re.sub(r"(?<!\d)-(?=\d)", "$-$", escape(text))


def _breakable(text: str) -> str:
    """Escaped text in which a long word, such as a path, wraps if it must."""
    pieces = re.sub(r"\S{9}(?=\S{6})", "\\g<0>\n", unicodedata.normalize("NFC", printable(text)))
    return r"\penalty5000{}".join(map(escape, pieces.split("\n")))


def escape(text: str) -> str:
    """`text` as LaTeX. A character that the standard fonts lack is shown as its Unicode number."""
    composed = unicodedata.normalize("NFC", printable(text))
    return _LIGATURE.sub("{}", "".join(map(_character, composed)))


def unset_letters(characters: Iterable[str]) -> frozenset[str]:
    """Those of the characters that `escape` can show only by number."""
    return frozenset(each for each in characters if "U+" in escape(each))


def _character(character: str) -> str:
    if character in _CHARACTERS or character.isascii():
        return _CHARACTERS.get(character, character)
    base, *marks = list(unicodedata.normalize("NFD", character))
    if base in _GREEK and marks == ["\u0301"]:
        return rf"$\acute{{\{_GREEK[base]}}}$"
    letter = _CHARACTERS.get(base, base)
    if letter.isascii() and letter.isalpha() and marks and set(marks) <= set(_ACCENTS):
        for mark in marks:
            letter = f"\\{_ACCENTS[mark]}{{{letter}}}"
        return letter
    return rf"\allowbreak{{[}}U+{ord(character):04X}{{]}}"
