"""A user's classes of every sort, named so as to be mistaken for sdbt's own."""

from dataclasses import dataclass

import numpy as np
import pyomo.environ as pyo

from sdbt.extend import Criterion, Limit, Objective, Row, Scenarios, register


@register
@dataclass(frozen=True)
class WorstRows(Criterion):
    r"""Loses <b>less</b> & *no* more | 5% of {aim} \input{x} $y_1$.

    This line stays out of reports.
    """

    kind = "snd"  # as a built-in is called, and with the options of others
    n: int = 2
    epsilon: float = 0.01

    def conditions(self, x, y, p):
        worst = np.argsort(x)[: self.n]
        gradient = np.zeros(len(x))
        gradient[worst] = -1 / self.n
        return np.sort(y)[: self.n].mean() - x[worst].mean() - self.epsilon, gradient


@register
class Floor(Criterion):
    kind = "weights"

    def constrain(self, model, y, p):
        model.floor = pyo.Constraint(range(len(y)), rule=lambda m, t: m.x[t] >= y.min() - 0.01)

    def violation(self, x, y, p):
        return y.min() - 0.01 - x.min()


@register
class Growth(Objective):
    """The mean growth of log wealth."""

    kind = "growth"

    def value(self, x, y, p):
        return p @ np.log1p(x), p / (1 + x)


@register
@dataclass(frozen=True)
class FirstAsset(Limit):
    kind = "first_asset"
    level: float = 0.5
    max_turnover: float = 0.001  # this and the next are not sdbt's keys of those names
    run: str = "fast"

    def rows(self, window):
        return [Row("first", np.eye(window.returns.shape[1])[0], high=self.level)]


@register
class Bootstrap(Scenarios):
    """Draws 40 rows with replacement."""

    kind = "bootstrap"

    def draw(self, window, rng):
        return window.series.iloc[rng.integers(len(window.series), size=40)], None
