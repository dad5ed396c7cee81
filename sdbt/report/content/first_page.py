"""A report's first page, which stands alone: the findings, the study, one chart and one table.

A set-up is one choice of window, rebalancing interval, phase (calendar offset) and cost.
"""

import math
from collections.abc import Iterable, Iterator
from functools import partial

import pandas as pd

from sdbt.analysis.charges import after_charges, has_impact
from sdbt.analysis.factors import NoFit
from sdbt.analysis.findings import (
    RECENT_YEARS,
    Evidence,
    GainRange,
    Leader,
    close_rivals,
    gain_unit,
    gains_by_part,
    gains_of,
    phase_range,
    reported_gains,
    setup_range,
)
from sdbt.analysis.inference import LEVEL, Inference, Untested
from sdbt.analysis.measures import FEWEST_FOR_T, NO_GAIN, deepest_falls, t_statistic
from sdbt.analysis.notices import (
    broke_mandate,
    caveats,
    cross_check_sentence,
    limits_anything,
    ruin_sentences,
    solve_counts_sentence,
)
from sdbt.analysis.periods import (
    DateRange,
    format_period,
    in_points,
    is_dated,
    period_before,
    reporting_scale,
    ruin_dates,
)
from sdbt.analysis.results import Results, selection_notices, single_runs
from sdbt.analysis.studies import optimised_solves
from sdbt.analysis.tranches import tranched
from sdbt.dominance import bootstrap_test
from sdbt.report.content.attribution import attribution_sentence
from sdbt.report.content.capacity import capacity_sentences
from sdbt.report.content.compliance import tracking_remark
from sdbt.report.content.credibility import robustness_span
from sdbt.report.content.names import descriptions
from sdbt.report.content.overview import overview, shown_strategies, study_in_words
from sdbt.report.content.tranches import tranches_sentence
from sdbt.report.document import Block, Paragraph, Picture, years_in_words
from sdbt.report.figures.time_series import WealthSeries, relative_wealth
from sdbt.text import counted, in_words
from sdbt.walkforward.manifest import RobustnessSpan

_EARLY = 0.8  # of the run: a lead that is complete by then has stalled
_FEWEST_SCENARIOS = 20  # with fewer, not one row stands for the worst 5%
_ORDERS = {2: "second", 3: "third"}


def first_page(evidence: Evidence) -> Iterator[Block]:
    run = evidence.run
    shown = shown_strategies(run, evidence.best)
    traits = {name: each for name, each in run.metadata.strategies.items() if name in shown}
    yield from findings(evidence)
    yield from _paragraph("The study.", study_in_words(run, evidence.best))
    yield from _paragraph("Strategies.", descriptions(traits))
    if "benchmark" not in ruin_dates(run):
        caption = "Wealth over the benchmark's: a rising line is gaining."
        yield Picture("relative-wealth", caption, partial(relative_wealth, WealthSeries(run)))
    if len(shown) < run.gross.shape[1]:
        yield Paragraph(f"The {len(shown) - 1} best of the {run.gross.shape[1]}, and the worst:")
    yield overview(evidence, shown)


def findings(evidence: Evidence) -> Iterator[Paragraph]:
    """A short paragraph for each question, about the strategy that gained most."""
    run, inference = evidence.run, evidence.inference
    yield from _paragraph("Ruin.", ruin_sentences(run))
    if best := evidence.best:
        yield from _paragraph("Result.", _result(evidence, best))
        yield from _paragraph("Survival.", _survival(run, best))
        yield from _paragraph("When.", [*_when(run, best), *_timing(run, best)])
        holdings, factors = attribution_sentence(run, best.name), _factors(evidence, best)
        if best.basis == "annual" or not run.metadata.whole_years:
            yield from _paragraph("Source.", [holdings, *factors])
        else:  # only whole years are attributed, so their gain must not pass for the run's
            yield from _paragraph("Source.", factors)
            yield from _paragraph("Whole years.", [_gain_in_tables(run, best.name), holdings])
        yield from _paragraph("Capacity.", capacity_sentences(run, best))
        yield from _paragraph("Risk.", [*_risk(run, best), tracking_remark(run, best.name)])
        yield from _paragraph("Dominance.", _dominance(evidence, best))
    elif isinstance(inference, Untested):
        yield from _paragraph("Result.", [_why_untested(inference)])
    yield from _paragraph("Warnings.", _warnings(run))


def _paragraph(lead: str, sentences: Iterable[str]) -> Iterator[Paragraph]:
    if text := " ".join(filter(None, sentences)):
        yield Paragraph(f"{lead} {text}", lead)


def _result(evidence: Evidence, best: Leader) -> Iterator[str]:
    run, inference = evidence.run, evidence.inference
    ties, windows = (evidence.yardstick.at[best.name, key] for key in ("ties", "periods"))
    chose = f"chose the benchmark's own weights in {ties:,} of {counted(windows, 'window')}"
    if ties == windows:
        gain = f"{in_points(run, best.gain)} points {gain_unit(run, best)}"
        rest = f"{after_charges(run)}, its gain of {gain} is only what drift and trading left."
        yield f"{best.name} {chose}. {rest}"
        if run.gross.shape[1] > 1:
            yield "No other strategy gained more."
        return
    yield _lead(run, best, inference)
    if ties:
        yield f"It {chose}."
    if isinstance(inference, Untested):
        yield _why_untested(inference)
    else:
        yield from _significance(run, best, inference)
    yield from _ranking(run, best, inference)
    yield from _costs(run, best)
    breaches = broke_mandate(run.solves[run.solves["strategy"] == best.name])
    if breaches.any() and limits_anything(run.metadata.mandates[best.name]):
        yield "It did not always keep to the limits: see the warnings."


def _lead(run: Results, best: Leader, inference: Inference | Untested) -> str:
    opening = after_charges(run)
    if best.span != DateRange.of(run.returns.index):
        opening += f", over {years_in_words(run.metadata.whole_years)}"
    margin = f"{in_points(run, abs(best.gain))} points {gain_unit(run, best)}"
    if isinstance(inference, Inference):
        low, high = (in_points(run, inference.table.at[best.name, end]) for end in ("low", "high"))
        interval = "95% interval of the gain" if best.gain < 0 else "95% interval"
        if best.basis == "periodic" and is_dated(run):
            margin += f" in mean {inference.unit} return, partial years included"
        margin += f" ({interval}: {low} to {high})"
    if best.gain > NO_GAIN:
        verb = "did best, beating" if run.gross.shape[1] > 1 else "beat"
        return f"{opening}, {best.name} {verb} the benchmark by {margin}."
    result = f"trailed it by {margin}" if best.gain < -NO_GAIN else "only matched it"
    if run.gross.shape[1] == 1:
        return f"{opening}, {best.name} did not beat the benchmark: it {result}."
    return f"{opening}, no strategy beat the benchmark: the closest, {best.name}, {result}."


def _gain_in_tables(run: Results, name: str) -> str:
    years, gain = run.metadata.whole_years, in_points(run, run.summary.at[name, "gain"])
    return (
        "The gains above are of the whole run. Tables by year cover only "
        f"{years_in_words(years)}, in which {name} gained {gain} points a year."
    )


def _why_untested(untested: Untested) -> str:
    return {
        "short": "The run is too short to test whether any gain is more than luck: that takes "
        f"{untested.needed} {untested.unit} returns, and it has {untested.observations}.",
        "benchmark_ruined": "With the benchmark ruined, no gain over it is measured or tested.",
        "all_ruined": "No strategy survived, so there is no gain to test.",
    }[untested.cause]


def _significance(run: Results, best: Leader, inference: Inference) -> Iterator[str]:
    if best.gain <= NO_GAIN:
        return
    p_value, is_significant = inference.table.loc[best.name, ["p_value", "significant"]]
    others = inference.table.drop(best.name)
    resolution = 1 / run.metadata.settings.inference.resamples
    p = f"< {resolution:.2g}" if p_value < resolution else f"= {p_value:.2g}"
    verdict = "is significant" if is_significant else "may be luck: it is not significant"
    verdict += f" at {LEVEL:.0%} (one-sided p {p})"
    if len(others):
        tried = "tried" if len(inference.table) == run.gross.shape[1] else "that survived"
        yield f"Allowing for the {len(inference.table)} strategies {tried}, that gain {verdict}."
        count = int(others["significant"].sum())
        if is_significant and count == run.gross.shape[1] - 1:
            yield "So is the other's." if count == 1 else "So is every other strategy's."
        elif count:
            yield f"Of the other {len(others)}, {count} had a significant gain."
    elif not is_significant:
        yield f"That gain {verdict}."
    elif run.gross.shape[1] == 1:
        yield f"That gain {verdict}, if no other strategy was tried before."
    else:
        yield f"That gain {verdict}, not allowing for the ruined."


def _ranking(run: Results, best: Leader, inference: Inference | Untested) -> Iterator[str]:
    if not (close := close_rivals(run, best, inference)):
        return
    if isinstance(inference, Untested):
        yield "That is no ranking of the strategies: any order may be noise."
    else:
        others = run.gross.shape[1] - 1
        many = "any of the others" if len(close) == others else f"{len(close)} of the others"
        rivals = many if len(close) > 2 else in_words(close)
        yield f"{best.name} cannot be told apart from {rivals}."


def _survival(run: Results, best: Leader) -> Iterator[str]:
    if not any(part.metadata.data.may_be_survivors for part in single_runs(run)):
        return
    gain = 0.0 if run.equal_mix.empty else gains_of(run, run.equal_mix, best.basis).item()
    if abs(gain) > NO_GAIN:  # with none, the mix is the benchmark
        yield (
            "An equal mix of the same assets, restored each period at no cost, "
            f"{'beat' if gain > 0 else 'trailed'} the benchmark by {in_points(run, abs(gain))} "
            f"points {gain_unit(run, best)}."
        )
    yield (
        "No membership file says which assets were on offer when. If they were picked knowing that "
        "they survived, that alone can make a gain, and no test here allows for it."
    )


def _costs(run: Results, best: Leader) -> Iterator[str]:
    if not math.isfinite(best.break_even_bps):
        return
    cost = f"{best.break_even_bps:,.0f} bps a trade" if best.break_even_bps >= 1 else "under 1 bp"
    if has_impact(run):
        cost += ", market impact included"
    if best.gain > NO_GAIN:
        yield f"Its gain vanishes at a cost of {cost}."
    else:
        yield f"Before costs it was ahead, but that gain vanishes at a cost of {cost}."


def _when(run: Results, best: Leader) -> Iterator[str]:
    if (parts := gains_by_part(run, best.basis)).empty:
        return
    first, *later = ((in_points(run, gain), span) for span, gain in parts.loc[best.name].items())
    gains = [f"{first[0]} points {gain_unit(run, best)} over {first[1]}"]
    gains += [f"{gain} over {span}" for gain, span in later]
    yield f"Its gain was {in_words(gains)}."
    if len(gains) > 2:
        years = (run.annual[best.name] - run.annual["benchmark"]).to_numpy()[-RECENT_YEARS:]
        if math.isfinite(t := t_statistic(years)):
            yield f"The last of those has a t of {t:z.1f}."
    lead = (1 + _relative_returns(run, best)).cumprod()
    reached = int((lead >= lead.iloc[-1]).argmax())
    if best.gain <= NO_GAIN:
        if best.gain < -NO_GAIN and lead.iloc[-1] > 1.0005:  # or it would print as 0.0%
            yield f"Yet it ended the run {lead.iloc[-1] - 1:.1%} richer than the benchmark."
    elif lead.iloc[-1] < 1:
        yield f"Yet it ended the run with {1 - lead.iloc[-1]:.1%} less wealth than the benchmark."
    elif best.basis != "total" and reached + 1 < _EARLY * len(lead):
        since = lead.index[reached]
        when = f"{since.month_name()} {since.year}" if is_dated(run) else format_period(since)
        yield f"On balance, it has gained nothing on the benchmark since {when}."


def _relative_returns(run: Results, best: Leader) -> pd.Series:
    """The growth in each period of the strategy's wealth over the benchmark's."""
    return (1 + run.returns[best.name]) / (1 + run.returns["benchmark"]) - 1


def _risk(run: Results, best: Leader) -> Iterator[str]:
    ours, theirs = (run.summary.loc[name] for name in (best.name, "benchmark"))
    key, spread = ("volatility", "volatility") if is_dated(run) else ("period_sd", "SD a period")
    fall, benchmark_fall = ours["max_drawdown"], theirs["max_drawdown"]
    yield f"Its worst fall was {fall:.1%}, against the benchmark's {benchmark_fall:.1%}."
    if len(run.returns) >= FEWEST_FOR_T and math.isfinite(ours[key]):
        yield f"Its {spread} was {ours[key]:.1%}, against {theirs[key]:.1%}."
    for depth, first, trough, _ in deepest_falls(_relative_returns(run, best).to_numpy(), 1):
        span = f"{period_before(run, first)} to {format_period(run.returns.index[trough])}"
        if depth >= 0.005:
            yield f"At worst it lost {depth:.0%} relative to the benchmark, from {span}."


def _factors(evidence: Evidence, best: Leader) -> Iterator[str]:
    run, fit = evidence.run, evidence.factors
    if isinstance(fit, NoFit):
        yield "No factor could be used." if fit.left_out else "No factors were given to explain it."
        return
    alpha, t = fit.active.at[best.name, "alpha"], fit.active_t_stat.at[best.name, "alpha"]
    names, doubt = in_words(list(fit.active.columns[1:])), ""
    if math.isfinite(t) and isinstance(evidence.inference, Inference):
        choice = f", not allowing for the choice among {len(fit.active)}"
        doubt = f" (t = {t:z.1f}{choice if len(fit.active) > 1 else ''})"
    if fit.span != best.span or best.basis == "total":
        yield (
            f"Over {fit.span}, its alpha against {names}, less the benchmark's, was "
            f"{in_points(run, alpha)} points {reporting_scale(run).unit}{doubt}."
        )
        return
    # A regression splits the mean gain of single periods. Rounding first makes the parts add up.
    gain, mean, left = (
        float(in_points(run, x)) / 100 for x in (best.gain, fit.gain[best.name], alpha)
    )
    parts = [f"{in_points(run, mean - left)} from exposure to {names}"]
    if gain != mean:
        parts.append(f"{in_points(run, gain - mean)} from compounding")
    yield (
        f"By factor, its {in_points(run, gain)} points are {', '.join(parts)}, and "
        f"{in_points(run, left)} of alpha{doubt}."
    )


def _timing(run: Results, best: Leader) -> Iterator[str]:
    """What is known of luck in the rebalancing dates."""
    if is_tranched := best.name in tranched(run):
        yield tranches_sentence(run, best)
    if study := run.metadata.robustness:
        yield _other_setups(run, best, study)
    elif not is_tranched:
        remedy = "--robustness measures it"
        if selection_notices(run):
            remedy = "--robustness shows it only in the report of one whole run"
        yield f"Luck in the rebalancing dates is unmeasured; {remedy}."


def _other_setups(run: Results, best: Leader, study: RobustnessSpan) -> str:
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
    # A longer window may leave the study only the run's better years, or its worse.
    reported = in_points(run, reported_gains(run, study)[best.name])
    return (
        f"The robustness study covers {robustness_span(run, study)}, in which it gained "
        f"{reported}. That runs {by_phase}{_between(run, every)} in all {every.count} set-ups of "
        f"window, dates and cost; it is ahead in {every.positive} of them{ruin}."
    )


def _between(run: Results, gains: GainRange) -> str:
    low, high = in_points(run, gains.low), in_points(run, gains.high)
    return f"of {low} points" if gains.count == 1 else f"from {low} to {high} points"


def _dominance(evidence: Evidence, best: Leader) -> Iterator[str]:
    record = evidence.yardstick.loc[best.name]
    if record["ties"] == record["periods"]:
        yield "A tie with the benchmark is no dominance, so no holding period counts."
        return
    subject = "Its tranches" if best.name in tranched(evidence.run) else "It"
    yield (
        f"{subject} dominated the benchmark at second order in {record['dominated']:,.0f} of "
        f"{counted(int(record['periods']), 'holding period')} ({record['rate']:.0%})."
    )
    if math.isfinite(record["ceiling"]):
        yield f"Had each been like the window before it, {record['ceiling']:.0%} could be expected."
    if not (tests := evidence.dominance_tests.get(best.name)):
        return
    p = {test.order: test.p_value for test in tests if test.null == "dominates"}
    at = {order: f"at {word} order (p = {p[order]:.2g})" for order, word in _ORDERS.items()}
    if rejected := [at[order] for order in _ORDERS if p[order] <= bootstrap_test.LEVEL]:
        # Second-order dominance implies third-order, so either test can rule it out.
        implied = ", and so at second" if rejected == [at[3]] else ""
        yield f"Over the whole span, its dominance is rejected {in_words(rejected)}{implied}."
    else:
        yield f"Over the whole span, its dominance {at[2]} is neither rejected nor proved."


def _warnings(run: Results) -> Iterator[str]:
    solves = optimised_solves(run)
    if (rows := solves["scenarios"].min()) < _FEWEST_SCENARIOS:
        yield (
            f"A window has as few as {counted(rows, 'row')}, so a portfolio that is optimised on "
            "it mostly fits noise. Use a longer window."
        )
    if (solves["status"] != "optimal").any():
        yield solve_counts_sentence(run)
    if not all(check.agrees for check in run.metadata.cross_check):
        yield cross_check_sentence(run)
    yield from caveats(run)
