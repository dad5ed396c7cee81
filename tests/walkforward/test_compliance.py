"""The mandate's record, against weights that are drifted here with pandas."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sdbt
from sdbt.analysis.compliance import rules_record, tracking_record
from sdbt.extend import Limit, Row, register
from sdbt.report.content.compliance import mandate_section, tracking_remark
from tests.report.wording import text_of
from tests.support import made_up_returns

ASSETS = list("ABCDEF")
RETURNS = made_up_returns(end="2003-12-31", freq="W-FRI", assets=ASSETS) * 3
INDEX = pd.Series([0.3, 0.2, 0.2, 0.1, 0.1, 0.1], ASSETS)
CARBON = pd.Series([50.0, 80, 120, 300, 400, 900], ASSETS)
GROUPS = pd.Series(list("xxyyzz"), ASSETS)


@dataclass(frozen=True)
class Spread(Limit):
    """Spreads its weights."""

    kind = "spread_out"

    def rows(self, window):
        return [Row("carbon", CARBON, high=230)]

    def conditions(self, w, window):
        return w @ w - 0.3, 2 * w


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    GROUPS.rename("group").rename_axis("asset").to_csv("groups.csv")
    CARBON.rename("carbon").rename_axis("asset").to_csv("carbon.csv")
    Path("index.csv").write_text(
        f"date,{','.join(ASSETS)}\n2000-01-07,{','.join(map(str, INDEX))}\n"
    )


def backtest(rules, strategies=("free",), **options):
    config = {"constraints": rules}
    return sdbt.backtest(
        RETURNS, list(strategies), config=config, risk_free="RF", jobs=1, **options
    )


def paths(run):
    """For each rebalance: its window, and the weights after the trade and each later period."""
    targets = run.weights.pivot(index="date", columns="asset", values="weight")
    targets = targets.reindex(columns=ASSETS).fillna(0)
    index = (INDEX * (1 + RETURNS[ASSETS].iloc[1:]).cumprod()).apply(lambda v: v / v.sum(), axis=1)
    ends = [*targets.index[1:], pd.Timestamp.max]
    for (date, target), end in zip(targets.iterrows(), ends, strict=True):
        rows = RETURNS[(RETURNS.index >= date) & (RETURNS.index < end)]
        values = target * (1 + rows[ASSETS]).cumprod()
        wealth = values.sum(axis=1) + (1 - target.sum()) * (1 + rows["RF"]).cumprod()
        earlier = RETURNS[RETURNS.index < date]
        ours = pd.concat([target.to_frame(earlier.index[-1]).T, values.div(wealth, axis=0)])
        window = earlier[earlier.index >= date.replace(day=1) - pd.DateOffset(years=1)]
        yield window, ours, index.loc[ours.index]


def by_group(weights):
    return weights.T.groupby(GROUPS).sum().T


def tracking(window, w, _):
    return (
        w.apply(lambda each: (window[ASSETS] @ each - window["Mkt"]).std(ddof=0), axis=1) * 52**0.5
    )


RATIO = {"exposure": [{"of": "carbon", "max": 0.9, "relative": "ratio"}]}
BAND = {"exposure": [{"of": "carbon", "min": -40, "max": 40, "relative": "difference"}]}
CASES = [
    ({"max_weight": 0.4}, 0.4, lambda _, w, b: w.max(axis=1)),
    ({"min_weight": 0.05}, 0.05, lambda _, w, b: w.min(axis=1)),
    ({"groups": "groups.csv", "max_group": 0.5}, 0.5, lambda _, w, b: by_group(w).max(axis=1)),
    ({"max_short": 0.2}, 0.2, lambda _, w, b: -w.clip(upper=0).sum(axis=1)),
    ({"min_cash": -0.2}, -0.2, lambda _, w, b: 1 - w.sum(axis=1)),
    ({"max_active_weight": 0.05}, 0.05, lambda _, w, b: (w - b).abs().max(axis=1)),
    (
        {"groups": "groups.csv", "max_active_group": 0.1},
        0.1,
        lambda _, w, b: by_group(w - b).abs().max(axis=1),
    ),
    (RATIO, 0.9, lambda _, w, b: (w @ CARBON) / (b @ CARBON)),
    (BAND, 40, lambda _, w, b: ((w - b) @ CARBON).abs()),
    ({"max_tracking_error": 0.15}, 0.15, tracking),
]


def assert_recorded(row, run, limit, measure, is_floor=False):
    levels = [measure(*path) for path in paths(run)]
    every = pd.concat(levels)
    assert row["limit"] == pytest.approx(limit)
    assert row["peak"] == pytest.approx(every.min() if is_floor else every.max(), rel=1e-9)
    assert row["peak"] < limit if is_floor else row["peak"] > limit
    at_limit = sum(each.iloc[0] == pytest.approx(limit, rel=1e-3, abs=1e-5) for each in levels)
    assert (row["rebalances"], row["bound"], row["broken"]) == (len(levels), at_limit, 0)
    assert at_limit


@pytest.mark.parametrize(("rules", "limit", "measure"), CASES)
def test_a_rule_has_its_peak_after_drift_and_how_often_it_bound(rules, limit, measure):
    files = {"characteristics": "carbon.csv"} if "exposure" in rules else {}
    run = backtest(rules, benchmark_weights="index.csv", **files)
    ((_, row),) = rules_record(run).iterrows()
    assert_recorded(row, run, limit, measure, is_floor=next(iter(rules)).startswith("min"))


def test_a_users_limits_are_measured_in_their_own_units():
    register(Spread)
    run = backtest({}, ["free:also=spread_out"])
    (_, carbon), (_, squares) = rules_record(run).iterrows()
    assert_recorded(carbon, run, 230, lambda _, w, b: w @ CARBON)
    assert_recorded(squares, run, 0, lambda _, w, b: (w**2).sum(axis=1) - 0.3)


def test_counts_turnover_and_a_rule_that_ignores_the_mandate():
    rules = {"max_holdings": 3, "min_position": 0.1, "max_weight": 0.45, "max_turnover": 0.5}
    run = backtest(rules, ["free", "equal"], out="run")
    record, trades = rules_record(sdbt.load_run("run")), run.solves.query("strategy == 'free'")
    cap = record.loc["free", "max_turnover = 0.5"]
    assert (cap["rebalances"], cap["bound"]) == (11, np.isclose(trades["turnover"], 0.5).sum())
    assert record.loc["equal", "max_holdings = 3"].tolist() == [12, 0, 12, 3, 6, False]
    assert record.loc["free", "min_position = 0.1"]["peak"] < 0.1
    assert not record.loc["free", "broken"].any()
    # A span has no drift from after its end.
    part = rules_record(run.select(start="2002-01", end="2002-01-20"))
    assert part.loc["free", "max_weight = 0.45"]["peak"] <= 0.45 + 1e-9


def test_the_section_counts_the_breaches_of_a_fallback_that_its_table_leaves_out():
    run = backtest({"bounds": {"F": {"min": 0.3}}}, ["ssd"], benchmark="A=0.5,B=0.5")
    unsolved = (run.solves["status"] == "infeasible").sum()
    assert unsolved
    assert f"broken by ssd at {unsolved} of 12 rebalances" in text_of(mandate_section(run))
    assert "broken" not in text_of(mandate_section(backtest({"max_weight": 0.4})))


@pytest.mark.parametrize(
    ("rules", "spec", "words"),
    [
        ({"restricted": "barred.csv"}, "free", "the restricted list"),
        ({"also_dominate": "equal"}, "ssd", "each further benchmark"),
        ({"groups": "groups.csv", "group_benchmarks": "equal"}, "ssd", "each group"),
        ({}, "free:also=mv", "further criterion"),
    ],
)
def test_the_section_names_the_rules_that_it_does_not_measure(rules, spec, words):
    Path("barred.csv").write_text("asset\nF\n")
    text = text_of(mandate_section(backtest(rules, [spec], start="2003-07")))
    assert words in text and "not measured" in text


def test_realised_tracking_error_is_set_beside_its_cap():
    run = backtest({"max_tracking_error": 0.05})
    leads = run.returns["free"] - run.returns["benchmark"]
    root = (len(leads) / 3) ** 0.5
    whole, yearly = leads.std() * root, leads.groupby(leads.index.year).std() * root
    expected = [0.05, whole, yearly.max(), yearly.idxmax()]
    assert tracking_record(run).loc["free"].tolist() == pytest.approx(expected)
    assert tracking_remark(run).startswith(
        f"The tracking error of free was {whole:.1%}, and {yearly.max():.1%} in "
        f"{yearly.idxmax()}, against a cap of 5%"
    )
    loose, none = backtest({"max_tracking_error": 0.9}), backtest({})
    assert tracking_remark(loose) == ""
    assert not list(mandate_section(none))
    together = none.select(beside=[run, loose])
    assert tracking_record(together)["cap"].to_dict() == {"free [run 2]": 0.05, "free [run 3]": 0.9}
    assert len(together.tables()["mandate"]) == 2
