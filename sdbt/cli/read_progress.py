"""A bar for a file that takes a while to read."""

import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from sdbt.cli.terminal import progress_bar
from sdbt.data.progress import Report
from sdbt.text import printable

_PATIENCE = 0.2  # seconds, so that a small file neither flickers nor waits for the bar's library


@contextmanager
def reading_bar(source: str) -> Iterator[Report]:
    due = time.monotonic() + _PATIENCE
    bar, shown = None, None

    def show(step: str, done: int, total: int | None) -> None:
        nonlocal bar, shown
        if time.monotonic() < due:
            return
        if bar is None:
            bar = stack.enter_context(progress_bar())
        if step != shown:  # a task of its own, so that the time left is this step's
            for task in bar.task_ids:
                bar.remove_task(task)
            bar.add_task(f"{printable(source)}: {step}", completed=done, total=total)
            shown = step
        bar.update(bar.task_ids[0], completed=done)

    with ExitStack() as stack:
        yield show
