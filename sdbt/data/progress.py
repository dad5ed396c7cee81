"""How far the reading of a file has come, for a caller that wants to show it."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar

Report = Callable[[str, int, int | None], None]
"""Takes the name of a step, how much of it is done, and how much there is, if that is known."""

Display = Callable[[str], AbstractContextManager[Report]]
"""Takes a file's name, and is open for as long as that file is read."""


def _ignore(_step: str, _done: int, _total: int | None) -> None:
    pass


def nobody(_source: str) -> AbstractContextManager[Report]:
    return nullcontext(_ignore)


_display: ContextVar[Display] = ContextVar("display", default=nobody)
_report: ContextVar[Report] = ContextVar("report", default=_ignore)


@contextmanager
def shown_by(display: Display) -> Iterator[None]:
    token = _display.set(display)
    try:
        yield
    finally:
        _display.reset(token)


@contextmanager
def of_file(source: str) -> Iterator[None]:
    with _display.get()(source) as shown:
        token = _report.set(shown)
        try:
            yield
        finally:
            _report.reset(token)


def report(step: str, done: int, total: int | None = None) -> None:
    _report.get()(step, done, total)
