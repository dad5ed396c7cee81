"""The work round the solver, timed side by side with release 0.1.0."""

import tempfile
from collections.abc import Callable
from functools import wraps
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.large_files import TICKERS, write_long, write_wide
from benchmarks.releases import pythons, show, side_by_side

_SWEEP = '[[strategy]]\nkind = "snd"\npower = {power}\nepsilon = {epsilons}\n'


def _in_scratch(part: Callable[[Path], None]) -> Callable[[], None]:
    @wraps(part)
    def run() -> None:
        with tempfile.TemporaryDirectory() as folder:
            part(Path(folder))

    return run


def _sweep_config(folder: Path, power: object, count: int) -> Path:
    epsilons = [float(f"{epsilon:.3g}") for epsilon in np.geomspace(2.5e-5, 2.5e-3, count)]
    (folder / "sweep.toml").write_text(_SWEEP.format(power=power, epsilons=epsilons))
    return folder / "sweep.toml"


def _solve_times(folder: Path, *args: object, repeats: int = 3) -> list[pd.Series]:
    """Of the release and of today, on one core: each solve's least seconds over the repeats."""
    times: dict[str, list[pd.Series]] = {name: [] for name in pythons()}
    for _ in range(repeats):
        side_by_side(folder, "backtest", "--jobs=1", "--out=run", *args)
        for name, runs in times.items():
            solves = pd.read_parquet(folder / name / "run" / "solves.parquet")
            runs.append(solves.query("engine != 'rule'").set_index(["strategy", "date"])["seconds"])
    return [pd.concat(runs, axis=1).min(axis=1) for runs in times.values()]


@_in_scratch
def starts(folder: Path) -> None:
    for command, repeats in (("--help", 31), ("solve", 31), ("backtest", 7)):
        show(f"sdbt {command}", *side_by_side(folder, command, repeats=repeats))
    solves = _solve_times(folder, repeats=7)
    old, new = (times.groupby("strategy", sort=False).median() for times in solves)
    for name in old.index:
        print(f"{name}, median solve: {1e3 * old[name]:.2f} ms to {1e3 * new[name]:.2f} ms")


@_in_scratch
def sweeps(folder: Path) -> None:
    for power in (1, 2):
        times = _solve_times(folder, "--config", _sweep_config(folder, power, 20), "--start=2002")
        old, new = (each.groupby("date").sum().median() for each in times)
        print(
            f"20 epsilons at power {power}, the median window: {1e3 * old:.1f} ms to "
            f"{1e3 * new:.1f} ms ({old / new:.2f} times quicker)"
        )


@_in_scratch
def reports(folder: Path) -> None:
    side_by_side(folder, "backtest", "--out=run")
    show("The default report", *side_by_side(folder, "report", "run", repeats=7))
    earlier = Path(__file__).with_name("earlier_report.py")
    show("The same content", *side_by_side(folder, "report", "run", repeats=7, today=earlier))
    side_by_side(folder, "backtest", "--out=many", "--config", _sweep_config(folder, [1, 2], 50))
    show("A report of 100 strategies", *side_by_side(folder, "report", "many"))


@_in_scratch
def files(folder: Path) -> None:
    for layout, write in (("long", write_long), ("wide", write_wide)):
        for tickers in (TICKERS // 10, TICKERS):
            path = write(folder / f"{layout}.csv", tickers)
            costs = side_by_side(folder, "data", "import", path, f"--out={layout}{tickers}.parquet")
            show(f"A {layout} CSV of {tickers:,} tickers", *costs)


@_in_scratch
def pyomo(folder: Path) -> None:
    show("The default study on Pyomo", *side_by_side(folder, "backtest", "--engine=pyomo"))
