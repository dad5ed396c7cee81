"""Both engines against an independent implementation, under limits relative to a benchmark."""

from pathlib import Path

import pandas as pd
import pytest

import sdbt

TESTS = Path(__file__).parents[1]
SCORES, SECTORS = (str(TESTS / "cases/mandates" / name) for name in ("scores.csv", "sectors.csv"))
LIMITS = {
    "beta from 0.95 to 1.05": {"exposure": [{"of": "beta", "min": 0.95, "max": 1.05}]},
    "Mom within 0.05 of the benchmark's": {
        "exposure": [{"of": "Mom", "min": -0.05, "max": 0.05, "relative": "difference"}]
    },
    "carbon at most 80; quality at least 0.3": {
        "exposure": [{"of": "carbon", "max": 80}, {"of": "quality", "min": 0.3}]
    },
    "carbon at most 0.5 of the benchmark's": {
        "exposure": [{"of": "carbon", "max": 0.5, "relative": "ratio"}]
    },
    "max_active_weight 0.04; max_active_group 0.05": {
        "groups": SECTORS,
        "max_active_weight": 0.04,
        "max_active_group": 0.05,
    },
    "also_dominate equal": {"also_dominate": ["equal"]},
    "group_benchmarks equal; max_active_group 0.05": {
        "groups": SECTORS,
        "group_benchmarks": "equal",
        "max_active_group": 0.05,
    },
}
ROWS = pd.read_csv(TESTS / "reference/several_windows.csv")


def cases():
    for row in ROWS.itertuples(index=False):
        for engine in ("cuts", "pyomo"):
            is_quick = row.year == 2008 and (engine == "cuts" or row.benchmark == "equal")
            yield pytest.param(*row, engine, marks=() if is_quick else pytest.mark.slow)


@pytest.mark.parametrize(("year", "benchmark", "limits", "mean", "engine"), list(cases()))
def test_the_optimum_matches_the_reference(year, benchmark, limits, mean, engine):
    data = {"benchmark": benchmark, "characteristics": SCORES}
    config = {"data": data, "constraints": LIMITS[limits]}
    answer = sdbt.solve(None, "ssd", config=config, start=year, end=year, engine=engine)
    assert (answer.status, answer.engine) == ("optimal", engine)
    assert answer.mean == pytest.approx(mean, abs=1e-5 * answer.window["benchmark_sd"])
