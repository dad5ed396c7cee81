"""The outline of a report: which sections it has, and in what order."""

from collections.abc import Iterator, Mapping

from sdbt.analysis.comparisons import Comparisons
from sdbt.analysis.findings import Evidence
from sdbt.analysis.inference import Inference
from sdbt.analysis.notices import computed_anew_notice
from sdbt.analysis.results import Results, computed_anew, selection_notices
from sdbt.report.content import credibility, in_sample, performance
from sdbt.report.content.appendix import appendix, strategies_section
from sdbt.report.content.attribution import attribution_section
from sdbt.report.content.capacity import capacity_section
from sdbt.report.content.comparisons import comparisons_section
from sdbt.report.content.compliance import mandate_section
from sdbt.report.content.first_page import first_page
from sdbt.report.content.names import plain_names, renamed, with_keys, with_true_counts
from sdbt.report.content.tranches import tranches_section
from sdbt.report.document import Block, Contents, Paragraph, Picture, SectionHeading, Table


def report_blocks(
    run: Results, brief: bool = False, comparisons: Comparisons | None = None
) -> Iterator[Block]:
    """The whole report, or if `brief` its first page and any `comparisons`.

    Its pages call strategies by plain names, and its CSV tables by the names in the run's files.
    """
    current = with_true_counts(computed_anew(run))  # as "Top 3", where there were only 3 assets
    names = plain_names(current.metadata)
    evidence = Evidence(renamed(current, names))
    yield SectionHeading(run.metadata.settings.title, level=1)
    yield from map(Paragraph, selection_notices(run))
    if notice := computed_anew_notice(run):
        yield Paragraph(notice)
    blocks = list(first_page(evidence))
    body = list(comparisons_section(evidence.run, comparisons, names)) if comparisons else []
    if not brief:
        body += _body(evidence, names)
        sections = [each for each in body if isinstance(each, SectionHeading) and each.level == 2]
        blocks.append(Contents(sections))
    blocks += body
    yield from (with_keys(each, names) if isinstance(each, Table) else each for each in blocks)


def report_pictures(run: Results) -> Iterator[Picture]:
    """Every figure of the report, not yet drawn."""
    return (block for block in report_blocks(run) if isinstance(block, Picture))


def _body(evidence: Evidence, names: Mapping[str, str]) -> Iterator[Block]:
    run = evidence.run
    yield from performance.summary_section(run)
    yield from tranches_section(evidence)
    yield from performance.growth_section(run)
    yield from performance.holdings_section(run)
    yield from attribution_section(run, evidence.best.name if evidence.best else None)
    yield from capacity_section(run)
    yield from mandate_section(run)
    yield from in_sample.choices_section(run)
    if isinstance(evidence.inference, Inference):
        yield from credibility.significance_section(run, evidence.inference)
    yield from credibility.robustness_section(run)
    yield from credibility.factor_section(evidence)
    yield from credibility.dominance_section(evidence)
    if not run.annual.empty:
        yield from performance.spreads_section(run)
        yield from performance.sweep_section(run)
        yield from performance.years_section(run)
    yield from in_sample.in_sample_section(run)
    yield from in_sample.windows_section(run)
    yield from in_sample.solves_section(run)
    yield from strategies_section(run, names)
    yield from appendix(run)
