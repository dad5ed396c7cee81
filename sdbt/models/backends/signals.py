"""Ctrl-C while a solver's own code is running in this process."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def held_signals() -> Iterator[list[int]]:
    """Lists the requests to stop as they come, and delivers them on the way out.

    An exception in a callback would leave the solver to go on with arrays that were never filled.
    """
    held: list[int] = []
    stops = (signal.SIGINT, signal.SIGTERM)
    handlers = {
        number: signal.signal(number, lambda number, _: held.append(number))
        for number in (stops if threading.current_thread() is threading.main_thread() else ())
        if callable(signal.getsignal(number))
    }
    try:
        yield held
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if held:
            signal.raise_signal(held[0])
