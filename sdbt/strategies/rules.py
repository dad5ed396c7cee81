"""Portfolios given by a formula, with no optimisation."""

from dataclasses import dataclass
from typing import Annotated, ClassVar

import numpy as np
from msgspec import Meta

from sdbt.arrays import FloatArray
from sdbt.errors import InputError
from sdbt.kinds import register
from sdbt.problem.problem import Problem
from sdbt.strategies.base import Rule


@register
@dataclass(frozen=True)
class Equal(Rule):
    """Equal weights on all eligible assets."""

    kind = "equal"
    plain_name = "Equal weights"
    description = "holds every eligible asset alike"

    def weights(self, problem: Problem) -> FloatArray:
        count = problem.assets.shape[1]
        return np.full(count, 1 / count)


@register
@dataclass(frozen=True)
class Top(Rule):
    """Momentum: equal weights on the `n` assets with the highest compound return in the window."""

    kind = "top"
    option_words: ClassVar = {"n": ""}
    n: Annotated[int, Meta(ge=1)] = 15

    @property
    def plain_name(self) -> str:
        return f"Top {self.n}"

    @property
    def description(self) -> str:
        if self.n == 1:
            return "holds the asset with the highest return in the window"
        return f"holds the {self.n} assets with the highest return in the window, in equal weights"

    def weights(self, problem: Problem) -> FloatArray:
        returns = problem.assets if problem.total_returns is None else problem.total_returns
        if problem.total_returns is not None and (returns < -1).any():
            raise InputError(
                f"{self.kind} compounds returns, and some are below -100%. Give them as decimals."
            )
        growth = np.prod(1 + returns, axis=0)
        chosen = np.argsort(-growth, kind="stable")[: self.n]
        weights = np.zeros(len(growth))
        weights[chosen] = 1 / len(chosen)
        return weights
