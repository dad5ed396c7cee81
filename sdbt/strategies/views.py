"""Built-in scenarios: the window's rows, moved to the user's expected returns and volatilities."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from sdbt.arrays import FloatArray
from sdbt.kinds import Tuned, register


class TunedScenarios(Tuned, ABC):
    """A maker of scenarios, in place of the window's rows."""

    _family = "scenarios"
    uses_views: ClassVar[bool] = False

    @abstractmethod
    def draw(self, window: Any, rng: np.random.Generator) -> tuple[FloatArray, FloatArray]:
        """Scenarios in the columns of `window.series`, and weights for them that are 0 or more."""


class WindowViews(NamedTuple):
    """The views on one row of each part of a window's series: assets, indexes and cash."""

    returns: FloatArray  # (scenarios, parts)
    probabilities: FloatArray
    means: FloatArray  # (parts,), in excess of cash if the returns are
    volatilities: FloatArray  # (parts,); NaN where the window's own is kept
    mixes: FloatArray  # (parts, series): the weights that make each column of `window.series`


@register
@dataclass(frozen=True)
class Views(TunedScenarios):
    """Each row keeps its probability, and the correlations stay as they were."""

    kind = "views"
    description = "with the window's returns moved to match the user's forecasts"
    uses_views = True

    def draw(self, window: Any, rng: np.random.Generator) -> tuple[FloatArray, FloatArray]:
        views: WindowViews = window.views
        p = views.probabilities
        deviations = views.returns - p @ views.returns
        sd = np.sqrt(p @ deviations**2)
        is_scaled = ~np.isnan(views.volatilities)
        deviations[:, is_scaled] *= views.volatilities[is_scaled] / sd[is_scaled]
        return (views.means + deviations) @ views.mixes, p
