"""A finished run, with the tables that are stored beside it."""

from functools import cached_property

import pandas as pd

from sdbt.analysis.periods import Span
from sdbt.analysis.ruin import returns_until_ruin, without_the_ruined
from sdbt.analysis.tables import annual_returns, spreads_table, summary_table
from sdbt.walkforward.ledger import Ledger


class Results(Ledger):
    """A ledger, and the tables that follow from it."""

    @cached_property
    def annual(self) -> pd.DataFrame:
        """Each series' total return in each whole calendar year. NaN after its ruin."""
        return annual_returns(self, returns_until_ruin(self))

    @cached_property
    def summary(self) -> pd.DataFrame:
        """One row for the benchmark, then one per strategy."""
        return summary_table(self, self.annual)

    @cached_property
    def spreads(self) -> pd.DataFrame:
        """Each strategy against the one before it, and against the benchmark."""
        return spreads_table(without_the_ruined(self, self.annual))

    def __repr__(self) -> str:
        return f"<Run of {', '.join(self.gross.columns)}; {Span.of(self.returns.index)}>"
