"""The plan of a file: every choice by which it is read, and the evidence for those guessed.

Each stage of reading has two parts. Its `sniff_...` looks at the stage's input, and returns a
`Guess` for each choice that is still open and that matters. `Reading.decide` enters them in the
plan. The rest of the stage reads `Reading.chosen`, and never guesses. So a plan, given as the
options, reads its file the same way with nothing left to guess.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from sdbt.data.options import ReadOptions


@dataclass(frozen=True)
class Guess:
    key: str  # a field of ReadOptions
    value: Any  # as a config would give it; a list or a table adds to what is chosen already
    evidence: str  # a clause, such as '"1,5" is a number only with a decimal comma'


@dataclass(frozen=True)
class Plan:
    source: str
    options: ReadOptions  # declared and guessed alike
    evidence: Mapping[str, str] = field(default_factory=dict)  # by key, for those guessed

    def with_guess(self, guess: Guess) -> "Plan":
        """A guess never overrules a choice that was declared, or made earlier."""
        chosen = getattr(self.options, guess.key)
        if chosen is None:
            value = guess.value
        elif isinstance(chosen, dict):
            value = guess.value | chosen
        elif isinstance(chosen, list):
            value = [*chosen, *(each for each in guess.value if each not in chosen)]
        else:
            value = chosen
        if value == chosen:
            return self
        evidence = "; ".join(filter(None, [self.evidence.get(guess.key), guess.evidence]))
        options = replace(self.options, **{guess.key: value})
        return Plan(self.source, options, {**self.evidence, guess.key: evidence})
