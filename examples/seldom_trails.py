"""A criterion that is not convex, written in Pyomo with one binary for each scenario."""

from dataclasses import dataclass

import numpy as np
import pyomo.environ as pyo

import sdbt
from sdbt.extend import Criterion, register


@register
@dataclass(frozen=True)
class SeldomTrails(Criterion):
    """Seldom trails the benchmark, and never by much."""

    kind = "seldom_trails"
    chance: float = 0.2
    worst: float = 0.05  # the largest lag in one row, and so a "big M" that is always valid

    def constrain(self, model, y, p):
        rows = range(len(y))
        model.trails = pyo.Var(rows, domain=pyo.Binary)
        model.lag = pyo.Constraint(
            rows, rule=lambda _, t: y[t] - model.x[t] <= self.worst * model.trails[t]
        )
        model.seldom = pyo.Constraint(expr=sum(p[t] * model.trails[t] for t in rows) <= self.chance)

    def violation(self, x, y, p):
        order = np.argsort(x - y)  # the largest lags use up the chance first
        may_trail = np.cumsum(p[order]) <= self.chance + 1e-9
        return np.max((y - x)[order] - self.worst * may_trail)


if __name__ == "__main__":
    print(sdbt.solve(None, "seldom_trails", start="2013-11", end="2013-12").weights)
