"""The sentences that open a report, all computed from the run."""

import math

from sdbt.analysis.inference import LEVEL, Inference
from sdbt.analysis.record import caveats, cross_check_sentence, solve_counts_sentence
from sdbt.analysis.run import Run
from sdbt.text import counted


def headline(run: Run, inference: Inference | None) -> list[str]:
    """Paragraphs: what was tested, what came out ahead and how surely, and how the solves went."""
    findings = [*_leader(run), *_significance(run, inference)]
    record = [solve_counts_sentence(run), cross_check_sentence(run), *caveats(run)]
    return [_what_was_tested(run), *(" ".join(filter(None, part)) for part in (findings, record))]


def _what_was_tested(run: Run) -> str:
    config, data = run.manifest["config"], run.manifest["data"]
    first, last = run.returns.index[[0, -1]].date
    return (
        f"This study tests {counted(run.gross.shape[1], 'strategy', 'strategies')} on "
        f"{counted(len(config['data']['assets']), 'asset')} against the benchmark "
        f"{data['benchmark']}, out of sample from {first} to {last}, with "
        f"{counted(run.solves['date'].nunique(), 'rebalance')}."
    )


def _leader(run: Run) -> list[str]:
    if run.annual.empty:
        return []
    means = run.summary["mean"]
    best = means.drop("benchmark").idxmax()
    gain = means[best] - means["benchmark"]
    cost = run.manifest["config"]["backtest"]["cost_bps"]
    terms = f"After costs of {cost:g} bps a trade" if cost else "With no trading costs charged"
    if gain <= 1e-12:
        return [
            f"{terms}, no strategy came out ahead of the benchmark: the closest, {best}, "
            f"trailed it by {-100 * gain:z.2f} points a year."
        ]
    sentences = [
        f"{terms}, {best} came out ahead, with a mean annual return {100 * gain:.2f} points "
        "above the benchmark's."
    ]
    if math.isfinite(break_even := run.summary.at[best, "break_even_bps"]):
        sentences.append(f"That gain would vanish at a cost of {break_even:,.0f} bps a trade.")
    return sentences


def _significance(run: Run, inference: Inference | None) -> list[str]:
    if inference is None:
        return ["The run is too short to test whether any gain is more than luck."]
    significant = inference.table["significant"]
    resolution = 1 / run.manifest["config"]["inference"]["resamples"]
    p = f"< {resolution:.2g}" if inference.p_value < resolution else f"= {inference.p_value:.3g}"
    tried = counted(len(significant), "strategy", "strategies")
    if not significant.any():
        return [
            f"Allowing for the {tried} tried, no gain is significant at {LEVEL:.0%} (SPA p {p})."
        ]
    best = run.summary["mean"].drop("benchmark").idxmax()
    return [
        f"Allowing for the {tried} tried, the gain of {best} is "
        f"{'' if significant[best] else 'not '}significant at {LEVEL:.0%}, and "
        f"{significant.sum()} of the {len(significant)} gains pass that test (SPA p {p})."
    ]
