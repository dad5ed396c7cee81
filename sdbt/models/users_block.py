"""A criterion that a user writes in Pyomo, over the portfolio's returns in real units.

The rest of the programme has standardised returns z, which stand for `origin + unit * z`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo

from sdbt.models.portfolio import PyomoPart, linear
from sdbt.problem.problem import Problem
from sdbt.solvers.calls import chosen

_CONTINUOUS_SOLVERS = ("auto", "ipopt", "pounce")  # they would ignore that a variable is whole


@dataclass(eq=False)
class UsersBlock(PyomoPart):
    problem: Problem
    add_components: Callable[[pyo.Block], None]  # the user's code
    fault: Callable[[str], Exception]  # makes the error that names the user's class and line
    beside_nonlinear: bool  # whether the rest of the programme is nonlinear

    def constrain(self, parent: pyo.Block) -> pyo.Block:
        """Give the user a block that has nothing but `x`, so that no name of theirs is taken."""
        problem, weights = self.problem, list(parent.model().w.values())
        parent.own = own = pyo.Block()
        start = (problem.origin + problem.unit * problem.assets.mean(axis=1)).tolist()
        own.x = pyo.Var(range(len(start)), initialize=dict(enumerate(start)))
        parent.own_returns = pyo.Constraint(
            own.x.index_set(),
            rule=lambda _, t: (
                (own.x[t] - problem.origin) / problem.unit == linear(problem.assets[t], weights)
            ),
        )
        self.add_components(own)
        if any(own.component_data_objects(pyo.Objective)):
            raise self.fault("it adds an objective. Write that as an Objective of sdbt.extend.")
        return own

    def add_to(self, block: pyo.Block, weights: list[Any]) -> None:
        own = self.constrain(block)
        rows = own.component_data_objects(pyo.Constraint, active=True)
        self.needs_ipopt = any(row.body.polynomial_degree() not in (0, 1) for row in rows)
        has_integers = any(each.is_integer() for each in own.component_data_objects(pyo.Var))
        is_nonlinear = self.needs_ipopt or self.beside_nonlinear
        if has_integers and is_nonlinear and chosen().nonlinear in _CONTINUOUS_SOLVERS:
            raise self.fault(
                "it has integer variables, and the programme is not linear. Make its rows and the "
                "objective linear, or name a solver that takes both, such as scip, as nonlinear."
            )
