"""A strategy as a config states it: what it solves, and on which scenarios."""

from dataclasses import asdict, dataclass
from typing import Annotated, Any

from msgspec import Meta

from sdbt.config.schema import Share
from sdbt.problem.problem import Problem
from sdbt.problem.scenarios import Implied
from sdbt.solvers.outcome import Engine
from sdbt.strategies.base import Criterion, Strategy
from sdbt.strategies.objectives.base import Objective
from sdbt.strategies.objectives.mean import MEAN
from sdbt.strategies.verified import DEFAULT_TIME_LIMIT, Answer, solve_verified


@dataclass(frozen=True)
class ScenarioOptions:
    shrink: Share | None = None
    implied: Implied | None = None
    bandwidth: Annotated[float, Meta(ge=1e-6, le=1e6)] | None = None


@dataclass(frozen=True)
class Plan:
    strategy: Strategy
    objective: Objective = MEAN
    scenarios: ScenarioOptions = ScenarioOptions()

    @property
    def is_optimised(self) -> bool:
        return isinstance(self.strategy, Criterion)

    @property
    def table(self) -> dict[str, Any]:
        """As a `[[strategy]]` table would have it."""
        table = {"kind": self.strategy.kind, **asdict(self.strategy)}
        if self.objective != MEAN:
            table |= {"objective": self.objective.name, **asdict(self.objective)}
        return table | given(self.scenarios)

    def solve(
        self,
        problem: Problem,
        engine: Engine = "cuts",
        time_limit: float = DEFAULT_TIME_LIMIT,
        *,
        fall_back: bool = True,
    ) -> Answer:
        return solve_verified(
            self.strategy,
            problem,
            engine,
            time_limit,
            objective=self.objective,
            fall_back=fall_back,
        )


def given(options: Any) -> dict[str, Any]:
    """The fields of a dataclass that are set."""
    return {key: value for key, value in asdict(options).items() if value is not None}
