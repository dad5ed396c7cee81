"""The sentences that open a report, all computed from the run."""

import math

from sdbt.analysis.findings import Leader, leader
from sdbt.analysis.inference import LEVEL, Inference, Untested
from sdbt.analysis.periods import Span, is_dated, partial_years, reporting_scale
from sdbt.analysis.record import (
    caveats,
    cross_check_sentence,
    ruin_sentences,
    solve_counts_sentence,
)
from sdbt.analysis.results import Results
from sdbt.analysis.windows import eligible_range
from sdbt.report.document import whole_years
from sdbt.text import counted


def headline(run: Results, inference: Inference | Untested) -> list[str]:
    """Paragraphs: what was tested, what came out ahead and how surely, and how the solves went."""
    findings, best = ruin_sentences(run), leader(run, inference)
    if best:
        findings += _lead(run, best, inference)
    if isinstance(inference, Untested):
        findings.append(_why_untested(inference))
    elif best:
        findings.append(_significance(run, best, inference))
    record = [solve_counts_sentence(run), cross_check_sentence(run), *caveats(run)]
    return [_what_was_tested(run), *(" ".join(filter(None, part)) for part in (findings, record))]


def _what_was_tested(run: Results) -> str:
    return (
        f"This study tests {counted(run.gross.shape[1], 'strategy', 'strategies')} on "
        f"{_universe(run)} against the benchmark {run.manifest['data']['benchmark']}, "
        f"out of sample from {Span.of(run.returns.index)}, with "
        f"{counted(run.solves['date'].nunique(), 'rebalance')}."
    )


def _universe(run: Results) -> str:
    total, (fewest, most) = len(run.manifest["config"]["data"]["assets"]), eligible_range(run)
    if fewest == total:
        return counted(total, "asset")
    at_once = counted(most, "eligible asset")
    return f"{f'{fewest:,} to ' if fewest < most else ''}{at_once} at a time, of {total:,} in all,"


def _lead(run: Results, best: Leader, inference: Inference | Untested) -> list[str]:
    cost = run.manifest["config"]["backtest"]["cost_bps"]
    terms = f"After costs of {cost:g} bps a trade" if cost else "With no trading costs charged"
    if partial_years(run):
        years = run.manifest["whole_years"]
        span = whole_years(years[0], years[-1]) if best.basis == "annual" else best.span
        terms += f", over {span}"
    _, per = reporting_scale(run)
    points = f"{abs(100 * best.gain):.{2 if is_dated(run) else 3}f} points"
    measure, margin = {
        "annual": ("mean annual return", points),
        "periodic": (
            f"mean {inference.unit} return" if is_dated(run) else "mean return",
            f"{points} {per}",
        ),
        "total": ("total return", points),
    }[best.basis]
    if best.gain <= 1e-12:
        margin = f"{points} in total return" if best.basis == "total" else f"{points} {per}"
        return [
            f"{terms}, no strategy came out ahead of the benchmark: the closest, {best.name}, "
            f"trailed it by {margin}."
        ]
    sentences = [
        f"{terms}, {best.name} came out ahead, with a {measure} {margin} above the benchmark's."
    ]
    if math.isfinite(cost := best.break_even_bps):
        sentences.append(f"That gain would vanish at a cost of {cost:,.0f} bps a trade.")
    return sentences


def _why_untested(untested: Untested) -> str:
    return {
        "short": "The run is too short to test whether any gain is more than luck: that takes "
        f"{untested.needed} {untested.unit} returns, and it has {untested.observations}.",
        "benchmark_ruined": "With the benchmark ruined, no gain over it is measured or tested.",
        "all_ruined": "No strategy survived, so there is no gain to test.",
    }[untested.cause]


def _significance(run: Results, best: Leader, inference: Inference) -> str:
    significant = inference.table["significant"]
    resolution = 1 / run.manifest["config"]["inference"]["resamples"]
    p = f"< {resolution:.2g}" if inference.p_value < resolution else f"= {inference.p_value:.3g}"
    tried = counted(len(significant), "strategy", "strategies")
    tried += " tried" if len(significant) == run.gross.shape[1] else " that survived"
    if not significant.any():
        return f"Allowing for the {tried}, no gain is significant at {LEVEL:.0%} (SPA p {p})."
    # Compounding can turn a monthly gain into an annual loss, so say which one was tested.
    gain = "gain" if best.gain > 0 else f"mean {inference.unit} gain"
    return (
        f"Allowing for the {tried}, the {gain} of {best.name} is "
        f"{'' if significant[best.name] else 'not '}significant at {LEVEL:.0%}, and "
        f"{significant.sum()} of the {len(significant)} gains pass that test (SPA p {p})."
    )
