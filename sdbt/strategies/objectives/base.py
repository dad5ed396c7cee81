"""What every objective offers. An objective's dataclass fields are its options."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, NamedTuple

from sdbt.arrays import FloatArray
from sdbt.problem.problem import Problem
from sdbt.solvers.gain import Gain

if TYPE_CHECKING:  # Pyomo is slow to import
    from sdbt.models.portfolio import Goal


class Units(NamedTuple):
    """A solver's value v stands for `origin + unit * v`. Optimality is judged in `unit`."""

    origin: float
    unit: float


@dataclass(frozen=True)
class Objective(ABC):
    """A concave function of the weights, to be maximised."""

    name: ClassVar[str]
    is_linear: ClassVar[bool] = False
    uses_forecast: ClassVar[bool] = False
    needs_equal_probabilities: ClassVar[bool] = False

    @abstractmethod
    def value(self, problem: Problem, weights: FloatArray) -> float:
        """The check: the objective on the problem as given, by code that no solver uses."""

    @abstractmethod
    def gain(self, problem: Problem) -> Gain:
        """For the fast engine, on a standardised problem."""

    @abstractmethod
    def goal(self, problem: Problem) -> "Goal":
        """For the Pyomo engine, on a standardised problem."""

    def units(self, problem: Problem) -> Units:
        """How to read the solvers' values. By default they are standardised returns."""
        return Units(problem.target.mean, problem.scale)

    def obstacle(self, problem: Problem) -> str | None:
        """Why the objective has no meaning on this problem, if it has none."""
        if self.needs_equal_probabilities and not problem.target.equally_likely:
            return f"the objective {self.name} needs equally likely scenarios"
        return None
