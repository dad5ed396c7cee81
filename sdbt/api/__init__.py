"""The public Python functions. Each takes a DataFrame with one column per series.

Dates go in the index or in a `date` column. With `returns=None` the embedded sample is used.
Other keywords are named like a config's keys: `benchmark`, `risk_free`, `values`, `cost_bps`,
`max_weight` and so on. Bad input raises `InputError`.
"""

from sdbt.api.functions import backtest, compare, efficiency, frontier, read, solve
from sdbt.diagnostics.comparison import Comparison
from sdbt.jobs.efficiency import Efficiency
from sdbt.jobs.explanation import Explanation
from sdbt.jobs.run import Run, load_run
from sdbt.jobs.solve import Solution

__all__ = ["Comparison", "Efficiency", "Explanation", "Run", "Solution", "load_run"]
__all__ += ["backtest", "compare", "efficiency", "frontier", "read", "solve"]
