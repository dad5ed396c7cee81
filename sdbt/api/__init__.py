"""The public Python functions. Each takes a DataFrame with one column per series.

Dates go in the index or in a `date` column. With `returns=None` the embedded sample is used.
Other keywords are the keys of a config's `[data]` table: `benchmark`, `risk_free`, `assets`,
`probabilities`, `values`, `units` and so on. Bad input raises `InputError`.
"""

from sdbt.api.backtesting import backtest
from sdbt.api.one_window import compare, efficiency, frontier, solve
from sdbt.api.reading import read
from sdbt.diagnostics.comparison import Comparison
from sdbt.jobs.efficiency import Efficiency
from sdbt.jobs.run import Run, load_run
from sdbt.jobs.solve import Solution

__all__ = ["Comparison", "Efficiency", "Run", "Solution", "load_run"]
__all__ += ["backtest", "compare", "efficiency", "frontier", "read", "solve"]
