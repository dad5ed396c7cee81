"""What a run found, as values. The report words them."""

from dataclasses import dataclass
from typing import Literal

from sdbt.analysis.inference import Inference, Untested
from sdbt.analysis.measures import NAN
from sdbt.analysis.periods import Span, has_only_whole_years, in_whole_years
from sdbt.analysis.results import Results
from sdbt.analysis.ruin import ruin_dates, survivors


@dataclass(frozen=True)
class Leader:
    """The surviving strategy with the largest gain over the benchmark, which may be negative."""

    name: str
    gain: float
    # The mean over calendar years; that of the tested periods; or that in total return.
    basis: Literal["annual", "periodic", "total"]
    span: Span
    break_even_bps: float = NAN  # known only on the annual basis


def leader(run: Results, inference: Inference | Untested) -> Leader | None:
    """On the span that was tested, if any was. None if ruin leaves nothing to compare."""
    names, summary = survivors(run), run.summary
    if not names or "benchmark" in ruin_dates(run):
        return None
    tested_by_year = isinstance(inference, Inference) and inference.unit == "annual"
    if has_only_whole_years(run) or tested_by_year:
        gains = summary.loc[names, "mean"] - summary.at["benchmark", "mean"]
        best, span = gains.idxmax(), Span.of(in_whole_years(run, run.returns).index)
        return Leader(best, gains[best], "annual", span, summary.at[best, "break_even_bps"])
    if isinstance(inference, Inference):
        gains = inference.table["gain"]
        return Leader(gains.idxmax(), gains.max(), "periodic", inference.span)
    gains = summary.loc[names, "total_return"] - summary.at["benchmark", "total_return"]
    return Leader(gains.idxmax(), gains.max(), "total", Span.of(run.returns.index))
