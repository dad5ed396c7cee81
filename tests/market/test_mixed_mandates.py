"""Seeded mixes of the mandate's rules, from files, against a textbook linear programme."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

import sdbt
from tests.support import seeds

ASSETS, ROWS, RATE, FEE_BPS = list("ABCDEFGH"), 12, 0.002, 120
N = len(ASSETS)
GROUPS = np.array([[1, 1, 1, 0, 0, 0, 0, 0], [0, 0, 0, 1, 1, 1, 1, 1]])
SEEDS = seeds(4, 200)


@dataclass
class Case:
    returns: pd.DataFrame
    index: np.ndarray  # the benchmark's weights
    carbon: np.ndarray  # as last known, with one blank
    held: np.ndarray
    banned: int
    views: pd.Series | None  # a year's expected returns
    assets: list[str] | None
    rules: dict
    is_own: bool  # whether the rules are the strategy's, or the study's


def made_up(seed):
    random = np.random.default_rng(seed)
    dates = pd.date_range("2020-01-31", periods=ROWS, freq="ME", name="date")
    values = random.normal(0.006, 0.03, (ROWS, 1)) + random.normal(0, 0.02, (ROWS, N))
    index = random.dirichlet(np.full(N, 6))
    returns = pd.DataFrame(values, dates, ASSETS).assign(
        Mkt=values @ index - 0.003, Alt=values @ random.dirichlet(np.ones(N)) - 0.004, RF=RATE
    )
    carbon = random.uniform(50, 400, N)
    carbon[random.integers(N)] = np.nan
    exposures = [
        {"of": "carbon", "max": 230},
        {"of": "carbon", "max": 0.95, "relative": "ratio"},
        {"of": "carbon", "min": -30, "max": 10, "relative": "difference"},
        {"of": "beta", "min": 0.9, "max": 1.05},
    ]
    offered = {
        "max_weight": 0.4,
        "max_short": 0.3,
        "min_cash": -0.2,
        "max_cash": 0.15,
        "bounds": {"A": {"max": 0.1}},
        "max_group": 0.65,
        "max_turnover": 0.5,
        "restricted": "restricted.csv",
        "exposure": [exposures[k] for k in random.choice(4, random.integers(1, 3), replace=False)],
        "max_active_weight": 0.15,
        "max_active_group": 0.08,
        "also_dominate": [["Alt"], ["equal"], ["Alt", "equal"]][random.integers(3)],
        "group_benchmarks": "equal",
    }
    rules = {key: value for key, value in offered.items() if random.random() < 0.4}
    if "max_short" in rules:
        rules.pop("group_benchmarks", None)
    views = pd.Series(random.uniform(0.04, 0.12, N), ASSETS)
    views["Mkt"], views["Alt"] = 0.05, 0.04
    assets = sorted(random.choice(ASSETS, N - 1, replace=False).tolist())
    return Case(
        returns,
        index,
        carbon,
        random.dirichlet(np.full(N, 3)),
        int(random.integers(N)),
        views if random.random() < 0.3 else None,
        assets if random.random() < 0.3 else None,
        rules,
        random.random() < 0.5,
    )


def tables(case):
    """The files. Those with dates also have rows that are out of date, or not yet known."""
    scores = {"2019-06-30": 900 - case.carbon, "2020-11-30": case.carbon, "2021-01-31": np.ones(N)}
    other = ASSETS[case.banned - 1]
    found = {
        "returns": case.returns.reset_index(),
        "groups": pd.DataFrame({"asset": ASSETS, "group": np.where(GROUPS[0], "Old", "New")}),
        "index": pd.DataFrame({"asset": ASSETS, "weight": case.index}),
        "held": pd.DataFrame({"asset": ASSETS, "weight": case.held}),
        "scores": pd.concat(
            pd.DataFrame({"date": day, "asset": ASSETS, "carbon": carbon})
            for day, carbon in scores.items()
        ),
        "restricted": pd.DataFrame(
            {
                "asset": [ASSETS[case.banned], other],
                "start": ["2020-12-01", "2019-01-01"],
                "end": ["", "2020-06-30"],
            }
        ),
    }
    if case.views is not None:
        percents = [f"{100 * mean!r}%" for mean in case.views]
        found["views"] = pd.DataFrame({"asset": case.views.index, "expected return": percents})
    return found


def solved(case, engine, shuffle=None):
    for name, table in tables(case).items():
        shuffled = table if shuffle is None else table.sample(frac=1, random_state=shuffle)
        shuffled.to_csv(f"{name}.csv", index=False)
    data = {"path": "returns.csv", "risk_free": "RF", "assets": ASSETS}
    data |= {"characteristics": "scores.csv", "benchmark_weights": "index.csv"}
    strategy = {"kind": "ssd"} | ({"assets": case.assets} if case.assets else {})
    if case.views is not None:
        data |= {"forecasts": "views.csv", "forecast_span": "year"}
        strategy["scenarios"] = "views"
    config = {"data": data, "strategy": [strategy]}
    (strategy if case.is_own else config)["constraints"] = case.rules | {"groups": "groups.csv"}
    fee = FEE_BPS if "max_short" in case.rules else 0
    return sdbt.solve(config=config, engine=engine, holdings="held.csv", short_fee_bps=fee)


def barred(case):
    found = ~np.isin(ASSETS, case.assets or ASSETS)
    found[case.banned] |= "restricted" in case.rules
    if any(bound["of"] == "carbon" for bound in case.rules.get("exposure", ())):
        found |= np.isnan(case.carbon)
    return found


def ranges(case, history):
    """Each linear rule as (exposures, low, high)."""
    rules, each = case.rules, np.eye(N)
    yield np.ones(N), 1 - rules.get("max_cash", 0), 1 - rules.get("min_cash", 0)
    yield from ((row, -np.inf, rules.get("max_weight", np.inf)) for row in each)
    yield from ((row, -np.inf, rules.get("max_group", np.inf)) for row in GROUPS)
    if "bounds" in rules:
        yield each[0], -np.inf, rules["bounds"]["A"]["max"]
    for key, rows in (("max_active_weight", each[~barred(case)]), ("max_active_group", GROUPS)):
        cap = rules.get(key, np.inf)
        yield from ((row, row @ case.index - cap, row @ case.index + cap) for row in rows)
    for bound in rules.get("exposure", ()):
        ends = np.array([bound.get("min", -np.inf), bound["max"]])
        if bound["of"] == "beta":
            yield np.polyfit(history["Mkt"], history[ASSETS], 1)[0], *ends
            continue
        scored = ~np.isnan(case.carbon)
        own = np.average(case.carbon[scored], weights=case.index[scored])
        ends = {None: ends, "ratio": ends * own, "difference": ends + own}[bound.get("relative")]
        yield np.nan_to_num(case.carbon), *ends


def textbook_mean(case):
    """Dentcheva and Ruszczynski's programme, with a shortfall for each scenario and threshold."""
    rules, excess = case.rules, case.returns.drop(columns="RF") - RATE
    if case.views is not None:
        excess += case.views / 12 - RATE - excess.mean()
    assets = excess[ASSETS].to_numpy()
    excess["equal"] = assets.mean(axis=1)
    benchmarks = [
        (excess[name].to_numpy(), None) for name in ("Mkt", *rules.get("also_dominate", ()))
    ]
    if "group_benchmarks" in rules:
        benchmarks += [(assets @ group / group.sum(), group) for group in GROUPS]
    unit = np.eye(3 * N + len(benchmarks) * ROWS**2)
    long, short, traded = unit[: 3 * N].reshape(3, N, -1)
    shortfalls = unit[3 * N :].reshape(len(benchmarks), ROWS, ROWS, -1)
    w = long - short
    x = assets @ w - FEE_BPS / 10_000 / 12 * short.sum(axis=0)
    at_most = [(short.sum(axis=0), rules.get("max_short", 0))]
    at_most.append((barred(case) @ (long + short), 0))
    for exposures, low, high in ranges(case, excess):
        at_most += [(exposures @ w, high), (-exposures @ w, -low)]
    at_most += [
        *zip(w - traded, case.held, strict=True),
        *zip(-w - traded, -case.held, strict=True),
    ]
    forced = 2 * case.held @ barred(case)
    at_most.append((traded.sum(axis=0), rules.get("max_turnover", np.inf) + forced))
    for (y, group), block in zip(benchmarks, shortfalls, strict=True):
        for level, below in zip(y, block, strict=True):
            allowed = np.maximum(level - y, 0).mean()
            if group is None:
                at_most += [(row, -level) for row in -x - below]
                at_most.append((below.mean(axis=0), allowed))
            else:
                at_most += [(row, 0) for row in level * group @ w - (assets * group) @ w - below]
                at_most.append((below.mean(axis=0) - allowed * group @ w, 0))
    rows, ceilings = zip(*(pair for pair in at_most if np.isfinite(pair[1])), strict=True)
    found = linprog(-x.mean(axis=0), np.array(rows), ceilings)
    assert found.status in (0, 2)
    return -found.fun if found.success else None


@pytest.mark.parametrize("seed", SEEDS)
def test_both_engines_match_the_textbook_whatever_the_order_of_rows(seed, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    case = made_up(seed)
    expected = textbook_mean(case)
    cuts, pyomo, shuffled = solved(case, "cuts"), solved(case, "pyomo"), solved(case, "cuts", seed)
    for engine, solution in (("cuts", cuts), ("pyomo", pyomo)):
        assert (solution.engine, solution.fell_back) == (engine, False)
        assert solution.status == ("infeasible" if expected is None else "optimal")
        assert solution.mean == pytest.approx(expected, abs=1e-5 * case.returns["Mkt"].std())
    assert (shuffled.status, shuffled.conflict) == (cuts.status, cuts.conflict)
    assert shuffled.weights == pytest.approx(cuts.weights, abs=1e-9)
