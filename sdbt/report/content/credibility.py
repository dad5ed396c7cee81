"""Report sections that test the gain: significance, robustness, factor exposure and dominance.

A set-up is one choice of window, rebalancing interval, phase (calendar offset) and cost.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial

import pandas as pd

from sdbt.analysis.charges import has_impact
from sdbt.analysis.factors import ExclusionReason, FactorFit, NoFit
from sdbt.analysis.findings import Evidence, reported_gains
from sdbt.analysis.inference import LEVEL, Inference, block_length
from sdbt.analysis.notices import excess_or_total, has_rate
from sdbt.analysis.periods import (
    DateRange,
    gain_format,
    is_dated,
    partial_years,
    reporting_scale,
    ruin_dates,
    survivors,
)
from sdbt.analysis.realised import excess_non_dominance, further_yardstick, non_dominance_table
from sdbt.analysis.results import Results
from sdbt.analysis.robustness import SETUP_TITLES, gain_ranges
from sdbt.data.names import listed
from sdbt.dominance import bootstrap_test
from sdbt.dominance.bootstrap_test import FEWEST_PERIODS, NULLS, ORDERS, verdict_in_words
from sdbt.report.document import (
    Block,
    Paragraph,
    SectionHeading,
    Table,
    formatted,
    pictures,
    table_of,
    years_in_words,
)
from sdbt.report.figures.dominance import dominance_differences, non_dominance_boxes
from sdbt.report.figures.sensitivity import robustness_figure
from sdbt.text import counted
from sdbt.walkforward.manifest import RobustnessSpan

_LEFT_OUT_FOR: dict[ExclusionReason, str] = {
    "no_overlap": "having no value on any date of the run",
    "rate": "being a risk-free rate, or hardly ever negative as such a rate is",
    "total_return": "being another factor plus the risk-free rate",
    "short": "covering too few periods, as each coefficient needs three",
    "collinear": "being constant, or a combination of the factors before it",
}
_YARDSTICK = {
    "periods": ("Periods", ",.0f"),
    "rate": ("SSD held", ".0%"),
    "ceiling": ("Ceiling", ".0%"),
    "higher_mean": ("Higher mean", ".0%"),
}
_NON_DOMINANCE = {
    "epsilon": ("Epsilon", "plain"),
    "within": ("Periods within", ".0%"),
    "mean_power_1": ("Mean SND, power 1", ".5f"),
    "mean_power_2": ("Mean SND, power 2", ".5f"),
    "in_one_asset": ("Periods in one asset", ".0%"),
}


def significance_section(run: Results, inference: Inference) -> Iterator[Block]:
    per, spec = reporting_scale(run).unit, gain_format(run)
    yield SectionHeading("Is the gain more than luck?")
    allowance = "The p-value does not allow for other strategies tried on the same data."
    if len(inference.table) > 1:
        allowance = (
            "An interval takes its strategy alone. The p-values allow for all in the table "
            "(StepM), but not for any others that were tried on the same data."
        )
    text = (
        f"The gain {per}, by a stationary bootstrap of {inference.observations} {inference.unit} "
        f"gains from {inference.span}, with a mean block length of "
        f"{block_length(inference.observations)}. {allowance}"
    )
    if inference.unit != "annual" and run.metadata.whole_years and partial_years(run):
        text += " As on the first page, the partial years count here. Tables by year omit them."
    yield Paragraph(text)
    columns = {"gain": ("Gain", spec), "low": ("95% from", spec), "high": ("to", spec)}
    columns["significant"] = (f"Significant at {LEVEL:.0%}", "yes/no")
    columns["p_value"] = ("One-sided p", "p-value")
    yield table_of("significance", inference.table, columns)


def robustness_span(run: Results, study: RobustnessSpan) -> str:
    return years_in_words(study.years) if is_dated(run) else f"rows {study.start} to {study.end}"


def robustness_section(run: Results) -> Iterator[Block]:
    if not (study := run.metadata.robustness):
        return
    setups = run.robustness
    any_ruined = setups["gain"].hasnans
    per, spec = reporting_scale(run).unit, gain_format(run)
    span, reported = robustness_span(run, study), reported_gains(run, study)
    yield SectionHeading("Does the gain survive other set-ups?")
    text = (
        f"The mean gain over the benchmark, {per}, under every phase of every window and "
        f"rebalancing interval, at every cost. All cover {span}, as does the reported set-up's "
        "gain here. The set-ups share their data, so they are not independent trials."
    )
    if run.metadata.settings.backtest.costs:
        text += " Assets with a cost of their own keep it in every set-up."
    if has_impact(run):
        text += " Market impact comes on top of each cost."
    if (count := run.metadata.settings.backtest.tranches) > 1:
        text += (
            f" Each is a fund of {count} tranches, so its interval is a multiple of {count}, and "
            "phases that only reorder the tranches count once."
        )
    yield Paragraph(text)
    caption = (
        f"Gain {per}: a dot for each set-up, in a lane for each cost. The diamond is the reported "
        "set-up."
    )
    if any_ruined:
        caption += " A set-up that ended in ruin has no dot."
    yield from pictures("robustness", caption, partial(robustness_figure, run, reported), run.gross)
    gains = {"reported": "Reported", "least": "Least", "median": "Median", "most": "Most"}
    columns = {key: (title, spec) for key, title in gains.items()}
    columns |= {"tried": ("Set-ups", ",.0f"), "ahead": ("Ahead", ",.0f")}
    if any_ruined:
        columns["ruined"] = ("Ruined", ",.0f")
    yield table_of("robustness", gain_ranges(setups).assign(reported=reported), columns)
    if not (medians := _medians(setups)).empty:
        yield SectionHeading("Median gain, by setting", level=3)
        columns = {title: (title, spec) for title in medians}
        yield table_of("robustness-by-setting", medians, columns)


def _medians(setups: pd.DataFrame) -> pd.DataFrame:
    """Each strategy's median gain, with a column for each value of each setting that varies."""
    columns = {}
    for key, title in SETUP_TITLES.items():
        if key in setups and setups[key].nunique() > 1:
            for value, rows in setups.groupby(key):
                heading = re.sub(r"\b(1 month|1 period)s", r"\1", title.format(value))
                columns[heading] = rows.groupby("strategy")["gain"].median()
    return pd.DataFrame(columns, index=setups["strategy"].unique())


def factor_section(evidence: Evidence) -> Iterator[Block]:
    run, fit = evidence.run, evidence.factors
    yield SectionHeading("Factor exposures")
    if isinstance(fit, NoFit):
        yield Paragraph(_why_no_regression(fit))
        return
    yield Paragraph(" ".join(_regression_notes(run, fit)))
    yield _factor_table(run, "factors", fit.estimate, fit.t_stat)
    if "benchmark" not in ruin_dates(run):
        yield Paragraph("The same less the benchmark's, with the t-statistics of the differences.")
        yield _factor_table(run, "factors-less-benchmark", fit.active, fit.active_t_stat)


def _factor_table(run: Results, name: str, estimate: pd.DataFrame, t_stat: pd.DataFrame) -> Table:
    """The data have a column for each t-statistic, which the page shows in brackets."""
    titles = [f"Alpha {reporting_scale(run).unit}", *estimate.columns[1:]]
    specs = [gain_format(run), *[".2f"] * (len(titles) - 1)]
    data: dict[str, pd.Series] = {}
    columns: dict[str, tuple[str, str]] = {}
    for i, (title, spec) in enumerate(zip(titles, specs, strict=True)):
        key, t_key = (f"loading_{title}", f"t_stat_{title}") if i else ("alpha", "alpha_t_stat")
        data |= {key: estimate.iloc[:, i], t_key: t_stat.iloc[:, i]}
        columns |= {key: (title, spec), t_key: (f"t of {title if i else 'alpha'}", ".1f")}
    table = table_of(name, pd.DataFrame(data), columns)
    rows = [
        [label, *map(_with_t, estimate.loc[strategy], t_stat.loc[strategy], specs)]
        for strategy, (label, *_) in zip(estimate.index, table.rows, strict=True)
    ]
    return replace(table, header=["Strategy", *titles], rows=rows)


def _why_no_regression(fit: NoFit) -> str:
    if fit.all_ruined:
        return "There is no regression, as every strategy was ruined."
    if not fit.left_out:
        return (
            "There is no regression, as the run has no factors. To add some, name a file of "
            "their returns as factors in the config's [data] table."
        )
    return " ".join(["There is no regression, as no factor is usable.", *_omissions(fit.left_out)])


def _regression_notes(run: Results, fit: FactorFit) -> Iterator[str]:
    yield (
        f"{excess_or_total(run).capitalize()} returns from {fit.span} regressed on the factors, "
        "with Newey-West t-statistics in brackets."
    )
    if fit.incomplete:
        whole = DateRange.of(run.returns.index)
        yield (
            f"The factors cover only {fit.span.periods:,} of the run's "
            f"{counted(whole.periods, 'period')} ({whole}), for want of values of "
            f"{listed(fit.incomplete)}. Alpha holds for those periods alone."
        )
    yield from _omissions(fit.left_out)
    if fit.not_in_excess:
        yield (
            f"{listed(fit.not_in_excess)} is the benchmark's total return, not an excess return, "
            "so alpha is too low by its loading times the risk-free rate."
        )
    if not has_rate(run):
        yield "The run names no risk-free rate, so alpha includes whatever that rate earned."
    if len(fit.estimate) < run.gross.shape[1]:
        yield "A ruined strategy has no alpha."


def _omissions(left_out: Mapping[str, ExclusionReason]) -> Iterator[str]:
    for cause, reason in _LEFT_OUT_FOR.items():
        if names := [name for name in left_out if left_out[name] == cause]:
            yield f"Left out for {reason}: {listed(names)}."


def _with_t(estimate: float, t_stat: float, spec: str) -> str:
    return f"{formatted(estimate, spec)} ({formatted(t_stat, '.1f')})"


def dominance_section(evidence: Evidence) -> Iterator[Block]:
    run = evidence.run
    yield SectionHeading("Did dominance last?")
    if (names := survivors(run)) and "benchmark" not in ruin_dates(run):
        yield SectionHeading("Over the whole span", level=3)
        caption = (
            "Each strategy's CDF, expected shortfall and semivariance, less the benchmark's. "
            "Dominance at an order needs a curve that is nowhere above zero, so red is against "
            "it. Order 3 also needs a mean that is no lower. Each column has one scale."
        )
        draw = partial(dominance_differences, run.returns)
        yield from pictures("dominance-curves", caption, draw, names)
        yield from _tests(evidence)
    yield SectionHeading("In each holding period", level=3)
    if len(run.tranche_returns):
        yield Paragraph(
            "Each tranche is measured on its own returns, from one of its rebalances to the next. "
            "The tranches' periods overlap, so they are not independent trials."
        )
    yield from _yardstick(evidence)
    yield from _further_yardstick(run)
    table = non_dominance_table(run, evidence.non_dominance)
    columns = dict(_NON_DOMINANCE)
    text = (
        "Second-order non-dominance (SND) between each holding period's returns and the "
        "benchmark's. Periods after ruin, or tied with the benchmark, stay out of the means."
    )
    if table["epsilon"].any():
        text += " A period is within epsilon if its SND, at the strategy's own power, is no larger."
    else:  # then it is the rate of SSD again
        del columns["epsilon"], columns["within"]
    yield Paragraph(text)
    yield table_of("non-dominance", table, columns)
    caption = "Out-of-sample SND by holding period: median, quartiles, and 5% to 95%."
    panels = {f"Power {power}": evidence.non_dominance[power] for power in (1, 2)}
    yield from pictures("non-dominance", caption, partial(non_dominance_boxes, panels), run.gross)
    excess = excess_non_dominance(run, evidence.non_dominance)
    caption = (
        "By how much each holding period's SND, at the strategy's own order and power, passed its "
        "epsilon: median, quartiles, and 5% to 95%. A period within epsilon counts as 0."
    )
    draw = partial(non_dominance_boxes, {"SND in excess of epsilon": excess})
    for picture in pictures("excess-non-dominance", caption, draw, excess):
        yield replace(picture, on_page=False)


def _yardstick(evidence: Evidence) -> Iterator[Block]:
    run, table = evidence.run, evidence.yardstick
    key, title = "period_gain", ("Gain a period", ".3%")
    if run.metadata.whole_years:
        key, title = "gain", ("Gain a year", ".2%")
    columns = _YARDSTICK | {key: title}
    text = (
        "The share of holding periods with second-order dominance (SSD). It needs a mean no lower "
        "than the benchmark's, and low volatility alone raises it, so read it with the gain."
    )
    if (unknown := table["ceiling"].isna()).all():
        del columns["ceiling"]
    else:
        text += (
            " Noise breaks even true dominance. The ceiling is the share to expect before costs, "
            "had each period been drawn from the window that formed its portfolio."
        )
    if unknown.any():
        text += (
            " There is no ceiling for a run of an earlier release (repeat the backtest to get "
            "one), or for a holding period that a chosen span cuts short."
        )
    if table["in_benchmark"].any():
        columns["in_benchmark"] = ("Periods in the benchmark", ",.0f")
        text += " A period in the benchmark, for want of a portfolio, is no success."
    if table["ties"].any():
        columns["ties"] = ("Ties", ",.0f")
        text += " A tie, in which it chose the benchmark's own weights, is no dominance."
    yield Paragraph(text)
    yield table_of("dominance-yardstick", table.join(run.summary[key]), columns)


def _further_yardstick(run: Results) -> Iterator[Block]:
    if run.also_dominate.empty:
        return
    columns = {key: column for key, column in _YARDSTICK.items() if key != "ceiling"}
    yield Paragraph(
        "The same against each further benchmark of also_dominate, for every strategy, whether or "
        "not it had to dominate that one in its windows."
    )
    yield table_of("further-benchmarks", further_yardstick(run), columns)


def _tests(evidence: Evidence) -> Iterator[Block]:
    run, periods = evidence.run, len(evidence.run.returns)
    if not evidence.dominance_tests:
        yield Paragraph(
            f"The run is too short to test dominance: that takes {FEWEST_PERIODS} periods, and it "
            f"has {periods}."
        )
        return
    text = (
        f"Stationary-bootstrap tests on {periods:,} periods, each strategy alone. The p-values are "
        "of two nulls: that the strategy dominates the benchmark, and the reverse. A null is "
        f"rejected at {bootstrap_test.LEVEL:g} or less. One that is not rejected is not proved: "
        "wherever the figure shows red, the sample itself breaks dominance. Each order is tested "
        "alone, but dominance that is rejected at one order is ruled out at the lower ones too."
    )
    if ruin_dates(run):
        text += " A ruined strategy is not tested."
    yield Paragraph(text)
    rows = []
    for name, tests in evidence.dominance_tests.items():
        p = {(test.order, test.null): test.p_value for test in tests}
        rows += [
            [name, order, verdict_in_words(tests, order), *(p[order, null] for null in NULLS)]
            for order in ORDERS
        ]
    columns = {"verdict": ("Verdict", "text")}
    columns |= {f"p_{null}": (f"p, {null}", "p-value") for null in NULLS}
    frame = pd.DataFrame(rows, columns=["strategy", "order", *columns])
    yield table_of("dominance-tests", frame.set_index(["strategy", "order"]), columns)
