"""How a linear or integer solve ended."""

from typing import Literal, NamedTuple


class LinearResult(NamedTuple):
    ending: Literal["optimal", "infeasible", "stopped"]
    has_solution: bool  # if so, the model's variables hold it
    bound: float | None = None  # on a maximised objective, from a search that was stopped
