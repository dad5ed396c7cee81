"""A run as Python users get it."""

from pathlib import Path

from sdbt.analysis.results import Results
from sdbt.storage.folder import load_results


class Run(Results):
    """The result of a backtest. Each attribute mirrors the run folder's file of that name."""


def load_run(path: str | Path) -> Run:
    """Open a run folder. Raises `InputError` if it is unfinished, damaged or of a newer format."""
    return Run(**vars(load_results(Path(path))))
