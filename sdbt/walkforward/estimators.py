"""Fitting a user's scikit-learn or skfolio estimator to one window, given the current holdings."""

import copy
import inspect
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

# skfolio fits these parts to clusters or to portfolios, so holdings by asset do not apply to them.
_ON_OTHER_COLUMNS = ("inner_estimator", "outer_estimator", "final_estimator")


def fitted_weights(
    estimator: Any,
    returns: pd.DataFrame,
    benchmark: pd.Series,
    held: pd.Series | None,
    assets: Sequence[str],
) -> Any:
    """Fit a copy of the estimator, and return its weights.

    `held` has the current weights of the window's columns, which are among `assets`. Without it,
    the estimator starts from its own `previous_weights`.
    """
    estimator = copy.deepcopy(estimator)
    table, names = returns, list(returns)
    # A Pipeline is fitted in two parts, since its last step's columns depend on the steps before.
    while hasattr(estimator, "steps"):
        if len(estimator.steps) > 1:
            table = (selection := estimator[:-1]).fit_transform(table, benchmark)
            names = _columns_after(selection, table, names)
        estimator = estimator.steps[-1][1]
    for holder, by_name in _parts_with_holdings(estimator, set()):
        given, weights = holder.previous_weights, held
        is_by_position = isinstance(given, np.ndarray | list | tuple)
        if held is None and is_by_position and np.shape(given) == (len(assets),):
            weights = pd.Series(given, assets)
        if weights is not None:
            weights = weights.reindex(names, fill_value=0.0)
            holder.previous_weights = weights.to_dict() if by_name else _in_form_of(given, weights)
    # skfolio's nested clusters would split y by column, and so fail on one benchmark.
    if _takes_target(estimator.fit) and not hasattr(estimator, "inner_estimator"):
        estimator.fit(table, benchmark)
    else:
        estimator.fit(table)
    return _weights(getattr(estimator, "best_estimator_", estimator), names)


def uses_holdings(estimator: Any) -> bool:
    return any(_parts_with_holdings(estimator, set()))


def parts_without_holdings(estimator: Any) -> list[str]:
    """The names of nested parts that need previous weights, and cannot be given any."""
    return [
        name
        for parent in _all_parts(estimator, set())
        for name in _ON_OTHER_COLUMNS
        if getattr(getattr(parent, name, None), "needs_previous_weights", False)
    ]


def _columns_after(selection: Any, table: Any, names: list[str]) -> list[str]:
    if isinstance(table, pd.DataFrame):
        return list(map(str, table))
    if table.shape[1] == len(names):
        return names
    return list(map(str, selection.get_feature_names_out(names)))


def _in_form_of(given: Any, weights: pd.Series) -> Any:
    """`weights` as a dict, Series or array, like the user's `given`, which their code can read."""
    if isinstance(given, Mapping):
        return weights.to_dict()
    return weights if isinstance(given, pd.Series) else weights.to_numpy(float, copy=True)


def _parts_with_holdings(
    estimator: Any, seen: set[int], by_name: bool = False, inherits: bool = False
) -> Iterator[tuple[Any, bool]]:
    """Each part with `previous_weights`, and whether unfitted steps may yet drop its columns."""
    seen.add(id(estimator))
    takes = hasattr(estimator, "previous_weights") and not inherits
    if takes and (not by_name or getattr(estimator, "needs_previous_weights", True)):
        yield estimator, by_name
    by_name = by_name or len(getattr(estimator, "steps", ())) > 1
    for name, part in _parts(estimator):
        if name not in _ON_OTHER_COLUMNS and id(part) not in seen:
            # skfolio hands a fallback its parent's weights, and warns if it has its own.
            inherits = name == "fallback" and hasattr(estimator, "needs_previous_weights")
            yield from _parts_with_holdings(part, seen, by_name, inherits)


def _all_parts(estimator: Any, seen: set[int]) -> Iterator[Any]:
    seen.add(id(estimator))
    yield estimator
    for _, part in _parts(estimator):
        if id(part) not in seen:
            yield from _all_parts(part, seen)


def _parts(estimator: Any) -> Iterator[tuple[str, Any]]:
    """The estimators among its attributes, each with the attribute's name."""

    def within(value: Any) -> Iterator[Any]:
        if isinstance(value, list | tuple | dict):
            for item in value.values() if isinstance(value, dict) else value:
                yield from within(item)
        elif hasattr(value, "fit") and not isinstance(value, type):
            yield value

    for name, value in getattr(estimator, "__dict__", {}).items():
        yield from ((name, part) for part in within(value))


def _weights(fitted: Any, names: list[str]) -> Any:
    if hasattr(fitted, "steps"):  # the Pipeline that a search chose
        last = fitted.steps[-1][1]
        if np.size(last.weights_) < len(names) and not hasattr(last, "feature_names_in_"):
            names = list(fitted[:-1].get_feature_names_out())
        return _weights(last, names)
    if (weights := fitted.weights_) is None:  # skfolio's way to fail, when told not to raise
        raise ValueError(getattr(fitted, "error_", None) or "weights_ is None")
    columns = getattr(fitted, "feature_names_in_", names)
    if isinstance(weights, np.ndarray | list) and np.shape(weights) == (len(columns),):
        return pd.Series(weights, columns)
    return weights


def _takes_target(function: Callable[..., Any]) -> bool:
    """Whether `fit` takes the benchmark: its second parameter is required, or is called y."""
    second = list(inspect.signature(function).parameters.values())[1:2]
    return any(
        p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)
        and (p.name == "y" or p.default is p.empty)
        for p in second
    )
