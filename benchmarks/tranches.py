"""A fund of three tranches beside one phase of the same study."""

import statistics
import time

import sdbt

_STUDIES = {
    "ssd": {"strategies": ["ssd"]},
    "ssd with a cap on turnover": {"strategies": ["ssd"], "max_turnover": 0.5},
    "the default study": {},
}


def tranches_against_one_phase() -> None:
    for name, settings in _STUDIES.items():
        seconds: dict[int, list[float]] = {1: [], 3: []}
        for _ in range(3):
            for count, times in seconds.items():
                started = time.process_time()
                sdbt.backtest(tranches=count, jobs=1, **settings).summary  # noqa: B018
                times.append(time.process_time() - started)
        one, three = map(statistics.median, seconds.values())
        print(f"{name}: {three:.2f} s against {one:.2f} s, {three / one:.2f} times as long")
