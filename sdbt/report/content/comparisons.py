"""The report's section on the reference strategy and the spans that the reader chose."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import pandas as pd

from sdbt.analysis.comparisons import Comparisons, Sample, sample_of
from sdbt.analysis.measures import FEWEST_FOR_T
from sdbt.analysis.results import Results
from sdbt.data.names import find
from sdbt.errors import InputError
from sdbt.report.document import Block, Paragraph, SectionHeading, Table, formatted, table_of
from sdbt.spelling import option
from sdbt.text import counted

_T_TEST = {"t_stat": ("t", ".2f"), "p_value": ("One-sided p", "p-value")}


def comparisons_section(
    run: Results, asked: Comparisons, names: Mapping[str, str]
) -> Iterator[Block]:
    """`run` has the plain names that `names` gives for each key."""
    references = ["benchmark"]
    if asked.reference is not None:
        reference = _plain_name(asked.reference, names)
        references = list(dict.fromkeys([*references, reference]))
        yield from _against(reference, sample_of(run))
    if asked.spans:
        samples = {each.label: each for each in (sample_of(run, span) for span in asked.spans)}
        yield SectionHeading("Gains in chosen spans")
        yield Paragraph(
            "Mean differences in return, with t-statistics in brackets. Each takes its pair "
            "and its span alone, and does not allow for their choice."
            + _why_missing(list(samples.values()))
        )
        yield _spans_table(list(samples.values()), references)


def _plain_name(reference: str, names: Mapping[str, str]) -> str:
    """The strategy that the user means, by its key or by its name in the report."""
    known = {name: name for name in ("benchmark", *names.values())} | dict(names)
    if reference not in known:
        reference = find(str(reference), list(names), "the run", "strategy")
    if list(names.values()) == [known[reference]]:
        raise InputError(
            f'"{reference}" is the run\'s only strategy, so none can be set against it. '
            f"Leave out {option('reference')}, or report another run beside this one."
        )
    return known[reference]


def _against(reference: str, sample: Sample) -> Iterator[Block]:
    unit, spec = _unit(sample)
    columns = {"mean": (f"Gain a {unit}", spec)} | _T_TEST
    yield SectionHeading("Against the reference")
    yield Paragraph(
        f"Each strategy's mean return less that of {reference}, over "
        f"{counted(len(sample.returns), unit)}: {sample.label}. The p-values take each pair alone."
        + _why_missing([sample])
    )
    yield table_of("reference", sample.gains([reference]), columns)


def _spans_table(samples: list[Sample], references: list[str]) -> Table:
    """The data have a row for each pair in each span, and the page a column for each span."""
    frames, cells = {}, {}
    for sample in samples:
        unit, spec = _unit(sample)
        gains = sample.gains(references)
        frames[sample.label] = gains.assign(unit=unit, observations=len(sample.returns))
        cells[f"{sample.label}, a {unit}"] = [
            f"{formatted(mean, spec)} ({formatted(t_stat, '.1f')})"
            for mean, t_stat in zip(gains["mean"], gains["t_stat"], strict=True)
        ]
    columns = {
        "unit": ("Unit", "text"),
        "observations": ("Observations", ",.0f"),
        "mean": ("Gain", ".3%"),
        **_T_TEST,
    }
    table = table_of("spans", pd.concat(frames, names=["span"]), columns)
    rows = [[*pair, *row] for pair, *row in zip(gains.index, *cells.values(), strict=True)]
    return replace(table, header=["Strategy", "Versus", *cells], rows=rows, text_columns=2)


def _why_missing(samples: list[Sample]) -> str:
    text = ""
    if any(len(each.returns) < FEWEST_FOR_T for each in samples):
        text += f" A t-statistic needs {FEWEST_FOR_T} returns."
    if any(each.returns.isna().any(axis=None) for each in samples):
        text += " What has been ruined has no mean."
    return text


def _unit(sample: Sample) -> tuple[str, str]:
    """What one return covers, and the format of a mean of them."""
    return ("year", ".2%") if sample.is_annual else ("period", ".3%")
