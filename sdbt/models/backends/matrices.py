"""A Pyomo model as arrays, for the solvers that run in this process.

Each expression is multiplied out into a constant, linear terms, and products of at most two powers
of variables. That covers sdbt's programmes, and gives exact derivatives with no further library.
"""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import numeric_expr as nodes

from sdbt.arrays import FloatArray, IntArray


@dataclass(frozen=True, eq=False)
class Terms:
    """Nonlinear terms c·xᵃ·yᵇ, with exact derivatives. Each nonlinear row is a sum of them."""

    places: IntArray  # (terms, 1 + order): the row, then each variable of differentiation
    coefficients: FloatArray
    columns: IntArray  # (terms, 2)
    powers: FloatArray  # (terms, 2); 0 where a term lacks that factor

    def at(self, point: FloatArray) -> FloatArray:
        """The value of each term."""
        factors = point[self.columns] ** self.powers
        return self.coefficients * factors[:, 0] * factors[:, 1]

    def derivative(self) -> Self:
        """The product rule: one term for each factor of each term."""
        term, factor = self.powers.nonzero()
        return type(self)(
            np.column_stack([self.places[term], self.columns[term, factor]]),
            self.coefficients[term] * self.powers[term, factor],
            self.columns[term],
            self.powers[term] - np.eye(2)[factor],
        )

    def where(self, kept: np.ndarray) -> Self:
        return type(self)(
            self.places[kept], self.coefficients[kept], self.columns[kept], self.powers[kept]
        )


_Factors = tuple[tuple[int, float], ...]  # each variable's column and power
_Products = list[tuple[float, _Factors]]


@dataclass(frozen=True, eq=False)
class Rows:
    """Expressions, each a constant, a sparse linear part and nonlinear terms."""

    constants: FloatArray
    rows: IntArray  # of each linear entry, in order
    columns: IntArray
    coefficients: FloatArray
    nonlinear: Terms

    def at(self, point: FloatArray) -> FloatArray:
        count = len(self.constants)
        linear = np.bincount(self.rows, self.coefficients * point[self.columns], count)
        nonlinear = np.bincount(self.nonlinear.places[:, 0], self.nonlinear.at(point), count)
        return self.constants + linear + nonlinear


@dataclass(frozen=True, eq=False)
class Matrices:
    """A model as arrays: minimise `cost`, which is `sense` times its objective, within bounds."""

    variables: list[Any]
    bounds: FloatArray  # (2, variables)
    sense: int
    cost: Rows
    rows: Rows
    row_bounds: FloatArray  # (2, rows)

    def load(self, point: list[float]) -> None:
        """Write a solution into the Pyomo model's variables."""
        for variable, value in zip(self.variables, point, strict=True):
            variable.set_value(value, skip_validation=True)


def matrices_of(model: pyo.ConcreteModel) -> Matrices:
    variables = list(model.component_data_objects(pyo.Var))
    (objective,) = model.component_data_objects(pyo.Objective, active=True)
    constraints = [
        constraint.to_bounded_expression(evaluate_bounds=True)
        for constraint in model.component_data_objects(pyo.Constraint, active=True)
    ]
    reader, sense = _Reader(variables), int(objective.sense)
    return Matrices(
        variables,
        _bounds([(v.value, v.value) if v.fixed else v.bounds for v in variables]),
        sense,
        reader.rows([sense * objective.expr]),
        reader.rows([body for _, body, _ in constraints]),
        _bounds([(low, high) for low, _, high in constraints]),
    )


def _bounds(pairs: list[tuple[float | None, float | None]]) -> FloatArray:
    filled = [(-np.inf if a is None else a, np.inf if b is None else b) for a, b in pairs]
    return np.array(filled, dtype=float).reshape(-1, 2).T.copy()


class _Reader:
    """Expands Pyomo expressions into constants, linear coefficients and nonlinear terms."""

    def __init__(self, variables: list[Any]) -> None:
        self._columns = {id(variable): column for column, variable in enumerate(variables)}

    def rows(self, expressions: list[Any]) -> Rows:
        constants, counts, columns, coefficients, nonlinear = [], [], [], [], []
        for row, expression in enumerate(expressions):
            linear: dict[int, float] = defaultdict(float)
            others: _Products = []
            self._add(expression, 1.0, linear, others)
            constants.append(sum(c for c, factors in others if not factors))
            nonlinear += [_padded(row, c, factors) for c, factors in others if factors]
            counts.append(len(linear))
            columns += list(linear)
            coefficients += list(linear.values())
        table = np.array(nonlinear, dtype=float).reshape(-1, 6)  # laid out by `_padded`
        return Rows(
            np.array(constants, dtype=float),
            np.repeat(np.arange(len(expressions)), counts),
            np.array(columns, dtype=int),
            np.array(coefficients, dtype=float),
            Terms(
                table[:, :1].astype(int), table[:, 1], table[:, 2::2].astype(int), table[:, 3::2]
            ),
        )

    def _add(self, node: Any, scale: float, linear: dict[int, float], others: _Products) -> None:
        """Sorts the parts of `scale * node` into `linear` and `others`."""
        columns = self._columns
        for part in node.args if isinstance(node, nodes.SumExpression) else (node,):
            # Nearly every part is of the first kind, so this loop sets the pace.
            if type(part) is nodes.MonomialTermExpression and type(part.args[0]) is float:
                coefficient, variable = part.args
                linear[columns[id(variable)]] += scale * coefficient
            elif id(part) in columns:
                linear[columns[id(part)]] += scale
            elif not pyo.is_potentially_variable(part):
                others.append((scale * pyo.value(part), ()))
            elif isinstance(part, nodes.SumExpression):
                self._add(part, scale, linear, others)
            elif isinstance(part, nodes.NegationExpression):
                self._add(part.args[0], -scale, linear, others)
            elif part.is_named_expression_type():
                self._add(part.expr, scale, linear, others)
            else:
                for coefficient, factors in self._multiplied_out(part):
                    if len(factors) == 1 and factors[0][1] == 1:
                        linear[factors[0][0]] += scale * coefficient
                    else:
                        others.append((scale * coefficient, factors))

    def _products(self, node: Any) -> _Products:
        linear: dict[int, float] = defaultdict(float)
        others: _Products = []
        self._add(node, 1.0, linear, others)
        return [(c, ((column, 1),)) for column, c in linear.items()] + others

    def _multiplied_out(self, node: Any) -> _Products:
        match node, *map(self._products, node.args):
            case nodes.ProductExpression(), left, right:
                return _times(left, right)
            case nodes.DivisionExpression(), left, [(coefficient, factors)]:
                return _times(left, _raised(coefficient, factors, -1))
            case nodes.PowExpression(), base, [(2, ())] if len(base) > 1:
                return _times(base, base)
            case nodes.PowExpression(), [(coefficient, factors)], [(power, ())]:
                return _raised(coefficient, factors, power)
        raise NotImplementedError(f"{node} is no sum of products of powers")


def _times(left: _Products, right: _Products) -> _Products:
    return [(a * b, first + second) for a, first in left for b, second in right]


def _raised(coefficient: float, factors: _Factors, power: float) -> _Products:
    return [(coefficient**power, tuple((column, own * power) for column, own in factors))]


def _padded(row: int, coefficient: float, factors: _Factors) -> tuple[float, ...]:
    """The row, the coefficient, and two pairs of a column and its power. A power of 0 pads."""
    first, second = factors if len(factors) > 1 else (*factors, (0, 0))
    return row, coefficient, *first, *second
