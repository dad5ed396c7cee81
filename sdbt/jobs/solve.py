"""One window, solved for one or more strategies."""

from dataclasses import dataclass

from sdbt.config.schema import Config
from sdbt.market.single import SingleWindow
from sdbt.solvers.outcome import Status
from sdbt.strategies.verified import solve_verified


@dataclass(frozen=True)
class Solution:
    """One strategy's checked answer. Figures are per period; without a portfolio they are None."""

    strategy: str
    status: Status
    mean: float | None
    bound: float | None
    violation: float | None
    weights: dict[str, float] | None
    engine: str
    seconds: float
    sd: float | None
    cvar: float | None
    worst: float | None
    fell_back: bool
    note: str


def solve_window(config: Config, window: SingleWindow) -> list[Solution]:
    solver, problem = config.settings.solver, window.problem
    solutions = []
    for name, strategy in config.strategies.items():
        answer = solve_verified(strategy, problem, solver.engine, solver.time_limit)
        details: dict = dict.fromkeys(("weights", "sd", "cvar", "worst"))
        if answer.weights is not None:
            x = problem.distribution(answer.weights)
            holdings = window.holdings(answer.weights)
            details = {"weights": holdings, "sd": x.sd, "cvar": x.cvar(), "worst": x.worst}
        solutions.append(Solution(strategy=name, **(vars(answer) | details)))
    return solutions
