"""The tables within a file of the French library, found by their content."""

import re
from dataclasses import dataclass, field

from sdbt.data.names import listed, tidy
from sdbt.data.reading import Reading
from sdbt.spelling import option

_DATA_LINE = re.compile(r'\s*"?(\d{4}|\d{6}|\d{8})"?(\s*[,;\t]|\s+-?(\d*\.\d|999|\d+ +\d+\b))')
_FIGURE = re.compile(r"\d\.\d\d|; *-?\d+,\d\d")
_PERIODS = {4: "annual", 6: "monthly", 8: "daily"}
# A factor file has no weightings, and the monthly one also serves daily data with its RF.
_NOT_FOR_FACTORS = {"value", "equal", "weight", "weighted", "average", "returns", "daily"}


@dataclass(frozen=True)
class Section:
    title: str
    period: str
    header: str
    first_line: int
    lines: list[str] = field(default_factory=list)

    @property
    def label(self) -> str:
        named = self.period in self.title.lower() or "weekly" in self.title.lower()
        return self.title if named else f"{self.title} {self.period}".strip()

    def has_word(self, start: str) -> bool:
        return any(word.startswith(start) for word in _words(self.label))

    @property
    def holds_returns(self) -> bool:
        title = self.title.lower()
        return not title or (
            bool(re.search("returns|factors", title)) and "average of" not in title
        )


def find_sections(text: str, reading: Reading) -> list[Section]:
    """A section is a run of dated lines, under a line of names and perhaps a title."""
    sections: list[Section] = []
    above: list[str] = []
    for number, line in enumerate(text.split("\n"), start=1):
        dated = _DATA_LINE.match(line)
        if not dated:
            if sections:
                _refuse_figures(line, number, reading)
            above.append(line if line.strip(' \t,;"') else "")
            continue
        if any(above):
            *title, header = "\n".join(above).rstrip("\n").split("\n")
            _refuse_figures(header, number - 1, reading)
            sections.append(Section(_title(title), _PERIODS[len(dated[1])], header, number))
        elif sections:
            sections[-1].lines.extend(above)  # empty lines, kept so that line numbers stay true
        above = []
        if sections:
            sections[-1].lines.append(line)
    return sections


def choose_section(sections: list[Section], reading: Reading) -> Section:
    """The first section of returns whose title has the user's words. Value-weighted comes first."""
    # The first table is always returns, though a preamble may have run into its title.
    returns = sections[:1] + [section for section in sections[1:] if section.holds_returns]
    wanted = set(_words(reading.options.section or ""))
    if not any("weight" in section.title.lower() for section in returns):
        wanted -= _NOT_FOR_FACTORS
    matching = [section for section in returns if all(map(section.has_word, wanted))]
    if not matching:
        raise reading.error(
            f'no section of returns matches "{reading.options.section}". There are '
            f"{listed(section.label for section in returns)}. Give words of a title, "
            f"as in {option('section', returns[-1].period)}."
        )
    chosen = min(matching, key=lambda section: "equal" in section.title.lower())
    if len(matching) > 1:
        evidence = "it is the first table of returns that is not equal-weighted"
        reading.guess("section", chosen.label, evidence)
    return chosen


def _refuse_figures(line: str, number: int, reading: Reading) -> None:
    """A spoilt row of data would otherwise pass for the header of a new section."""
    if _FIGURE.search(line):
        raise reading.error("this row has no proper date. Mend it.", row=number)


def _title(lines: list[str]) -> str:
    paragraph = "\n".join(["", "", *lines]).rsplit("\n\n", 1)[-1]
    title = tidy(" ".join(line.strip(' \t,;"') for line in paragraph.split("\n")))
    return "" if re.match("This file|Missing data", title) else title


def _words(text: str) -> list[str]:
    return re.findall(r"\w+", text.lower().replace("yearly", "annual"))
