"""What a careful user would want to know about a panel before trusting it."""

import hashlib
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sdbt.data.frozen import FrozenLimits, zero_runs
from sdbt.data.meaning.rate_names import hints_at_rate, in_words, is_risk_free_name
from sdbt.data.meaning.splits import find_splits
from sdbt.data.names import a_few, is_cash, listed
from sdbt.data.options import Frequency
from sdbt.data.panel import Panel, days_apart, row_name
from sdbt.spelling import option
from sdbt.text import counted

_LONGEST_STEP_DAYS = {"daily": 7, "weekly": 13, "monthly": 45, "quarterly": 135, "annual": 550}
_LARGE_GAIN: dict[Frequency | None, float] = {"daily": 0.5, "weekly": 0.75, "monthly": 1.5}
_LARGE_GAIN_OTHERWISE = 4.0
_STALE_PERIODS = 10

_PRICE_INDEX = re.compile(
    r"(?<![a-z])((us|uk|core)?(cpi[uwh]?|hicp|rpi|ppi)|cpi(auc|lfe)(sl|ns)|pce(pi|pilfe)|ppiaco"
    r"|gdpdef|infl|inflation|deflator|(consumer|producer|retail).?price(s|.?index))(?![a-z])"
)
_INVESTMENT = re.compile(r"link|protect|hedge|bond|swap|fund|etf|tips|equity")
# Traded assets stay below 0.3 at a lag of one month; appraised property is at 0.6 to 0.9.
_SMOOTHED_AUTOCORRELATION = 0.4
_STANDARD_ERRORS = 4  # so that one noisy series in thousands does not pass by chance
_WORST_RETURN_OF_CASH = -0.005


@dataclass(frozen=True)
class Suspicion:
    series: str
    finding: str

    def __str__(self) -> str:
        return f"{self.series}: {self.finding}"


def extremes_first(figures: pd.DataFrame) -> list[str]:
    """The series of `yearly_figures`, by how near they come to either end of either figure."""
    from_an_end = np.minimum(
        figures.rank(method="first"), figures.rank(method="first", ascending=False)
    )
    return list(from_an_end.min(axis="columns").sort_values(kind="stable").index)


def calendar_gaps(panel: Panel) -> list[str]:
    """Stretches without any row that are too long for the panel's frequency."""
    if panel.frequency is None:
        return []
    dates = panel.frame.index
    steps = days_apart(dates)
    return [
        f"{steps[at]:,} days from {row_name(dates[at])} to {row_name(dates[at + 1])}"
        for at in np.flatnonzero(steps > _LONGEST_STEP_DAYS[panel.frequency])
    ]


def frozen_series(panel: Panel) -> list[str]:
    """A notice of the series whose price stands still for so long that a window may refuse them."""
    if not panel.dated:
        return []
    limits, returns = FrozenLimits.of(panel.frequency), panel.frame.to_numpy()
    names = []
    for k in limits.suspects(returns):
        runs, name = zero_runs(returns[:, k]), panel.frame.columns[k]
        is_priced = not is_risk_free_name(name) and name not in panel.levels
        has_moved = (np.abs(returns[:, k]) > 0).any()
        is_too_long = runs.max() > limits.anywhere or runs[-1] > limits.at_the_end
        if is_priced and has_moved and is_too_long:
            names.append(name)
    if not names:
        return []
    return [
        f"{panel.source}: the price of {listed(names)} is frozen at times, as when filled forward. "
        "Such an asset is then not eligible, unless allow_frozen is set."
    ]


def doubtful_assets(panel: Panel, assets: Sequence[str]) -> Iterator[str]:
    """Notices of those `assets` that nobody can buy, or whose returns understate their risk."""
    if indexes := list(filter(_is_price_index, assets)):
        yield (
            f"{panel.source}: by its name, {listed(indexes)} measures inflation, which cannot be "
            f"bought, but it counts as an asset. To leave it out, add "
            f"{option('drop_columns', indexes)}"
        )
    if panel.frequency not in ("monthly", "quarterly"):
        return
    priced_by_rate = () if panel.yields is None else panel.yields.columns
    frame = panel.frame[[name for name in assets if name not in (*indexes, *priced_by_rate)]]
    deviations = frame - frame.mean()
    autocorrelation = (deviations * deviations.shift()).sum() / (deviations**2).sum()
    least = np.maximum(_SMOOTHED_AUTOCORRELATION, _STANDARD_ERRORS / np.sqrt(frame.count()))
    # Cash and bills are as autocorrelated as interest rates are, and truly safe.
    suspects = frame.columns[(autocorrelation > least) & (frame.min() < _WORST_RETURN_OF_CASH)]
    if smoothed := [name for name in suspects if not hints_at_rate(name) and not is_cash(name)]:
        yield (
            f"{panel.source}: the returns of {listed(smoothed)} look smoothed, as appraised values "
            f"are: their autocorrelation reaches {autocorrelation[smoothed].max():.2f}. That "
            "understates their risk, and dominance will favour them. Unsmooth them first, or cap "
            "their weight."
        )


def _is_price_index(name: str) -> bool:
    words = in_words(name)
    return bool(_PRICE_INDEX.search(words) and not _INVESTMENT.search(words))


def suspicious_values(panel: Panel) -> list[Suspicion]:
    """Moves that may be splits or typing errors, stale stretches, and series that are copies."""
    panel = replace(panel, frame=panel.frame.drop(columns=list(panel.levels)))
    gain = _LARGE_GAIN.get(panel.frequency, _LARGE_GAIN_OTHERWISE)
    findings = [
        Suspicion(jump.column, f"{jump.size:+.1%} ({row_name(jump.date)}) may be a split")
        for jump in (find_splits(panel.frame, panel.split_adjusted) if panel.has_own_data else ())
    ]
    shortest = min(FrozenLimits.of(panel.frequency).at_the_end + 1, _STALE_PERIODS)
    originals: dict[bytes, str] = {}
    for name, column in panel.frame.items():
        values = column.dropna()
        if values.empty:
            continue
        if extremes := _extreme_returns(values, gain):
            findings.append(Suspicion(name, extremes))
        is_priced = panel.dated and not is_risk_free_name(name)
        if is_priced and (stale := _stale_stretch(values, shortest)):
            findings.append(Suspicion(name, stale))
        digest = hashlib.sha256(column.to_numpy().tobytes()).digest()
        if (original := originals.setdefault(digest, name)) != name:
            findings.append(Suspicion(name, f"a copy of {original}"))
    return findings


def suspicions_in_use(findings: Iterable[Suspicion], used: Collection[str]) -> list[str]:
    """A notice of those `findings` that are about the series which a run `used`."""
    if not (texts := [str(each) for each in findings if each.series in used]):
        return []
    return [
        "Suspicious values in what was held, or in the benchmark, were used as they are. "
        f"{a_few(texts, '; ')}. If they are errors, so are the results: see sdbt data info."
    ]


def _extreme_returns(values: pd.Series, gain: float) -> str | None:
    """The loss that counts as large is the one that undoes a large `gain`."""
    returns = values.to_numpy()
    large = np.flatnonzero((returns > gain) | (returns < 1 / (1 + gain) - 1))
    if not len(large):
        return None
    worst = large[np.abs(returns[large]).argmax()]
    return (
        f"{counted(len(large), 'extreme return')}, "
        f"the largest {returns[worst]:+.1%} ({row_name(values.index[worst])})"
    )


def _stale_stretch(values: pd.Series, zeros: int) -> str | None:
    """A long run of one value, or of at least `zeros` zeros. A series that never moves is cash."""
    starts = np.flatnonzero(np.diff(values.to_numpy(), prepend=np.nan) != 0)
    lengths = np.diff(starts, append=len(values))
    shortest = np.where(values.to_numpy()[starts] == 0, zeros, _STALE_PERIODS)
    lengths[lengths < shortest] = 0
    if len(starts) == 1 or not lengths.any():
        return None
    start = values.index[starts[lengths.argmax()]]
    return f"{values[start]:.2%} for {lengths.max():,} periods on end, from {row_name(start)}"
