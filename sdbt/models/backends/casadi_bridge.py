"""Hands a Pyomo model to the IPOPT library inside casadi's wheel.

casadi can import an NL file, but then spends five times IPOPT's own time differentiating rows
that are linear. Here those go in as one constant matrix.
"""

from dataclasses import dataclass, field
from typing import Any

import casadi
import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

from sdbt.solvers.outcome import Deadline, SolverError, out_of_memory


def solve_in_casadi(model: pyo.ConcreteModel, deadline: Deadline, options: dict[str, Any]) -> bool:
    variables = list(model.component_data_objects(pyo.Var))
    constraints = list(model.component_data_objects(pyo.Constraint, active=True))
    (objective,) = model.component_data_objects(pyo.Objective, active=True)
    point = casadi.SX.sym("point", len(variables))
    translator = _Translator(point, {id(variable): i for i, variable in enumerate(variables)})
    rows, jacobian = translator.rows([constraint.body for constraint in constraints])
    cost, _ = translator.rows([int(objective.sense) * objective.expr])
    no_parameters = casadi.SX.sym("parameters", 0)
    solver = casadi.nlpsol(
        "model",
        "ipopt",
        {"x": point, "f": cost, "g": rows},
        {
            "jac_g": casadi.Function("jac_g", [point, no_parameters], [rows, jacobian]),
            "no_nlp_grad": True,
            "calc_lam_p": False,
            "print_time": False,
            "show_eval_warnings": False,  # IPOPT backs off from such points by itself
            "ipopt": options | {"max_wall_time": deadline.require()},
        },
    )
    (lbx, ubx), (lbg, ubg) = _bounds(variables), _bounds(constraints)
    start = [variable.value or 0 for variable in variables]
    found = solver(x0=start, lbx=lbx, ubx=ubx, lbg=lbg, ubg=ubg)
    ending = solver.stats()["return_status"]
    if ending == "NonIpopt_Exception_Thrown":
        raise KeyboardInterrupt  # casadi reports Ctrl-C as an ordinary ending
    if ending == "Insufficient_Memory":
        raise out_of_memory("IPOPT")
    if ending == "Infeasible_Problem_Detected":
        return False
    if not solver.stats()["success"]:
        deadline.require()
        raise SolverError(f"IPOPT ended with: {ending}")
    for variable, value in zip(variables, found["x"].nonzeros(), strict=True):
        variable.set_value(value, skip_validation=True)
    return True


@dataclass
class _Translator:
    point: casadi.SX
    positions: dict[int, int] = field(repr=False)

    def rows(self, expressions: list[Any]) -> tuple[casadi.SX, casadi.SX]:
        """The expressions as a function of `point`, and its Jacobian."""
        rows: list[int] = []
        columns: list[int] = []
        coefficients: list[float] = []
        constants = []
        curved = casadi.SX.zeros(len(expressions))
        for row, expression in enumerate(expressions):
            parts = generate_standard_repn(expression, quadratic=False)
            rows += [row] * len(parts.linear_vars)
            columns += [self.positions[id(variable)] for variable in parts.linear_vars]
            coefficients += map(float, parts.linear_coefs)
            constants.append(float(parts.constant))
            if parts.nonlinear_expr is not None:
                curved[row] = self._symbolic(parts.nonlinear_expr)
        shape = (len(expressions), len(self.positions))
        linear = casadi.SX(casadi.DM.triplet(rows, columns, casadi.DM(coefficients), *shape))
        values = casadi.mtimes(linear, self.point) + casadi.DM(constants) + curved
        return values, linear + casadi.jacobian(curved, self.point)

    def _symbolic(self, node: Any) -> Any:
        if pyo.is_constant(node):
            return float(pyo.value(node))
        if node.is_variable_type():
            return self.point[self.positions[id(node)]]
        return node._apply_operation([self._symbolic(argument) for argument in node.args])


def _bounds(components: list[Any]) -> tuple[list[float], list[float]]:
    return (
        [-np.inf if item.lb is None else float(item.lb) for item in components],
        [np.inf if item.ub is None else float(item.ub) for item in components],
    )
