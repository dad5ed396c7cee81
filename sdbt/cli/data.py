"""`sdbt data`: fetch, import and inspect return data."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from sdbt.cli.advice import advice_lines
from sdbt.cli.options import GroupedCommand, setting_flags
from sdbt.cli.terminal import notice, number, print_table, progress_bar, say
from sdbt.data import progress
from sdbt.data.library.cache import BASE_URL, DEFAULT_DATASET, dataset_name, panel_path
from sdbt.data.options import ALL_RETURNS, Purpose, ReadOptions
from sdbt.errors import DoubtfulValues
from sdbt.text import counted

if TYPE_CHECKING:
    from sdbt.data.panel import Panel

_SHOWN_FINDINGS = 20
_FEW_SERIES = 12
_plan_option = click.option(
    "--plan", is_flag=True, help="Print every choice of reading as a config's [data] table."
)


@click.group("data")
def command() -> None:
    """Fetch, import and inspect return data."""


@command.command(cls=GroupedCommand)
@click.argument("dataset", default=DEFAULT_DATASET)
@click.option("--base-url", default=BASE_URL, metavar="URL", help="A mirror of the library.")
@click.option(
    "--timeout",
    type=click.FloatRange(0, 3600, min_open=True),
    default=30,
    show_default=True,
    metavar="SECONDS",
    help="How long to wait for a silent server.",
)
def fetch(dataset: str, base_url: str, timeout: float) -> None:
    """Download a data set from Kenneth French's library.

    DATASET is the name of an archive without _CSV.zip, such as 6_Portfolios_2x3; the default is
    49_Industry_Portfolios_daily. It is stored in the cache with Mkt, RF and the factors.
    """
    from sdbt.data.library.fetch import fetch_dataset

    notice(f"Fetching {dataset_name(dataset)} from {base_url}")
    with progress_bar() as bar, progress.shown_by(progress.nobody):  # one bar at a time
        task = bar.add_task("Connecting", total=None)

        def show(archive: str, received: int, expected: int | None) -> None:
            bar.update(task, description=archive, completed=received, total=expected)

        panel = fetch_dataset(dataset, base_url, timeout, show)
    notice(*panel.notes)
    say(f"Wrote {panel_path(dataset)}: {_outline(panel)}.")
    say(f'In a config\'s [data] table: dataset = "{dataset_name(dataset)}"')


@command.command("import", cls=GroupedCommand)
@click.argument("files", nargs=-1, required=True, type=Path, metavar="FILE...")
@click.option("--out", type=Path, metavar="FILE.parquet", help="The panel to write.")
@_plan_option
@setting_flags(ReadOptions)
def import_files(
    files: tuple[Path, ...], out: Path | None, plan: bool, settings: dict[str, Any]
) -> None:
    """Turn files into one panel of returns, joined by date.

    A FILE is text, a workbook, Parquet, Feather, JSON, Stata, SAS or MATLAB, or a folder of them.
    """
    from sdbt.data.panel import yearly_figures
    from sdbt.data.stored_panel import check_destination, volumes_path, write_panel, write_volumes
    from sdbt.data.survey import extremes_first, frozen_series

    if out is None and not plan:
        raise click.UsageError("Missing option '--out'.")
    if out is not None:
        check_destination(out, files)
    panel, table = _read_with_plan(files, ReadOptions(**settings), Purpose(volumes="optional"))
    notice(*panel.notes, *frozen_series(panel))
    if out is not None:
        write_panel(panel, out)
        if count := write_volumes(panel, out):
            notice(
                f"Wrote {volumes_path(out)}: the money traded in "
                f"{counted(count, 'series', 'series')}. Keep it beside the panel."
            )
    if plan:
        if out:
            notice(f"Wrote {out}: {_outline(panel)}.")
        click.echo(table)
        return
    say(f"Wrote {out}: {_outline(panel)}.")
    figures = yearly_figures(panel)
    names = list(figures.index) if len(figures) <= _FEW_SERIES else extremes_first(figures)
    print_table(
        ["Series", f"Return a {'year' if panel.dated else 'row'}", "Volatility"],
        (
            [_label(name, panel), *(number(value, ",.2%") for value in figures.loc[name])]
            for name in names[:_FEW_SERIES]
        ),
    )
    if len(names) > _FEW_SERIES:
        say(f"These are the extremes; sdbt data info shows all {len(names):,} series.")
    if panel.factors:
        say(f"Factors, which never become assets: {', '.join(panel.factors)}.")


@command.command(cls=GroupedCommand)
@click.argument("files", nargs=-1, type=Path, metavar="[FILE]...")
@_plan_option
@setting_flags(ReadOptions)
def info(files: tuple[Path, ...], plan: bool, settings: dict[str, Any]) -> None:
    """Show span, frequency, series, gaps and suspicious values.

    Several files are joined. Without a FILE, it describes the embedded sample.
    """
    from sdbt.data import survey
    from sdbt.data.sample import load_sample
    from sdbt.market.panels import read_panel

    read = ReadOptions(**settings)
    if plan:
        if not files:
            raise click.UsageError("--plan needs a FILE. The embedded sample leaves no choice.")
        panel, table = _read_with_plan(files, read)
        notice(*panel.notes)
        click.echo(table)
        return
    try:
        panel = read_panel(list(files), read) if files else load_sample()
        findings, is_refused = list(map(str, survey.suspicious_values(panel))), False
    except DoubtfulValues as doubt:
        if (panel := doubt.written) is None:
            raise
        findings, is_refused = [*str(doubt).split("\n"), *advice_lines(doubt.advice)], True
    notice(*panel.notes, *survey.frozen_series(panel))
    say(f"{panel.source}: {_outline(panel)}.")
    for line in panel.provenance:
        say(line)
    say()
    if is_refused:
        say("Other commands refuse these numbers, which are shown as the file has them.")
    _print_series(panel, as_returns=not is_refused)
    say()
    if panel.frequency:
        _say_findings("Gaps in the calendar", survey.calendar_gaps(panel))
    _say_findings("Suspicious values", findings)


def _read_with_plan(
    files: Sequence[Path], options: ReadOptions, purpose: Purpose = ALL_RETURNS
) -> tuple["Panel", str]:
    from sdbt.data.plan import as_data_table
    from sdbt.data.reading import files_read
    from sdbt.market.panels import read_panel

    with files_read() as read:
        panel = read_panel(list(files), options, purpose)
    plans = [(file.path.as_posix(), file.reading.plan) for file in read if file.path]
    return panel, as_data_table(plans, options.join or "shared")


def _print_series(panel: "Panel", as_returns: bool) -> None:
    from sdbt.data import survey
    from sdbt.data.panel import inner_gaps, row_name, yearly_figures

    figures, gaps = yearly_figures(panel), inner_gaps(panel.frame)
    is_sorted = as_returns and len(figures) > _FEW_SERIES
    rows = []
    for name in survey.extremes_first(figures) if is_sorted else figures.index:
        series = panel.frame[name]
        ends = series.first_valid_index(), series.last_valid_index()
        first, last = ("-" if end is None else row_name(end) for end in ends)
        style = ".2%" if as_returns and name not in panel.levels else ".6g"
        row = [_label(name, panel), first, last, f"{gaps[name]:,}"]
        row += [number(series.min(), style), number(series.max(), style)]
        rows.append(row + [number(value, ",.2%") for value in figures.loc[name] if as_returns])
    yearly = ["Return", "Volatility"] if as_returns else []
    print_table(
        ["Series", "First", "Last", "Gaps", "Lowest", "Highest", *yearly], rows, text_columns=3
    )
    if as_returns:
        order = " The extremes come first." if is_sorted else ""
        say(f"Return and volatility are for a {'year' if panel.dated else 'row'}.{order}")


def _label(name: str, panel: "Panel") -> str:
    label = f"{name} (factor)" if name in panel.factors else name
    return f"{label} (level)" if name in panel.levels else label


def _outline(panel: "Panel") -> str:
    from sdbt.data.panel import span

    rows, columns = panel.frame.shape
    series = counted(columns, "series", "series")
    if not panel.dated:
        return f"{series}, {counted(rows, 'undated row')}"
    kind = f"{panel.frequency or 'irregular'} row"
    return f"{series}, {counted(rows, kind)}, {span(panel.frame.index)}"


def _say_findings(title: str, findings: Sequence[str]) -> None:
    say(f"{title}:" if findings else f"{title}: none.")
    for finding in findings[:_SHOWN_FINDINGS]:
        say(f"  {finding}")
    if len(findings) > _SHOWN_FINDINGS:
        say(f"  and {len(findings) - _SHOWN_FINDINGS:,} more")
