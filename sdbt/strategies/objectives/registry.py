"""The objectives. A new one needs its own file, and a line here."""

from typing import ClassVar, Literal, Protocol

from sdbt.strategies.objectives import (
    forecast,
    mean,
    min_cvar,
    min_variance,
    penalised_mean,
    rank_utility,
    scaled_tails,
    tails,
)
from sdbt.strategies.objectives.base import Objective

_OBJECTIVES: tuple[type[Objective], ...] = (
    mean.Mean,
    forecast.Forecast,
    tails.Tails,
    scaled_tails.ScaledTails,
    rank_utility.RankUtility,
    penalised_mean.PenalisedMean,
    min_variance.MinVariance,
    min_cvar.MinCvar,
)
OBJECTIVES = {objective.name: objective for objective in _OBJECTIVES}


class _Strategy(Protocol):
    kind: ClassVar[str]

    @property
    def maximises(self) -> Literal["nothing", "linear", "concave"]: ...


def refusal(strategy: _Strategy, objective: Objective) -> str | None:
    """Why the two cannot go together, and what to do instead; None if they can."""
    if strategy.maximises == "nothing" and objective != mean.MEAN:
        return (
            f"{strategy.kind} is a fixed rule, so it cannot maximise {objective.name}. "
            "Drop the objective, or use the kind free."
        )
    if strategy.maximises == "linear" and not objective.is_linear:
        linear = " or ".join(name for name, each in OBJECTIVES.items() if each.is_linear)
        return (
            f"this {strategy.kind} strategy rests on a local search, which cannot maximise "
            f"{objective.name}. Use the objective {linear}, or a criterion such as ssd or tsd."
        )
    return None
