"""A run's headline results as values: its best strategy, and the tests of that strategy's gain.

A set-up is one choice of window, rebalancing interval, phase (calendar offset) and cost.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd

from sdbt.analysis.factors import FactorFit, NoFit, factor_regressions
from sdbt.analysis.inference import Inference, Untested, infer, months_of, returns_to_resample
from sdbt.analysis.measures import NO_GAIN, break_even_bps
from sdbt.analysis.periods import (
    DateRange,
    has_only_whole_years,
    in_whole_years,
    is_dated,
    reporting_scale,
    ruin_dates,
    survivors,
    without_the_ruined,
    year_span,
)
from sdbt.analysis.realised import realised_non_dominance, yardstick
from sdbt.analysis.results import Results
from sdbt.analysis.robustness import SETUP_TITLES
from sdbt.analysis.tranches import by_tranche, final_shares, fund_break_even_bps, is_lost, tranched
from sdbt.dominance.bootstrap_test import FEWEST_PERIODS, DominanceTest, dominance_tests
from sdbt.walkforward.manifest import RobustnessSpan

_RESAMPLES = 499  # enough for a verdict at 5%; these tests take most of a large report's time
RECENT_YEARS = 10
# What a gain is measured in: mean annual return, mean return per tested period, or total return.
Basis = Literal["annual", "periodic", "total"]


@dataclass(frozen=True, eq=False)
class Evidence:
    """A run's statistical tests, each computed once and only when asked for."""

    run: Results

    @cached_property
    def inference(self) -> Inference | Untested:
        return infer(self.run)

    @cached_property
    def best(self) -> "Leader | None":
        return leader(self.run, self.inference)

    @cached_property
    def factors(self) -> FactorFit | NoFit:
        return factor_regressions(self.run)

    @cached_property
    def non_dominance(self) -> dict[float, pd.DataFrame]:
        return realised_non_dominance(self.run)

    @cached_property
    def yardstick(self) -> pd.DataFrame:
        return yardstick(self.run, self.non_dominance)

    @cached_property
    def dominance_tests(self) -> dict[str, list[DominanceTest]]:
        """Tests of each unruined strategy against the benchmark. Empty if the run is too short."""
        run, names = self.run, survivors(self.run)
        if not names or "benchmark" in ruin_dates(run) or len(run.returns) < FEWEST_PERIODS:
            return {}
        ours, theirs = run.returns[names].to_numpy(), run.returns["benchmark"].to_numpy()
        tests = dominance_tests(
            ours, theirs, seed=run.metadata.settings.inference.seed, resamples=_RESAMPLES
        )
        return dict(zip(names, tests, strict=True))


@dataclass(frozen=True, eq=False)
class Leader:
    """The surviving strategy with the largest gain over the benchmark, which may be negative."""

    name: str
    gains: pd.Series  # of every surviving strategy
    basis: Basis
    span: DateRange
    break_even_bps: float

    @property
    def gain(self) -> float:
        return float(self.gains[self.name])


@dataclass(frozen=True)
class GainRange:
    """The range of a strategy's gain over several set-ups, with counts of their outcomes."""

    low: float
    high: float
    count: int
    positive: int
    ruined: int

    @classmethod
    def of(cls, gains: pd.Series) -> "GainRange":
        positive, ruined = int((gains > NO_GAIN).sum()), int(gains.isna().sum())
        return cls(gains.min(), gains.max(), len(gains), positive, ruined)


def leader(run: Results, inference: Inference | Untested) -> Leader | None:
    """The best strategy, over the tested span if any. None if ruin leaves nothing to compare."""
    if not (names := survivors(run)) or "benchmark" in ruin_dates(run):
        return None
    is_tested = isinstance(inference, Inference)
    basis: Basis = "periodic" if is_tested else "total"
    if has_only_whole_years(run) or (is_tested and inference.unit == "annual"):
        basis = "annual"
    gains = gains_of(run, run.returns[names], basis)
    best = gains.idxmax()
    if basis == "annual":
        span = DateRange.of(in_whole_years(run, run.returns).index)
        return Leader(best, gains, basis, span, run.summary.at[best, "break_even_bps"])
    cost = _break_even(run, best, _compounding(run, basis)[0])
    return Leader(best, gains, basis, DateRange.of(run.returns.index), cost)


def gains_of(run: Results, returns: pd.DataFrame, basis: Basis) -> pd.Series:
    """Each column's gain over the benchmark. `returns` has a row for each of the run's periods."""
    groups, scale = _compounding(run, basis)
    ours, theirs = ((1 + x).groupby(groups).prod() for x in (returns, run.returns["benchmark"]))
    gains = ours.sub(theirs, axis=0)
    return scale * (gains.loc[run.metadata.whole_years] if basis == "annual" else gains).mean()


def gain_unit(run: Results, best: Leader) -> str:
    return "in total return" if best.basis == "total" else reporting_scale(run).unit


def _compounding(run: Results, basis: Basis) -> tuple[Any, float]:
    """Labels of the spans that a basis compounds, and the factor on the mean of their gains."""
    if basis == "annual":
        return run.returns.index.year, 1
    if basis == "total":
        return np.zeros(len(run.returns)), 1
    unit, scale, _ = returns_to_resample(run)
    return months_of(run) if unit == "monthly" else np.arange(len(run.returns)), scale


def _break_even(run: Results, name: str, groups: Any) -> float:
    if name in tranched(run):
        return fund_break_even_bps(run, name, groups)
    to_beat = (1 + run.returns["benchmark"]).groupby(groups).prod().mean() - 1
    return break_even_bps(run.gross[name], run.turnover[name], to_beat, groups)


def tranche_record(run: Results, name: str, basis: Basis) -> pd.DataFrame:
    """By tranche of a strategy: its final share, and unless ruined its gain and tracking error."""
    record = by_tranche(run, name)
    returns = record["return"].loc[:, ~is_lost(record).any()]
    leads = returns.sub(run.returns["benchmark"], axis=0)
    columns = {
        "gain": gains_of(run, returns, basis),
        "tracking_error": leads.std() * reporting_scale(run).factor ** 0.5,
        "final_share": final_shares(record),
    }
    return pd.DataFrame(columns)


def gains_by_part(run: Results, basis: Basis) -> pd.DataFrame:
    """Each unruined strategy's gain in each half of the run, and in a long run's last ten years.

    The split never depends on the results. Columns are named by their spans. Empty if the run has
    only one return on this basis.
    """
    unit, scale, returns = "annual", 1.0, run.annual
    if basis == "periodic":
        unit, scale, returns = returns_to_resample(run)
    elif basis == "total":
        unit, returns = "per-period", run.returns
    half = len(returns) // 2
    parts = [returns.iloc[:half], returns.iloc[half:]] if half else []
    if unit == "annual" and half >= 1.5 * RECENT_YEARS:  # or they would repeat the second half
        parts.append(returns.iloc[-RECENT_YEARS:])
    columns = {}
    for part in parts:
        level = (1 + part).prod() if basis == "total" else scale * part.mean()
        if unit == "annual":
            span = year_span(part.index)
        elif unit == "monthly":
            span = " to ".join(part.index[[0, -1]].strftime("%Y-%m"))
        else:
            span = str(DateRange.of(part.index))
        columns[span] = level[survivors(run)] - level["benchmark"]
    return pd.DataFrame(columns)


def close_rivals(run: Results, best: Leader, inference: Inference | Untested) -> list[str]:
    """The unruined strategies that are not clearly behind the best one, nearest first.

    A lead is clear if the bootstrap tells the two apart, and, where other set-ups were tried, if it
    is wider than the leader's range over phases and holds in each set-up that both have.
    """
    if isinstance(inference, Untested):
        return [name for name in survivors(run) if name != best.name]
    gains = inference.table["gain"]
    behind = inference.resampled.clearly_behind(gains.index.get_loc(best.name))
    clear = pd.Series(behind, gains.index)
    if len(run.robustness):
        if phases := phase_range(run, best.name):
            clear &= best.gain - gains > phases.high - phases.low
        clear[clear.index.isin(_ever_ahead_of(run, best.name))] = False
    return list(gains[~clear].drop(best.name).sort_values(ascending=False, kind="stable").index)


def _ever_ahead_of(run: Results, best: str) -> pd.Series:
    """The strategies that matched `best` in some set-up, or survived one that ruined it."""
    table = run.robustness
    keys = [key for key in (*SETUP_TITLES, "phase") if key in table]
    both = table.merge(table[table["strategy"] == best], on=keys, suffixes=("", "_best"))
    is_behind = both["gain"].isna() | (both["gain"] < both["gain_best"])
    return both.loc[~is_behind, "strategy"]


def reported_gains(run: Results, study: RobustnessSpan) -> pd.Series:
    """Each strategy's gain in the run itself, over the robustness study's span."""
    first, last = study.years if is_dated(run) else (study.start, study.end)
    returns = without_the_ruined(run, run.annual if is_dated(run) else run.returns).loc[first:last]
    return returns[run.gross.columns].sub(returns["benchmark"], axis=0).mean()


def setup_range(run: Results, name: str) -> GainRange:
    return GainRange.of(run.robustness.loc[run.robustness["strategy"] == name, "gain"])


def phase_range(run: Results, name: str) -> GainRange | None:
    """A strategy's gains across the phases of the reported set-up. None unless it has several."""
    rows = run.robustness[run.robustness["strategy"] == name]
    has_own_window = {"window_months", "window_periods"} & set(run.metadata.strategy_table(name))
    for key in SETUP_TITLES:
        if has_own_window and key.startswith("window"):
            continue  # its rows have no other window
        if key in rows and rows[key].notna().any():
            rows = rows[rows[key] == getattr(run.metadata.settings.backtest, key)]
    return GainRange.of(rows["gain"]) if len(rows) > 1 else None
