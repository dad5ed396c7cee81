"""`Run`, the result of a backtest in the Python API, and `load_run`, which opens a stored one."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from sdbt import display
from sdbt.analysis.comparisons import Comparisons
from sdbt.analysis.notices import computed_anew_notice, kept_figures_notice
from sdbt.analysis.periods import DateRange
from sdbt.analysis.results import Results, changed_figures
from sdbt.analysis.selection import Bound, labels_of, report_stem, select
from sdbt.errors import InputError
from sdbt.storage.folder import load_results
from sdbt.text import printable
from sdbt.walkforward.ledger import ledger_fields

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_log = logging.getLogger("sdbt")


@dataclass(frozen=True, eq=False, repr=False)
class Run(Results):
    """The result of a backtest. Each attribute mirrors the run folder's file of that name."""

    _folder: Path | None = None

    def select(
        self,
        *,
        start: Bound = None,
        end: Bound = None,
        beside: "Run | Sequence[Run]" = (),
    ) -> "Run":
        """This run from `start` to `end`, with any runs `beside` it, on their common span.

        Runs go by their folders' names, or else as "run 1", "run 2" and so on.
        """
        runs = [self, beside] if not isinstance(beside, Sequence) else [self, *beside]
        if not all(isinstance(run, Run) for run in runs):
            raise InputError("beside takes runs. Open a run folder with sdbt.load_run.")
        if any(run._selection for run in runs):
            raise InputError("this is already a selection. Select once, from the whole runs.")
        labels = labels_of([run._folder for run in runs])
        selected = select(dict(zip(labels, runs, strict=True)), start, end)
        return Run(**ledger_fields(selected), _folder=self._folder)

    def report(
        self,
        path: str | Path | None = None,
        *,
        brief: bool = False,
        figures: str | None = None,
        start: Bound = None,
        end: Bound = None,
        reference: str | None = None,
        span: str | Sequence[str] = (),
    ) -> Path:
        """Write the report to a .md, .html, .tex or .xlsx file, and return its path.

        `figures` is "png", "svg" or "pdf": by default pdf in LaTeX, and otherwise png.
        The default path is `report.md` in the run's folder, or without a folder `report.html`.
        That of a part, from `start` to `end`, or of several runs has a longer name.
        With `brief` it is only the first page, by default in `brief.md` or `brief.html`.
        It also sets every strategy against any `reference`, and gives the gains in each `span`,
        such as "1971:1995".
        """
        from sdbt.report.write import write_report

        run = self if start is None and end is None else self.select(start=start, end=end)
        if path is None:
            stem = report_stem(run, brief)
            path = self._folder / f"{stem}.md" if self._folder else f"{stem}.html"
        target = Path(path).expanduser()
        write_report(run, target, figures, brief, _comparisons(reference, span))
        return target

    def tables(
        self, *, reference: str | None = None, span: str | Sequence[str] = ()
    ) -> dict[str, pd.DataFrame]:
        """Every table of the report, unrounded, by the name of its file."""
        from sdbt.report.content.sections import report_blocks
        from sdbt.report.document import Table

        if changed_figures(self):
            _log.warning(printable(computed_anew_notice(self)))
        blocks = report_blocks(self, comparisons=_comparisons(reference, span))
        return {block.name: block.data for block in blocks if isinstance(block, Table)}

    def plot(self, name: str = "growth") -> "Figure":
        """One of the report's figures, by the name of its file."""
        from sdbt.report.content.sections import report_pictures
        from sdbt.report.figures.text import add_fallback_fonts
        from sdbt.report.output import picture_bytes

        if changed_figures(self):
            _log.warning(printable(computed_anew_notice(self)))
        names = []
        for picture in report_pictures(self):
            if name.partition(".")[0] == picture.name:
                add_fallback_fonts(figure := picture.draw())
                # Until pyplot is in use, a notebook does not know how to show a Figure.
                vars(figure)["_repr_png_"] = partial(picture_bytes, figure)
                return figure
            names.append(picture.name)
        raise InputError(f'this run has no figure "{name}". Choose from {", ".join(names)}.')

    def _repr_html_(self) -> str:
        return display.side_by_side(self._performance_table(), self._status_table())

    def _performance_table(self) -> str:
        shown = self.summary[["total_return", "max_drawdown", "volatility"]].map(display.percent)
        shown = shown.set_axis(["Total return", "Drawdown", "Volatility"], axis=1)
        shown = shown.assign(Sharpe=self.summary["sharpe"].round(2)).dropna(axis=1, how="all")
        title = f"Net of costs, {DateRange.of(self.returns.index)}"
        return display.table([title, *shown], shown.itertuples())

    def _status_table(self) -> str:
        counts = self.solves.groupby("strategy", sort=False)["status"].value_counts()
        counts = counts.unstack(fill_value=0).reindex(self.gross.columns)
        return display.table(["Windows", *counts], counts.itertuples())


def _comparisons(reference: str | None, span: str | Sequence[str]) -> Comparisons:
    return Comparisons(reference, span if isinstance(span, list | tuple) else [str(span)])


def load_run(path: str | Path) -> Run:
    """Open a run folder. Raises `InputError` if it is unfinished, damaged or of a newer format.

    A run of another release has the tables that it stored, and a warning names any exception.
    """
    run = Run(**ledger_fields(load_results(Path(path))), _folder=Path(path).absolute())
    if message := kept_figures_notice(run):
        _log.warning(printable(f"{path}: {message}"))
    return run
