"""`sdbt report`"""

from pathlib import Path

import click

from sdbt.cli.options import PATH, GroupedCommand
from sdbt.cli.terminal import notice, say


@click.command("report", cls=GroupedCommand)
@click.argument("run_dir", type=PATH)
@click.argument("others", type=PATH, nargs=-1, metavar="[RUN_DIR]...")
@click.option(
    "--start", metavar="DATE", help="First day, month or year to measure; undated, a row."
)
@click.option("--end", metavar="DATE", help="Last day, month or year to measure; undated, a row.")
@click.option(
    "--out",
    type=PATH,
    metavar="FILE",
    help="A .md, .html, .tex or .xlsx file. Default: RUN_DIR/report.md.",
)
@click.option(
    "--figures",
    type=click.Choice(["png", "svg", "pdf"], case_sensitive=False),
    help="Default: pdf in LaTeX, and otherwise png.",
)
@click.option("--brief", is_flag=True, help="Only the first page. Default: RUN_DIR/brief.md.")
@click.option("--reference", metavar="NAME", help="Set every strategy against this one.")
@click.option(
    "--span", multiple=True, metavar="FIRST:LAST", help="Gains in, say, 1971:1995. Repeatable."
)
def command(
    run_dir: Path,
    others: tuple[Path, ...],
    start: str | None,
    end: str | None,
    out: Path | None,
    figures: str | None,
    brief: bool,
    reference: str | None,
    span: tuple[str, ...],
) -> None:
    """Write a stored run as Markdown, one HTML page, LaTeX or an Excel workbook.

    Several runs are set side by side on their common span. It reads only the run folders,
    and solves nothing.
    """
    from sdbt.storage.folder import load_results

    # Before the slow imports, so that a wrong folder is refused at once.
    run, *other_runs = map(load_results, (run_dir, *others))

    from sdbt.analysis.comparisons import Comparisons
    from sdbt.analysis.notices import computed_anew_notice
    from sdbt.analysis.results import selection_notices
    from sdbt.analysis.selection import labels_of, report_stem, select
    from sdbt.report.write import write_report

    if others or start is not None or end is not None:
        runs = [run, *other_runs]
        run = select(dict(zip(labels_of([run_dir, *others]), runs, strict=True)), start, end)
    out = out or run_dir / f"{report_stem(run, brief)}.md"
    write_report(run, out, figures, brief, Comparisons(reference, span))
    for message in filter(None, [computed_anew_notice(run), *selection_notices(run)]):
        notice(message)
    say(f"Wrote {out}")
