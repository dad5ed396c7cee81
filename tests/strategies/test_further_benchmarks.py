"""`also_dominate` and `group_benchmarks`, against a textbook LP and the criteria's definitions."""

import json
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import highspy
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

import sdbt
from benchmarks.plugins import MODELS
from sdbt.analysis.findings import Evidence
from sdbt.extend import Criterion, Scenarios, register
from sdbt.report.content.credibility import dominance_section
from tests.strategies.test_users_models import ENGINES
from tests.support import seeds

ASSETS = list("ABCDEF")
GROUPS = {"Tech": list("ABC"), "Oil": list("DE")}  # F has none
LISTING = pd.DataFrame(
    [(asset, group) for group in GROUPS for asset in GROUPS[group]], columns=["asset", "group"]
)
BOTH = {"also_dominate": ["Other"], "group_benchmarks": "equal", "groups": LISTING}


@pytest.fixture(autouse=True)
def models(monkeypatch):
    monkeypatch.setattr("sdbt.kinds._USERS", defaultdict(dict))
    for model in MODELS:
        register(model)


def months(seed=0, count=24):
    """Six assets, and two benchmarks that lag different mixes of them."""
    random = np.random.default_rng(seed)
    common, own = random.normal(size=(count, 1)), random.normal(size=(count, 6))
    assets = 0.01 + 0.02 * common + own * np.linspace(0.02, 0.06, 6)
    frame = pd.DataFrame(assets, pd.date_range("2000-01-31", periods=count, freq="ME"), ASSETS)
    mixes = random.dirichlet(np.full(6, 3), 2)
    return frame.assign(Mkt=assets @ mixes[0] - 0.004, Other=assets @ mixes[1] - 0.003)


def demands(frame):
    """What `BOTH` asks: each part of the portfolio, with the returns that it must dominate."""
    whole = [(np.ones(6), frame[name].to_numpy()) for name in ("Mkt", "Other")]
    parts = [(np.isin(ASSETS, of), frame[of].mean(axis=1).to_numpy()) for of in GROUPS.values()]
    return whole + parts


def textbook(frame, asked, cap=1.0):
    """The highest mean, with a shortfall below W times each outcome, in each scenario."""
    returns, size = frame[ASSETS].to_numpy(), len(frame)
    pairs, rows = size * size, []
    for k, (part, y) in enumerate(asked):
        own = np.eye(len(asked))[[k]]
        below = ((y[:, None, None] - returns) * part).reshape(pairs, 6)
        allowed = np.maximum(y[:, None] - y, 0).sum(axis=1)
        sums = np.kron(np.eye(size), np.ones(size))
        rows += [
            [below, -np.kron(own, np.eye(pairs))],
            [-np.outer(allowed, part), np.kron(own, sums)],
        ]
    matrix, slacks = np.block(rows), np.zeros(len(asked) * pairs)
    costs, budget = np.append(-returns.mean(axis=0), slacks), [np.append(np.ones(6), slacks)]
    bounds = [(0, cap)] * 6 + [(0, None)] * len(slacks)
    found = linprog(costs, matrix, np.zeros(len(matrix)), budget, [1], bounds)
    return -found.fun if found.success else None


def shortfall_gap(x, y):
    return (np.sort(y) - np.sort(x)).cumsum().max()


@pytest.mark.parametrize("seed", seeds(4, 60))
def test_both_engines_match_a_textbook_programme(seed):
    frame, cap = months(seed, 12), (1.0, 0.4)[seed % 2]
    expected = textbook(frame, demands(frame), cap)
    for engine in ENGINES:
        for spec in ("ssd", "my_ssd"):
            found = sdbt.solve(frame, spec, engine=engine, max_weight=cap, **BOTH)
            assert found.status == ("infeasible" if expected is None else "optimal")
            assert not found.fell_back
            assert found.mean == pytest.approx(expected, abs=3e-7)


@pytest.mark.parametrize("seed", seeds(1, 12))
@pytest.mark.parametrize(
    "spec",
    [
        *("mv", "my_mv", "tsd", "sctsd", "snd:epsilon=0.001", "snd:epsilon=0.001,power=2"),
        *("ssd:contamination=0.01", "ssd:objective=min_cvar"),
    ],
)
def test_the_engines_agree_on_every_convex_criterion(spec, seed):
    frame = months(seed)
    mandate = [{}, {"max_cash": 0.2}, {"max_holdings": 5}][seed % 3]
    options = {"window_months": 24, **mandate, **BOTH}
    cuts, pyomo = (sdbt.solve(frame, spec, engine=each, **options) for each in ENGINES)
    assert cuts.status == pyomo.status != "failed"
    assert not (cuts.fell_back or pyomo.fell_back)
    assert pyomo.objective == pytest.approx(cuts.objective, abs=6e-7)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_further_benchmark_can_replace_the_main_one(engine):
    frame = months().assign(Mkt=lambda each: 3 * each["Mkt"] - 0.2)  # easy to dominate
    frame["Other"] += 0.011  # so that the floor on the mean binds
    for spec in ("tsd", "mv:objective=min_variance", "snd:epsilon=0.001"):
        options = {"assets": ASSETS, "engine": engine, "max_short": 0.2}
        alone = sdbt.solve(frame, spec, benchmark="Other", **options)
        further = sdbt.solve(frame, spec, also_dominate="Other", **options)
        assert further.mean == pytest.approx(alone.mean, abs=1e-5)
        assert abs(sdbt.solve(frame, spec, **options).mean - alone.mean) > 1e-4


def test_a_sweep_gives_what_each_epsilon_does_alone(sdbt_cli):
    frame, specs = months(), [f"snd:epsilon={each}" for each in (0, 0.0005, 0.002)]
    run = sdbt.backtest(frame, specs, jobs=1, **BOTH)
    assert run.solves.groupby("strategy")["mean"].mean().nunique() == 3
    frame.to_csv("r.csv", index_label="date")
    flags = [f"--strategy={spec}" for spec in specs]
    said = sdbt_cli("solve", "--data=r.csv", "--also-dominate=Other", "--json", *flags)
    together = {each["strategy"]: each["mean"] for each in json.loads(said.stdout)["results"]}
    for spec in specs:
        alone = sdbt.backtest(frame, spec, jobs=1, **BOTH)
        in_sweep = run.weights[run.weights["strategy"] == spec]
        assert list(alone.weights["weight"]) == list(in_sweep["weight"])
        assert together[spec] == pytest.approx(sdbt.solve(frame, spec, also_dominate="Other").mean)


def test_groups_columns_are_benchmarks_and_no_assets():
    frame = months()
    mixes = {group.upper(): frame[members].mean(axis=1) for group, members in GROUPS.items()}
    options = BOTH | {"group_benchmarks": "columns", "groups": LISTING[::-1]}
    for assets in (None, ASSETS):
        found = sdbt.solve(frame.assign(**mixes), "ssd", assets=assets, **options)
        assert found.window["assets"] == 6
        assert found.mean == pytest.approx(sdbt.solve(frame, "ssd", **BOTH).mean, abs=1e-8)
    with pytest.raises(sdbt.InputError, match='group_benchmarks for "Oil" needs a column'):
        sdbt.solve(frame, "ssd", **options)


def test_generated_and_shrunk_scenarios_cover_further_benchmarks():
    @register
    class LastHalf(Scenarios):
        kind = "last_half"

        def draw(self, window, rng):
            return window.series.iloc[12:], None

    frame = months()
    drawn = sdbt.solve(frame, "ssd:scenarios=last_half", window_months=24, **BOTH)
    assert drawn.mean == pytest.approx(textbook(frame[12:], demands(frame[12:])), abs=3e-7)
    last = frame[12:]
    shrunk = last + 0.5 * (last["Mkt"].mean() - last.mean())
    found = sdbt.solve(frame, "ssd:shrink=0.5", **BOTH)
    assert found.mean == pytest.approx(textbook(shrunk, demands(shrunk)), abs=3e-7)


@pytest.mark.parametrize("key", ["also_dominate", "group_benchmarks"])
def test_the_verdict_on_holdings_covers_each(key):
    frame = months(1)
    options = {"assets": ASSETS, "groups": LISTING}
    plain = sdbt.solve(frame, "ssd", **options)
    assert sdbt.solve(frame, "ssd", holdings=plain.weights, **options).held_meets
    options[key] = BOTH[key]
    found = sdbt.solve(frame, "ssd", holdings=plain.weights, **options)
    assert found.held_meets is False
    assert sdbt.solve(frame, "ssd", holdings=found.weights, **options).held_meets


def test_a_users_class_is_prepared_and_guarded_for_each_benchmark():
    @register
    @dataclass(frozen=True)
    class Worst(Criterion):
        kind = "worst"
        floor: float = 0.0
        slip: float = 1.0

        def prepare(self, window):
            is_main = window.benchmark.name == "Mkt"
            return Worst(window.benchmark.min(), 1.0 if is_main else self.slip)

        def conditions(self, x, y, p):
            return self.floor - x, -self.slip * np.eye(len(x))

    frame = months()[:12].assign(Mkt=lambda each: each["Mkt"] - 0.1)
    found = sdbt.solve(frame, "worst", also_dominate="Other")
    assert found.worst == pytest.approx(frame["Other"].min())
    with pytest.raises(sdbt.SdbtError, match="gradient is wrong"):
        sdbt.solve(frame, "worst:slip=0.5", also_dominate="Other")


def test_the_export_has_the_further_benchmark(sdbt_cli):
    frame = months(1, 12)
    frame.to_csv("r.csv", index_label="date")
    sdbt_cli("solve", "--data=r.csv", "--strategy=ssd", "--also-dominate=Other", "--export=m.lp")
    solver = highspy.Highs()
    solver.readModel(str(Path("m.lp")))
    solver.run()
    expected = textbook(frame, demands(frame)[:2])
    assert solver.getObjectiveValue() == pytest.approx(expected, abs=1e-7)
    assert expected < textbook(frame, demands(frame)[:1]) - 1e-6


@pytest.mark.parametrize(
    ("spec", "options", "said"),
    [
        ("fsd", {"also_dominate": "equal"}, "also_dominate needs a convex criterion"),
        ("snd:epsilon=0.01,order=1", BOTH, "also_dominate needs a convex criterion"),
        ("free", BOTH | {"also_dominate": None}, "group_benchmarks needs a convex criterion"),
        ("ssd", BOTH | {"max_short": 0.1}, "with max_short may have no net weight"),
        ("ssd", {"group_benchmarks": "equal"}, "group_benchmarks has no groups"),
        ("ssd", {"also_dominate": "Othr"}, 'also_dominate "Othr" needs a column'),
    ],
)
def test_pairings_with_no_meaning_are_refused(spec, options, said):
    with pytest.raises(sdbt.InputError, match=said):
        sdbt.solve(months(), spec, **options)


def test_efficiency_refuses_a_further_benchmark():
    with pytest.raises(sdbt.InputError, match="efficiency cannot keep to also_dominate"):
        sdbt.efficiency(months(), "A", also_dominate="Other")


def test_a_benchmark_with_a_shorter_history_is_never_filled_in():
    frame = months(count=36)
    frame.loc[:"2000-06", "Other"] = np.nan
    with pytest.raises(sdbt.InputError, match=r"benchmark Other has 6 gaps.*runs from 2000-07-31"):
        sdbt.backtest(frame, "ssd", also_dominate="Other", jobs=1)
    assert len(sdbt.backtest(frame, "ssd", also_dominate="Other", start="2001-07", jobs=1).returns)


def test_the_future_changes_no_earlier_portfolio():
    frame = months(count=36)
    changed = pd.concat([frame[:24], months(1, 36)[24:]])
    first, second = (
        sdbt.backtest(each, "ssd", jobs=1, **BOTH).weights for each in (frame, changed)
    )
    assert not first.equals(second)
    pd.testing.assert_frame_equal(*(each[each["date"] < "2002-02"] for each in (first, second)))


def test_the_report_counts_dominance_over_a_further_benchmark(sdbt_cli):
    frame = months(count=60)
    frame.to_csv("r.csv", index_label="date")
    backtest = ["backtest", "--data=r.csv", "--strategy=ssd", "--jobs=1", "--out=run"]
    sdbt_cli(*backtest, "--also-dominate=Other,equal")
    run = sdbt.load_run("run")
    assert (run.solves["status"] == "optimal").all()
    benchmarks = frame.assign(equal=frame[ASSETS].mean(axis=1))
    for part in (run, run.select(start=2002, end=2003)):
        table = next(
            b
            for b in dominance_section(Evidence(part))
            if getattr(b, "name", "") == "further-benchmarks"
        )
        for name in ("Other", "equal"):
            ours, theirs = part.returns["ssd"], benchmarks.loc[part.returns.index, name]
            quarters = zip(
                *(each.to_numpy().reshape(-1, 3) for each in (ours, theirs)), strict=True
            )
            rate = np.mean([shortfall_gap(x, y) <= 0 for x, y in quarters])
            assert table.data.at[(name, "ssd"), "rate"] == pytest.approx(rate)
            assert 0 < rate < 1
    sdbt_cli(*backtest)
    assert not Path("run/also_dominate.parquet").exists()
    assert list(run.select(beside=sdbt.load_run(Path("run").rename("plain"))).also_dominate) == [
        "Other [run]",
        "equal [run]",
    ]


@pytest.mark.parametrize("engine", ENGINES)
def test_a_benchmark_out_of_reach_is_named_and_approached(engine):
    frame = months(count=12).assign(Other=lambda each: each["Other"] + 0.02)
    found = sdbt.solve(frame, "ssd", engine=engine, when_unsolved="nearest", **BOTH)
    assert (found.status, found.conflict) == ("infeasible", ('also_dominate "Other"',))
    for lead, is_met in ((1e-6, True), (-1e-6, False)):
        asked = demands(frame)
        asked[:2] = [(part, y - found.constant - lead) for part, y in asked[:2]]
        assert (textbook(frame, asked) is not None) == is_met


def test_one_strategys_further_benchmarks_leave_the_others_alone():
    own = {"kind": "ssd", "name": "own", "constraints": {"also_dominate": ["Other"]}}
    frame, config = months(), {"strategy": [{"kind": "fsd"}, {"kind": "ssd"}, own]}
    run = sdbt.backtest(frame, config=config, jobs=1)
    assert list(run.also_dominate) == ["Other"]
    for name, options in (("ssd", {}), ("own", {"also_dominate": "Other"})):
        alone = sdbt.backtest(frame, "ssd", assets=[*ASSETS, "Other"], jobs=1, **options)
        np.testing.assert_allclose(run.returns[name], alone.returns["ssd"], atol=1e-12)
    assert not np.allclose(run.returns["ssd"], run.returns["own"])


def test_a_fixed_rule_is_not_said_to_meet_a_further_benchmark(sdbt_cli):
    months().to_csv("r.csv", index_label="date")
    flags = ["--data=r.csv", "--strategy=equal", "--also-dominate=Other", "--jobs=1", "--out=run"]
    said = " ".join(sdbt_cli("backtest", *flags).stdout.split())
    assert "has no criterion for also_dominate" in said
