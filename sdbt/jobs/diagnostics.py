"""Questions about one window: does a series dominate, and what are the frontiers?"""

import datetime
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, replace
from itertools import chain
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from sdbt.config.schema import Constraints, Settings, SolverSettings
from sdbt.diagnostics.comparison import Comparison, compare_distributions
from sdbt.diagnostics.frontier import Frontiers, Row
from sdbt.dominance.bootstrap_test import dominance_tests
from sdbt.errors import InputError
from sdbt.market.panels import open_data
from sdbt.market.roles import market_of
from sdbt.market.single_window import SingleWindow, select_rows, window_of
from sdbt.problem.conditions import MaxHoldings, MinPosition
from sdbt.problem.problem import Problem
from sdbt.strategies.base import CheckedCondition
from sdbt.text import counted

LABELS = ["panel", "series", "mix", "power", "epsilon", "status"]  # of a point on a frontier
_LARGEST_EPSILON = 1e6


def open_pair(
    settings: Settings,
    column: str,
    start: datetime.date | None,
    end: datetime.date | None,
    frame: pd.DataFrame | None = None,
) -> SingleWindow:
    """A window whose only asset is `column`, on the rows where it has a value."""
    panel, data = open_data(replace(settings.data, assets=[column]), frame, expect="outcomes")
    column = panel.column(column)
    present = panel.frame[column].notna()
    notes = panel.notes
    if not present.all():
        rows = counted(int((~present).sum()), "row")
        notes += (f'Left out: {rows} where "{column}" is missing.',)
    market = market_of(replace(panel, frame=panel.frame[present]), data, settings.backtest)
    market = replace(market, under_test=(column,))
    unconstrained = replace(settings, constraints=Constraints())
    return window_of(market, select_rows(market, start, end), unconstrained, notes)


def compare_pair(
    window: SingleWindow, powers: Sequence[float], *, test: bool = False, seed: int = 0
) -> Comparison:
    if not all(1 <= power < math.inf for power in powers):
        raise InputError("a power must be a number that is 1 or more, such as 1 or 2.")
    problem = window.problem
    tests = _tests(problem, seed) if test else []
    comparison = compare_distributions(problem.distribution(np.ones(1)), problem.target, powers)
    return replace(comparison, tests=tests)


def require_sample(problem: Problem, seed: int) -> None:
    """Refuses rows or a seed that a bootstrap cannot use."""
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"the seed must be a whole number that is 0 or more, not {seed!r}.")
    if not problem.target.equally_likely:
        raise InputError(
            "the rows have unequal probabilities, but the test treats them as a "
            "sample of equally likely periods. Leave out the test, or the probabilities "
            "and any half-life."
        )


def _tests(problem: Problem, seed: int) -> list[dict[str, Any]]:
    require_sample(problem, seed)
    (tests,) = dominance_tests(problem.assets, problem.benchmark, seed=seed)
    return [asdict(test) for test in tests]


def frontier_points(
    window: SingleWindow, solver: SolverSettings, epsilons: Sequence[float]
) -> Iterator[Row]:
    """The optima by benchmark, by epsilon and by CVaR limit, each yielded once it is solved."""
    if not all(0 <= epsilon <= _LARGEST_EPSILON for epsilon in epsilons):
        raise InputError(f"each epsilon must be a number from 0 to {_LARGEST_EPSILON:,.0f}.")
    if window.problem.further:
        raise InputError(
            "frontier varies the one benchmark, and cannot keep to also_dominate or "
            "group_benchmarks. Remove them, or use solve."
        )
    for rule in window.problem.conditions:
        if isinstance(rule, CheckedCondition | MaxHoldings | MinPosition):
            raise InputError(
                f"frontier cannot keep to {rule.name}: it varies the benchmark, and needs every "
                "mix of two portfolios to be allowed. Remove that limit, or use solve."
            )
    frontiers = Frontiers(window.problem, solver.engine, solver.time_limit)
    return chain(frontiers.close_up(), frontiers.sweep(epsilons), frontiers.mean_cvar())


def frontier_table(points: Iterable[Row]) -> pd.DataFrame:
    return pd.DataFrame(list(points)).set_index(LABELS).reset_index()  # the labels come first
