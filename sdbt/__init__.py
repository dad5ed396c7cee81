"""Backtests of stochastic-dominance portfolios.

The names in `__all__` are public, and so are those of `sdbt.extend` and `sdbt.estimator`.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from sdbt.errors import InputError, SdbtError
from sdbt.version import __version__ as __version__

# ruff: noqa: F405
__all__ = ["Comparison", "Efficiency", "Explanation", "InputError", "Run", "SdbtError", "Solution"]
__all__ += ["backtest", "compare", "efficiency", "frontier", "load_run", "read", "solve"]

if TYPE_CHECKING:
    from sdbt import estimator as estimator
    from sdbt import extend as extend
    from sdbt.api import *  # noqa: F403
else:  # unseen by type checkers, which would take any misspelt name for a lazy one

    def __getattr__(name: str) -> object:
        # Loaded on first use, so that `sdbt --help` and worker processes need not import pandas.
        if name in __all__:
            return getattr(import_module("sdbt.api"), name)
        if name in ("estimator", "extend"):
            return import_module(f"sdbt.{name}")
        raise AttributeError(f"module 'sdbt' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
