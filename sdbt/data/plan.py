"""The plan of a file: every choice by which it is read, and the evidence for those guessed.

Each stage of reading has two parts. Its `sniff_...` looks at the stage's input, and makes a
`Guess` for each choice that is still open and that matters. `Reading.guess` or `decide` enters it
in the plan. The rest of the stage reads `Reading.chosen`, and never guesses. So a plan, given as
the options, reads its file the same way with nothing left to guess.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from sdbt.data.options import NO_OPTIONS, ReadOptions
from sdbt.setting import settings_of
from sdbt.text import as_toml, printable

# The options of the returns that hold for a study's other files too.
_LENT = ("units", "date_order", "time_zone", "encoding", "decimal_mark")


@dataclass(frozen=True)
class Guess:
    key: str  # a field of ReadOptions
    value: Any  # as a config would give it; a list or a table adds to what is chosen already
    evidence: str  # a clause, such as '"1,5" is a number only with a decimal comma'


@dataclass(frozen=True)
class Plan:
    options: ReadOptions  # declared and guessed alike
    evidence: Mapping[str, str] = field(default_factory=dict)  # by key, for those guessed
    sheets: Mapping[str, "Plan"] = field(default_factory=dict)  # by title, if all were read

    def with_guess(self, guess: Guess) -> "Plan":
        """A guess never overrules a choice that was declared, or made earlier."""
        chosen = getattr(self.options, guess.key)
        if chosen is None:
            value = guess.value
        elif isinstance(chosen, dict):
            value = guess.value | chosen
        elif isinstance(chosen, list):
            value = list(dict.fromkeys([*chosen, *guess.value]))
        else:
            value = chosen
        if value == chosen:
            return self
        evidence = "; ".join(filter(None, [self.evidence.get(guess.key), guess.evidence]))
        options = replace(self.options, **{guess.key: value})
        return Plan(options, {**self.evidence, guess.key: evidence}, self.sheets)

    def table(self, shared: ReadOptions = NO_OPTIONS) -> dict[str, Any]:
        """The file's own table in a config, without the choices that are `shared` already."""
        table = {key: getattr(self.options, key) for key in settings_of(ReadOptions)}
        del table["join"]  # which is about all the files
        if columns := getattr(self.options, "columns", None):  # of a list
            table["columns"] = columns
        if self.sheets:
            table["by_sheet"] = {name: own.table(self.options) for name, own in self.sheets.items()}
        return {key: value for key, value in table.items() if value != getattr(shared, key, None)}

    def lines(self, heading: str, shared: ReadOptions = NO_OPTIONS) -> list[str]:
        """`table` in TOML, to stand under `heading`."""
        lines = []
        for key, value in self.table(shared).items():
            comment = f"  # {printable(self.evidence[key])}" if key in self.evidence else ""
            if not (key == "by_sheet" and self.sheets):
                lines.append(f"{key} = {as_toml(value)}{comment}")
        for title, own in self.sheets.items():
            lines += ["", f"[{heading}.by_sheet.{as_toml(title)}]", *own.lines("", self.options)]
        return lines


def as_data_table(plans: Sequence[tuple[str, Plan]], join: str) -> str:
    """A config's `[data]` table that reads these files, each by its plan."""
    lines = ["# A choice with a comment was guessed, on that evidence.", "[data]"]
    if len(plans) > 1:
        lines.append(f"join = {as_toml(join)}")
        for file, plan in plans:
            lines += ["", "[[data.path]]", f"file = {as_toml(file)}", *plan.lines("data.path")]
        return "\n".join(lines)
    ((file, plan),) = plans
    if lent := [key for key in _LENT if key in plan.evidence]:
        lines.insert(1, f"# A study's other files take {', '.join(lent)} too, or give their own.")
    return "\n".join([*lines, f"path = {as_toml(file)}", *plan.lines("data")])
