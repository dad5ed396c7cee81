"""Backtests of stochastic-dominance portfolios. Only the names in `__all__` are public."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sdbt.errors import InputError, SdbtError
from sdbt.version import __version__ as __version__

if TYPE_CHECKING:
    from sdbt.api import (
        Comparison,
        Efficiency,
        Run,
        Solution,
        backtest,
        compare,
        efficiency,
        load_run,
        solve,
    )

__all__ = [
    "Comparison",
    "Efficiency",
    "InputError",
    "Run",
    "SdbtError",
    "Solution",
    "backtest",
    "compare",
    "efficiency",
    "load_run",
    "solve",
]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `sdbt --help` and worker processes need not import pandas.
    if name in __all__:
        return getattr(import_module("sdbt.api"), name)
    raise AttributeError(f"module 'sdbt' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
