"""One window, solved for one or more strategies."""

from dataclasses import dataclass
from typing import Any

from sdbt.config.config import Config
from sdbt.config.plan import Plan
from sdbt.config.schema import SolverSettings
from sdbt.market.single import SingleWindow, window_of
from sdbt.market.window import Framing
from sdbt.problem.scenarios import effective_scenarios
from sdbt.solvers.outcome import Status

_NO_IMPLIED = "no implied probabilities exist, so the given ones were kept"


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
    objective: float | None = None
    effective_scenarios: float | None = None


def solve_window(config: Config, plain: SingleWindow) -> list[Solution]:
    """`plain` is the window as the settings alone frame it."""
    settings = config.settings
    windows = {Framing.of(settings): plain}
    for plan in config.strategies.values():  # all bad input is found before the first solve
        if (framing := Framing.of(settings, plan)) not in windows:
            windows[framing] = window_of(plain.market, plain.stretch, settings, plan=plan)
    return [
        _solution(name, plan, windows[Framing.of(settings, plan)], settings.solver)
        for name, plan in config.strategies.items()
    ]


def _solution(name: str, plan: Plan, window: SingleWindow, solver: SolverSettings) -> Solution:
    problem = window.problem
    answer = plan.solve(problem, solver.engine, solver.time_limit)
    details: dict[str, Any] = dict.fromkeys(("weights", "sd", "cvar", "worst"))
    if answer.weights is not None:
        x = problem.distribution(answer.weights)
        holdings = window.holdings(answer.weights)
        details = {"weights": holdings, "sd": x.sd, "cvar": x.cvar(), "worst": x.worst}
    if window.window.implied_failed:
        details["note"] = "; ".join(filter(None, [answer.note, _NO_IMPLIED]))
    scenarios = effective_scenarios(problem.probabilities)
    return Solution(strategy=name, effective_scenarios=scenarios, **(vars(answer) | details))
