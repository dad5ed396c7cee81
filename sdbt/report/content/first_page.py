"""A report's first page, which stands alone: the study, the findings, one chart and one table.

A set-up is one choice of window, rebalancing interval, phase (calendar offset) and cost.
"""

import math
from collections.abc import Iterable, Iterator
from functools import partial

import pandas as pd

from sdbt.analysis.factors import NoFit
from sdbt.analysis.findings import (
    NO_GAIN,
    RECENT_YEARS,
    Evidence,
    GainRange,
    Leader,
    close_rivals,
    gains_by_part,
    phase_range,
    setup_range,
)
from sdbt.analysis.inference import LEVEL, Inference, Untested
from sdbt.analysis.measures import deepest_falls, t_statistic
from sdbt.analysis.notices import (
    caveats,
    cross_check_sentence,
    fees_charged,
    has_mandate,
    ruin_sentences,
    solve_counts_sentence,
)
from sdbt.analysis.periods import DateRange, during, is_dated, reporting_scale, ruin_dates
from sdbt.analysis.results import Results, merged_runs, selection_notices
from sdbt.analysis.studies import eligible_range, optimised_solves
from sdbt.dominance.bootstrap_test import verdict
from sdbt.report.content.appendix import costs_charged
from sdbt.report.content.names import descriptions
from sdbt.report.content.performance import ruin_labels, with_total
from sdbt.report.document import Block, Paragraph, Picture, table_of, whole_years
from sdbt.report.figures.time_series import WealthSeries, relative_wealth
from sdbt.text import counted, in_words

_MOST_ROWS = 10
_EARLY = 0.8  # of the run: a lead that is complete by then has stalled
_CRITICAL_T = 1.96
_NO_ALPHA = 5e-5  # prints as 0.00%
_ANNUAL = {
    "growth": ("Growth a year", ".2%"),
    "gain": ("Gain a year", ".2%"),
    "gain_t_stat": ("t of gain", ".2f"),
    "information_ratio": ("Information ratio", ".2f"),
    "volatility": ("Volatility", ".1%"),
    "max_drawdown": ("Drawdown", ".1%"),
    "turnover": ("Turnover a year", ",.0%"),
}
_PER_PERIOD = {
    "period_gain": ("Gain a period", ".3%"),
    "period_sd": ("SD a period", ".2%"),
    "max_drawdown": ("Drawdown", ".1%"),
    "period_turnover": ("Turnover a period", ".1%"),
}


def first_page(evidence: Evidence) -> Iterator[Block]:
    run = evidence.run
    shown = _shown(run, evidence.best)
    traits = {name: each for name, each in run.metadata.strategies.items() if name in shown}
    yield from _paragraph("The study.", [_what_was_tested(run)])
    yield from _paragraph("Strategies.", descriptions(traits))
    yield from findings(evidence)
    if "benchmark" not in ruin_dates(run):
        caption = "Wealth over the benchmark's: a rising line is gaining."
        yield Picture("relative-wealth", caption, partial(relative_wealth, WealthSeries(run)))
    if len(shown) < run.gross.shape[1]:
        yield Paragraph(f"The {len(shown) - 1} best of the {run.gross.shape[1]}, and the worst:")
    summary, total = with_total(run.summary.loc[["benchmark", *shown]])
    columns = _ANNUAL if run.metadata.whole_years else total | _PER_PERIOD
    table = table_of("overview", summary, columns, labels=ruin_labels(run))
    for k, key in enumerate(columns, start=1):
        if any(word in key for word in ("gain", "information", "turnover")):
            table.rows[0][k] = ""  # the benchmark against itself
    yield table


def findings(evidence: Evidence) -> Iterator[Paragraph]:
    """A short paragraph for each question, about the strategy that gained most."""
    run, inference = evidence.run, evidence.inference
    yield from _paragraph("Ruin.", ruin_sentences(run))
    if best := evidence.best:
        yield from _paragraph("Result.", _result(run, best, inference))
        yield from _paragraph("When.", _when(run, best))
        yield from _paragraph("Risk.", _risk(run, best))
        yield from _paragraph("Factors.", [_factors(evidence, best)])
        yield from _paragraph("Timing.", [_other_setups(run, best)])
        yield from _paragraph("Dominance.", _dominance(evidence, best))
    elif isinstance(inference, Untested):
        yield from _paragraph("Result.", [_why_untested(inference)])
    yield from _paragraph("Warnings.", _warnings(run))


def _paragraph(lead: str, sentences: Iterable[str]) -> Iterator[Paragraph]:
    if text := " ".join(sentences):
        yield Paragraph(f"{lead} {text}", lead)


def _shown(run: Results, best: Leader | None) -> list[str]:
    """The table's strategies: all of them, or if they are many the best and the worst."""
    if run.gross.shape[1] <= _MOST_ROWS:
        return list(run.gross)
    gains = run.summary["gain" if run.metadata.whole_years else "period_gain"].drop("benchmark")
    if best and best.basis == "total":
        gains = run.summary["total_return"].drop("benchmark")
    ranked = list(gains.sort_values(ascending=False, kind="stable").index)
    if best:  # the findings may rank on another basis
        ranked.sort(key=lambda name: name != best.name)
    return [*ranked[: _MOST_ROWS - 1], ranked[-1]]


def _what_was_tested(run: Results) -> str:
    data, span = run.metadata.data, DateRange.of(run.returns.index)
    tests = f"It tests {counted(run.gross.shape[1], 'strategy', 'strategies')}"
    against = f"against the benchmark {data.benchmark}, out of sample from {span}"
    if runs := merged_runs(run):
        return f"{tests} of {len(runs)} runs, each on its own assets and terms, {against}."
    return (
        f"{tests} on {_universe(run)} from {data.source} {against}, "
        f"{'under a mandate, ' * has_mandate(run)}with "
        f"{counted(run.solves['date'].nunique(), 'rebalance')}."
    )


def _universe(run: Results) -> str:
    total, (fewest, most) = len(run.metadata.settings.data.assets or ()), eligible_range(run)
    if fewest == total:
        return counted(total, "asset")
    at_once = counted(most, "eligible asset")
    return f"{f'{fewest:,} to ' if fewest < most else ''}{at_once} at a time, of {total:,} in all,"


def _result(run: Results, best: Leader, inference: Inference | Untested) -> Iterator[str]:
    yield _lead(run, best, inference)
    if isinstance(inference, Untested):
        yield _why_untested(inference)
    else:
        yield _significance(run, best, inference)
    yield from _ranking(run, best, inference)
    yield from _costs(best)
    # The headline is the gain that was tested. By calendar year even its sign may differ.
    if best.basis != "annual" and (years := run.metadata.whole_years):
        yield (
            f"The table compounds {whole_years(years[0], years[-1])} instead, which changes its "
            f"gain to {_points(run, run.summary.at[best.name, 'gain'])} points a year."
        )


def _lead(run: Results, best: Leader, inference: Inference | Untested) -> str:
    terms, years, doubt = _terms(run), run.metadata.whole_years, ""
    if best.span != DateRange.of(run.returns.index):
        terms += f", over {whole_years(years[0], years[-1])}"
    margin = f"{_points(run, abs(best.gain))} points {_unit(run, best)}"
    if best.interval:
        low, high = (_points(run, end) for end in best.interval)
        doubt = f" (95% interval{' of the gain' * (best.gain < 0)}: {low} to {high})"
    if best.gain > NO_GAIN:
        monthly = f"{inference.unit} " * (best.basis == "periodic" and is_dated(run))
        measure = "" if best.basis == "total" else f" in mean {monthly}return"
        verb = "did best, beating" if run.gross.shape[1] > 1 else "beat"
        return f"{terms}, {best.name} {verb} the benchmark by {margin}{measure}{doubt}."
    result = f"trailed it by {margin}{doubt}" if best.gain < -NO_GAIN else "only matched it"
    if run.gross.shape[1] == 1:
        return f"{terms}, {best.name} did not beat the benchmark: it {result}."
    return f"{terms}, no strategy beat the benchmark: the closest, {best.name}, {result}."


def _unit(run: Results, best: Leader) -> str:
    return "in total return" if best.basis == "total" else reporting_scale(run)[1]


def _terms(run: Results) -> str:
    if len(set(map(_terms, merged_runs(run).values()))) > 1:
        return f"After each run's own costs ({costs_charged(run)})"
    backtest = run.metadata.settings.backtest
    cost, fees = backtest.cost_bps, fees_charged(run)
    if not (cost or backtest.costs):
        return f"With no trading costs charged{f', but after {fees}' * bool(fees)}"
    trading = (
        "each asset's own trading costs" if backtest.costs else f"costs of {cost:g} bps a trade"
    )
    return f"After {trading}{f' and {fees}' * bool(fees)}"


def _why_untested(untested: Untested) -> str:
    return {
        "short": "The run is too short to test whether any gain is more than luck: that takes "
        f"{untested.needed} {untested.unit} returns, and it has {untested.observations}.",
        "benchmark_ruined": "With the benchmark ruined, no gain over it is measured or tested.",
        "all_ruined": "No strategy survived, so there is no gain to test.",
    }[untested.cause]


def _significance(run: Results, best: Leader, inference: Inference) -> str:
    significant = inference.table["significant"]
    resolution = 1 / run.metadata.settings.inference.resamples
    p = f"< {resolution:.2g}" if inference.p_value < resolution else f"= {inference.p_value:.2g}"
    at_level = f"significant at {LEVEL:.0%}"
    if len(significant) == 1 and not significant.any():
        return f"It has no gain that is {at_level} (p {p})."
    tried = "tried" if len(significant) == run.gross.shape[1] else "that survived"
    allowing = f"Allowing for the {len(significant)} {tried}"
    if not significant.any():
        luck = ": any may be luck" * bool(best.gain > NO_GAIN)
        return f"{allowing}, no gain is {at_level} (p {p}){luck}."
    if significant[best.name] and best.interval and best.interval[0] <= 0:
        at_level += " by a one-sided test"
    if len(significant) == 1:
        alone = run.gross.shape[1] == 1
        but = "if no other strategy was tried before" if alone else "not allowing for the ruined"
        return f"That is {at_level} (p {p}), {but}."
    count = counted(int(significant.sum()), "gain is", "gains are")
    if significant.all():
        return f"{allowing}, every gain is {at_level} (p {p})."
    own = "including its own" if significant[best.name] else "but not its own"
    return f"{allowing}, {count} {at_level} (p {p}), {own}."


def _ranking(run: Results, best: Leader, inference: Inference | Untested) -> Iterator[str]:
    if not (close := close_rivals(run, best, inference)):
        return
    if isinstance(inference, Untested):
        yield "That is no ranking of the strategies: any lead may be noise."
    else:
        rivals = in_words(close) if len(close) <= 2 else f"{len(close)} others"
        yield f"Its lead over {rivals} is within the noise."


def _costs(best: Leader) -> Iterator[str]:
    if not math.isfinite(best.break_even_bps):
        return
    cost = f"{best.break_even_bps:,.0f} bps a trade" if best.break_even_bps >= 1 else "under 1 bp"
    if best.gain > NO_GAIN:
        yield f"The gain vanishes at a cost of {cost}."
    else:
        yield f"Before costs it was ahead, but that gain vanishes at a cost of {cost}."


def _when(run: Results, best: Leader) -> Iterator[str]:
    if (parts := gains_by_part(run, best.basis)).empty:
        return
    first, *later = ((_points(run, gain), span) for span, gain in parts.loc[best.name].items())
    gains = [f"{first[0]} points {_unit(run, best)} over {first[1]}"]
    gains += [f"{gain} over {span}" for gain, span in later]
    yield f"Its gain was {in_words(gains)}."
    recent, rivals = [], len(parts)
    if len(gains) > 2:
        years = (run.annual[best.name] - run.annual["benchmark"]).to_numpy()[-RECENT_YEARS:]
        if math.isfinite(t := t_statistic(years)):
            recent.append(f"the gain's t was {t:z.1f}")
    if rivals > 1:
        recent.append(f"{(parts.iloc[:, -1] > NO_GAIN).sum()} of the {rivals} came out ahead")
    if recent:
        yield f"In that last span {', and '.join(recent)}."
    lead = (1 + _relative_returns(run, best)).cumprod()
    reached = int((lead >= lead.iloc[-1]).argmax())
    if best.interval and lead.iloc[-1] > 1 + NO_GAIN and reached < _EARLY * len(lead):
        when = during(lead.index[reached])
        yield f"Its lead in wealth was already as large {when} as at the end."


def _relative_returns(run: Results, best: Leader) -> pd.Series:
    """The growth in each period of the strategy's wealth over the benchmark's."""
    return (1 + run.returns[best.name]) / (1 + run.returns["benchmark"]) - 1


def _risk(run: Results, best: Leader) -> Iterator[str]:
    ours, theirs = (run.summary.loc[name] for name in (best.name, "benchmark"))
    key, spread = ("volatility", "volatility") if is_dated(run) else ("period_sd", "SD a period")
    fall, benchmark_fall = ours["max_drawdown"], theirs["max_drawdown"]
    yield f"Its worst fall was {fall:.1%}, against the benchmark's {benchmark_fall:.1%}."
    if math.isfinite(ours[key]):
        yield f"Its {spread} was {ours[key]:.1%}, against {theirs[key]:.1%}."
    relative = _relative_returns(run, best)
    for depth, first, trough, _ in deepest_falls(relative.to_numpy(), 1):
        span = DateRange.of(relative.index[first : trough + 1])
        when = f"from {span}" if span.periods > 1 else during(span.first)
        if depth >= 0.005:
            yield f"At worst it lost {depth:.0%} relative to the benchmark, {when}."


def _factors(evidence: Evidence, best: Leader) -> str:
    run, fit = evidence.run, evidence.factors
    if isinstance(fit, NoFit):
        cause = "None could be used" if fit.left_out else "None were given"
        return f"{cause}, so it is not known how much of the result they would explain."
    alpha, t = fit.estimate.at[best.name, "alpha"], fit.t_stat.at[best.name, "alpha"]
    leaves = f"an alpha of {_points(run, alpha)}% {reporting_scale(run)[1]}"
    if math.isfinite(t):
        leaves += f" (t = {t:z.1f}, {'not ' * bool(abs(t) < _CRITICAL_T)}significant)"
    if abs(fit.benchmark_alpha) >= _NO_ALPHA:
        leaves += f"; the benchmark's own is {_points(run, fit.benchmark_alpha)}%"
    names = in_words(list(fit.estimate.columns[1:]))
    span = "" if fit.span == best.span else f"Over {fit.span}, "
    if best.gain <= NO_GAIN or fit.gain[best.name] <= NO_GAIN:
        return f"{span}{'a' if span else 'A'}gainst {names}, it has {leaves}."
    # Alpha is an arithmetic mean, so its share is taken of the arithmetic gain, on its own span.
    share = 1 - (alpha - fit.benchmark_alpha) / fit.gain[best.name]
    part = "all" if share >= 0.995 else "none" if share < 0.005 else f"{share:.0%}"
    return (
        f"{span}{'e' if span else 'E'}xposure to {names} explains {part} of its gain, "
        f"leaving {leaves}."
    )


def _other_setups(run: Results, best: Leader) -> str:
    if not (study := run.metadata.robustness):
        remedy = "--robustness measures it"
        if selection_notices(run):
            remedy = "--robustness shows it only in the report of one whole run"
        return f"Luck in the rebalancing dates is unmeasured here; {remedy}."
    span = whole_years(*study.years) if is_dated(run) else f"rows {study.start} to {study.end}"
    every, phases = setup_range(run, best.name), phase_range(run, best.name)
    if every.ruined == every.count == 1:
        return "It was ruined in the robustness study's one set-up."
    if every.ruined == every.count:
        return f"It was ruined in every set-up of the robustness study ({every.count})."
    if every.count == 1:
        return f"The robustness study has only one set-up, with a gain {_between(run, every)}."
    by_phase = ""
    if phases and phases.ruined < phases.count and phases.count < every.count:
        by_phase = f"{_between(run, phases)} on {phases.count} rebalancing calendars, and "
    ruin = f" and is ruined in {every.ruined}" if every.ruined else ""
    return (
        f"Over {span}, its gain runs {by_phase}{_between(run, every)} in all {every.count} set-ups "
        f"of window, dates and cost; it is ahead in {every.positive} of them{ruin}."
    )


def _between(run: Results, gains: GainRange) -> str:
    low, high = _points(run, gains.low), _points(run, gains.high)
    return f"{f'of {low}' if gains.count == 1 else f'from {low} to {high}'} points"


def _points(run: Results, gain: float) -> str:
    return f"{100 * gain:z.{2 if is_dated(run) else 3}f}"


def _dominance(evidence: Evidence, best: Leader) -> Iterator[str]:
    rates = evidence.yardstick
    own = rates.loc[best.name]
    sentence = (
        f"Out of sample it dominated the benchmark in {own['dominated']:,.0f} of "
        f"{counted(int(own['periods']), 'holding period')} ({own['rate']:.0%})"
    )
    if math.isfinite(own["ceiling"]):
        sentence += f", against {own['ceiling']:.0%} expected from its estimation windows"
    if rates["rate"].max() > own["rate"]:
        sentence += f"; the best rate of any strategy was {rates['rate'].max():.0%}"
    yield f"{sentence}."
    if tests := evidence.dominance_tests.get(best.name):
        # Second-order dominance implies third-order, so either test can rule it out.
        rejected = any(verdict(tests, order) in ("dominated", "cross") for order in (2, 3))
        result = "is rejected" if rejected else "is neither rejected nor proved"
        yield f"Over the whole span, its dominance {result}."


def _warnings(run: Results) -> Iterator[str]:
    if (optimised_solves(run)["status"] != "optimal").any():
        yield solve_counts_sentence(run)
    if not all(check.agrees for check in run.metadata.cross_check):
        yield cross_check_sentence(run)
    yield from caveats(run)
