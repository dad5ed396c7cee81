"""How a solve ends: its unverified result, its errors and its deadline."""

import math
import time
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, Self

from sdbt.arrays import FloatArray
from sdbt.errors import InputError, SdbtError

Status = Literal["optimal", "feasible", "approximate", "infeasible", "not_found", "failed"]


class SolverError(SdbtError):
    """A solver ended with neither an answer nor a proof that there is none."""


class OutOfTime(SolverError):
    def __init__(self) -> None:
        super().__init__("the time limit ran out; raise time_limit")


class MachineError(SdbtError):
    """A solve lacked memory, disk or a program. That must never be stored as its result.

    It is no `SolverError`, so that a search which can do without one solve does not pass over it.
    """


class UsersModelError(InputError):
    """A user's class raised, or gave what it must not. That stops the run, and is no result."""


def out_of_memory(solver: str) -> MachineError:
    return MachineError(f"{solver} ran out of memory. Free some, or use fewer jobs.")


class BindingCut(NamedTuple):
    """A cut `row @ columns >= floor` of its `owner`, a condition or an objective, that binds."""

    owner: Any
    row: FloatArray
    floor: float


@dataclass(frozen=True, eq=False)
class Candidate:
    """A solver's unverified answer. `bound` is an upper bound on the objective, in its units."""

    status: Status
    weights: FloatArray | None = None
    bound: float | None = None
    nearest: FloatArray | None = None  # where none was found: the weights that came closest
    cuts: tuple[BindingCut, ...] = ()  # those that prove the bound, from the cuts engine
    note: str = ""

    @classmethod
    def of_search(cls, best: FloatArray | None, value: float, bound: float, gap: float) -> Self:
        """How a search ended, given its best weights, their value, and its bound on all others.

        A bound of minus infinity is a proof that there are none. Within `gap` it is attained.
        """
        known = bound if math.isfinite(bound) else None
        if best is None:
            return cls("infeasible" if bound == -math.inf else "not_found", bound=known)
        if bound <= value + gap:
            return cls("optimal", best, max(bound, value))
        return cls("feasible", best, known)


INFEASIBLE = Candidate("infeasible")


@dataclass(frozen=True)
class Deadline:
    """The moment, on the monotonic clock, by which a solve must end."""

    at: float

    @classmethod
    def after(cls, seconds: float) -> Self:
        return cls(time.monotonic() + seconds)

    @property
    def remaining(self) -> float:
        return self.at - time.monotonic()

    def require(self) -> float:
        """The seconds that remain, or `OutOfTime`."""
        if (remaining := self.remaining) <= 0:
            raise OutOfTime
        return remaining


NO_DEADLINE = Deadline(math.inf)
