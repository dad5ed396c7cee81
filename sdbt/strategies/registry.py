"""The built-in kinds, which register themselves on import, and which parts can be combined."""

from typing import Any

from sdbt.kinds import built_in
from sdbt.strategies import dara, fsd, mv, rules, snd, ssd, tracking_error, tsd  # noqa: F401
from sdbt.strategies.objectives import MEAN, TunedObjective


def refusal(strategy: Any, objective: TunedObjective) -> str | None:
    """Why a strategy cannot maximise the objective, with a remedy; None if it can."""
    if strategy.maximises == "nothing" and objective != MEAN:
        return (
            f"{strategy.kind} is a fixed rule, so it cannot maximise {objective.kind}. "
            "Drop the objective, or use the kind free."
        )
    if strategy.maximises == "linear" and not objective.is_linear:
        linear = " or ".join(kind for kind, cls in built_in("objective").items() if cls.is_linear)
        return (
            f"this {strategy.kind} strategy rests on a local search, which cannot maximise "
            f"{objective.kind}. Use the objective {linear}, or a criterion such as ssd or tsd."
        )
    return None
