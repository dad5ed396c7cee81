"""Several files as one panel."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from sdbt.data.join import join_panels
from sdbt.data.load import load_panel
from sdbt.data.meaning.interpret import completed
from sdbt.data.options import ALL_RETURNS, NO_OPTIONS, Join, Purpose, ReadOptions
from sdbt.data.panel import Panel


def load_files(
    paths: Sequence[Path],
    options: ReadOptions = NO_OPTIONS,
    how: Join = "shared",
    purpose: Purpose = ALL_RETURNS,
) -> Panel:
    """The options apply to every file; a column that they name need only be in one."""
    part = replace(purpose, to_be_joined=True)
    panels = [load_panel(path, options, part) for path in paths]
    return completed(join_panels(panels, how), options, purpose)
