"""python -m benchmarks [PART ...]

The century studies use the panel of `sdbt data fetch`, or the one named by SDBT_CENTURY_PANEL.
"""

import os
import statistics
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path

import pandas as pd
from threadpoolctl import threadpool_limits

import sdbt
from benchmarks import against_release, mandates
from benchmarks import baselines as peers
from benchmarks.arrays import arrays_in_a_loop
from benchmarks.capacity import capacity
from benchmarks.dominance_tests import dominance_test_rates, dominance_test_speed
from benchmarks.efficiency import efficiency_test_rates, efficiency_test_speed
from benchmarks.holdings import holdings
from benchmarks.measure import peak_megabytes, run_command, timed, yardstick
from benchmarks.objectives import objective_reliability, objective_speed
from benchmarks.orders import orders
from benchmarks.plugins import plug_ins
from benchmarks.problems import convex_specs, factor_model, solve, study_windows
from benchmarks.reliability import reliability
from benchmarks.scip import scip
from benchmarks.sweep import sweep_against_lone_solves
from benchmarks.tranches import tranches_against_one_phase
from benchmarks.universe import universe
from sdbt.data.library.cache import cached_panel
from sdbt.files import CONFIGS


def century_panel() -> Path | None:
    try:
        return Path(
            os.environ.get("SDBT_CENTURY_PANEL") or cached_panel("49_Industry_Portfolios_daily")
        ).resolve()
    except sdbt.InputError as error:
        print(f"Century studies skipped: {error}")
        return None


def baselines() -> None:
    windows = study_windows()
    for spec, peer in (("ssd", peers.textbook_ssd), ("sctsd", peers.unreduced_sctsd)):
        for year in (1987, 2000, 2013):
            problem = windows[4 * (year - 1970)]
            theirs, expected = timed(partial(peer, problem))
            ours, found = timed(partial(solve, spec, problem), repeats=21)
            print(
                f"{spec} {year}: {1e3 * ours:.2f} ms against {theirs:.1f} s, "
                f"{theirs / ours:,.0f} times faster; "
                f"the means differ by {abs(found - expected) / problem.scale:.0e} sd"
            )
    peers.cvxpy_mv(windows[0])  # its import is not timed
    theirs, expected = timed(lambda: [peers.cvxpy_mv(replace(w)) for w in windows], repeats=5)
    ours, found = timed(lambda: [solve("mv", window) for window in windows], repeats=5)
    difference = max(abs(a - b) / w.scale for a, b, w in zip(found, expected, windows, strict=True))
    print(
        f"mv, {len(windows)} windows: {ours:.3f} s against cvxpy's {theirs:.3f} s, "
        f"{theirs / ours:.1f} times faster; the means differ by {difference:.0e} sd"
    )


def solves() -> None:
    windows = study_windows()
    for spec in convex_specs():
        seconds = [timed(partial(solve, spec, window), repeats=3)[0] for window in windows]
        print(f"{spec}: {_spread(seconds)}")


def commands() -> None:
    for args in (["--help"], ["solve"], ["solve", "--strategy", "ssd"], ["backtest"]):
        print(f"sdbt {' '.join(args)}: {timed(partial(run_command, *args), repeats=5)[0]:.2f} s")
    if panel := century_panel():
        for name in ("post-kopa", "junova"):
            run = partial(
                run_command, "backtest", "--config", CONFIGS / f"{name}.toml", "--data", panel
            )
            seconds = timed(run, repeats=3)[0]
            print(f"{name}.toml: {seconds:.2f} s, {run(watch_memory=True):.0f} MB in all")


def robustness() -> None:
    plain = timed(partial(run_command, "backtest"), repeats=3)[0]
    robust = timed(partial(run_command, "backtest", "--robustness"))[0]
    print(f"--robustness: {robust:.1f} s against {plain:.1f} s, {robust / plain:.1f} times as long")


def large() -> None:
    for spec, scenarios, assets in (("ssd", 2520, 500), ("tsd", 2520, 500), ("ssd", 30_000, 76)):
        _report_size(spec, scenarios, assets)


def scaling() -> None:
    for spec in ("ssd", "tsd"):
        for scenarios, assets in ((252, 49), (2520, 49), (25_200, 49), (252, 490)):
            _report_size(spec, scenarios, assets)
    for years in (10, 100):
        dates = pd.bdate_range("1900-01-01", f"{1900 + years}-12-31")
        problem = factor_model(len(dates), 49)
        frame = pd.DataFrame(problem.assets, dates).add_prefix("a").assign(Mkt=problem.benchmark)
        run = partial(sdbt.backtest, frame, ["ssd", "tsd"], jobs=1)
        print(
            f"{4 * years} windows: {timed(run, repeats=3)[0]:.2f} s, {peak_megabytes(run):.0f} MB"
        )


def _report_size(spec: str, scenarios: int, assets: int) -> None:
    calls = [partial(solve, spec, factor_model(scenarios, assets, seed)) for seed in range(5)]
    seconds = [timed(call, repeats=3)[0] for call in calls]
    memory = peak_megabytes(calls[0])
    print(f"{spec}, {assets} assets, {scenarios:,} scenarios: {_spread(seconds)}, {memory:.1f} MB")


def _spread(seconds: list[float]) -> str:
    return f"median {1e3 * statistics.median(seconds):.2f} ms, longest {1e3 * max(seconds):.1f} ms"


PARTS = {
    "baselines": baselines,
    "solves": solves,
    "arrays": arrays_in_a_loop,
    "objectives": objective_speed,
    "plugins": plug_ins,
    "commands": commands,
    "penalty": mandates.trade_penalty,
    "cvar": mandates.cvar_with_penalty,
    "exposures": mandates.against_the_benchmark,
    "several": mandates.several_benchmarks,
    "shorts": mandates.shorts,
    "skfolio": mandates.least_risk,
    "large": large,
    "universe": universe,
    "holdings": holdings,
    "orders": orders,
    "scip": scip,
    "robustness": robustness,
    "tranches": tranches_against_one_phase,
    "capacity": capacity,
    "dominance": lambda: (dominance_test_speed(), dominance_test_rates()),
    "efficiency": lambda: (efficiency_test_speed(), efficiency_test_rates()),
    "starts": against_release.starts,
    "sweeps": lambda: (against_release.sweeps(), sweep_against_lone_solves()),
    "reports": against_release.reports,
    "files": against_release.files,
    "pyomo": against_release.pyomo,
    "scaling": scaling,
    "reliability": lambda: (reliability(century_panel()), objective_reliability()),
}

if __name__ == "__main__":
    if not set(sys.argv[1:]) <= set(PARTS):
        sys.exit(f"{__doc__}\nThe parts: {' '.join(PARTS)}")
    with threadpool_limits(1):
        for part in sys.argv[1:] or PARTS:
            print(f"\n{part} (yardstick: {1e3 * yardstick():.2f} ms)", flush=True)
            PARTS[part]()
