from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest

import sdbt
from sdbt.analysis.notices import caveats
from sdbt.problem.conditions import financing_rules
from sdbt.problem.limits import Limits
from sdbt.solvers.feasibility import can_be_met
from tests.support import made_up_returns

RETURNS = made_up_returns(end="2001-12-31").assign(Mkt=lambda frame: 1.2 * frame["Mkt"] - 1e-3)
MANDATE = {
    "min_weight": 0.02,
    "max_weight": 0.45,
    "max_turnover": 0.15,
    "bounds": {"A": {"max": 0.25}, "E": {"min": 0.1}},
    "group": [{"name": "Middle", "assets": ["B", "C"], "min": 0.3, "max": 0.5}],
}


def run(specs, constraints, returns=RETURNS, **options):
    config = {"constraints": constraints, "backtest": {"window_months": 3}}
    return sdbt.backtest(returns, specs, config=config, risk_free="RF", jobs=1, **options)


def turnover_from_stored_weights(weights):
    for before, after in zip(weights.index, weights.index[1:], strict=False):
        held = RETURNS.loc[before : after - pd.Timedelta(days=1), weights.columns]
        grown = weights.loc[before] * (1 + held).prod()
        yield (weights.loc[after] - grown / grown.sum()).abs().sum()


@pytest.mark.parametrize(
    ("spec", "engine"),
    [
        (s, e)
        for s in ("mv", "ssd", "sctsd", "tsd", "snd:power=2,epsilon=0.0001")
        for e in ("cuts", "pyomo")
    ]
    + [(s, "cuts") for s in ("dara", "snd:order=1,epsilon=0.0005", "afsd:epsilon=0.4")],
)
def test_every_rule_holds_on_the_stored_weights(spec, engine, tmp_path):
    run(spec, MANDATE, engine=engine, start="2001-01", out=tmp_path, time_limit=20)
    stored = sdbt.load_run(tmp_path)
    weights = stored.weights.pivot(index="date", columns="asset", values="weight")
    slack = 1e-7
    assert set(stored.solves["engine"]) == {engine}
    assert list(weights) == list("ABCDE")
    assert np.allclose(weights.sum(axis=1), 1)
    assert weights.min(axis=None) >= 0.02 - slack
    assert weights.max(axis=None) <= 0.45 + slack
    assert weights["A"].max() <= 0.25 + slack
    assert weights["E"].min() >= 0.1 - slack
    assert (weights["B"] + weights["C"]).between(0.3 - slack, 0.5 + slack).all()
    assert max(turnover_from_stored_weights(weights)) == pytest.approx(0.15, abs=slack)


def test_the_engines_agree_under_a_cap_on_turnover():
    checks = run(["ssd", "tsd"], MANDATE, cross_check=3).manifest["cross_check"]
    assert [check["agrees"] for check in checks] == [True] * 6


def test_a_forced_sale_counts_against_the_cap():
    returns = RETURNS.assign(Mkt=RETURNS["Mkt"] - 0.005)
    returns.loc["2000-05-02", "A"] = np.nan
    rules = {"max_weight": 0.3, "min_weight": 0.15, "max_turnover": 0.2}
    assert run("ssd", rules, returns).solves["status"].tolist()[:2] == ["optimal", "infeasible"]


@pytest.mark.parametrize(
    ("constraints", "named", "innocent"),
    [
        ({"max_weight": 0.19}, ["max_weight = 0.19", "0.2 or more"], []),
        ({"min_weight": 0.3}, ["min_weight = 0.3"], []),
        ({"max_weight": 0.3, "bounds": {"A": {"min": 0.4}}}, ["max_weight", '"A" min'], []),
        (
            {
                "max_weight": 0.9,
                "bounds": {"A": {"min": 0.3}, "E": {"max": 0.5}},
                "group": [{"name": "Rest", "assets": ["B", "C"], "min": 0.8}],
            },
            ['"A" min = 0.3', '"Rest" min = 0.8'],
            ["max_weight", '"E"'],
        ),
        ({"group": [{"name": "G", "assets": ["Z"]}]}, ['group "G"', '"Z"'], []),
        ({"min_weight": -0.1}, ["min_weight = -0.1", "max_short"], []),
        ({"min_cash": 0.1, "max_cash": 0.05}, ["min_cash = 0.1", "max_cash = 0.05"], []),
        ({"min_cash": 0.1, "max_weight": 0.17}, ["0.18 or more"], []),
        (
            {"max_holdings": 3, "max_weight": 0.3, "min_position": 0.1},
            ["max_holdings = 3", "max_weight = 0.3"],
            ["min_position"],
        ),
        ({"max_holdings": 4, "min_weight": 0.01}, ["max_holdings", "min_weight"], []),
        ({"min_position": 0.3, "max_weight": 0.32}, ["min_position", "max_weight"], []),
        ({"min_position": 0.3, "max_weight": 0.2, "max_cash": 1}, ["min_position"], []),
        (
            {"max_holdings": 1, "group": [{"name": n, "assets": [n], "min": 0.1} for n in "AB"]},
            ["max_holdings", '"A" min', '"B" min'],
            [],
        ),
        ({"max_weight": 3, "max_short": 0.3}, ["max_weight = 3", "0.03"], []),
        ({"max_turnover": 3}, ["max_turnover = 3", "0.03"], []),
        ({"max_group": 0.3}, ["max_group", "groups in"], []),
        ({"group": [{"name": "G", "max": 0.5}]}, ['group "G"', "groups in"], []),
    ],
)
def test_a_contradiction_is_refused_naming_just_its_rules(constraints, named, innocent):
    with pytest.raises(sdbt.InputError) as refusal:
        run("ssd", constraints)
    assert [text for text in named + innocent if text in str(refusal.value)] == named


def solved(spec="ssd", returns=RETURNS, constraints=None, **options):
    config = {"constraints": constraints or {}}
    return sdbt.solve(returns, spec, risk_free="RF", config=config, **options)


@pytest.mark.parametrize(
    ("spec", "options", "words"),
    [
        ("ssd", {"short_fee_bps": 50}, "short_fee_bps.*max_short"),
        ("ssd", {"borrow_spread_bps": 50, "max_cash": 1}, "borrow_spread_bps.*min_cash"),
        ("fsd", {"max_holdings": 2}, "fsd.*max_holdings"),
        ("afsd:epsilon=0.1", {"min_position": 0.1}, "afsd.*min_position"),
        ("snd:order=1,epsilon=0.1", {"max_tracking_error": 0.1}, "snd.*max_tracking_error"),
    ],
)
def test_a_setting_that_cannot_take_effect_is_refused(spec, options, words):
    with pytest.raises(sdbt.InputError, match=words):
        solved(spec, **options)


def test_floors_and_caps_bind_beside_short_sales_only_if_given():
    ranked = list((RETURNS.loc["2001", list("ABCDE")]).mean().sort_values().index)
    worst, second, best = ranked[0], ranked[1], ranked[-1]
    for constraints, expected in [
        ({}, {best: 1.3, worst: -0.3}),
        ({"bounds": {worst: {"max": 0.5}}}, {best: 1.3, worst: -0.3}),
        ({"min_weight": 0}, {best: 1}),
        ({"bounds": {worst: {"min": 0}}}, {best: 1.3, second: -0.3}),
        (
            {"group": [{"name": "G", "assets": [worst], "min": -0.1}]},
            {best: 1.3, worst: -0.1, second: -0.2},
        ),
    ]:
        weights = solved("free", constraints=constraints, max_short=0.3).weights
        assert dict(weights) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("options", "invested"), [({"min_cash": 0.05}, 0.95), ({"max_cash": -0.2}, 1.2)]
)
def test_one_bound_on_cash_is_enough(options, invested):
    assert sum(dict(solved("free", **options).weights).values()) == pytest.approx(invested)


@pytest.mark.parametrize(("freq", "a_year"), [("B", 252), ("W-FRI", 52), ("ME", 12)])
def test_fees_and_tracking_error_are_yearly_and_cash_earns_the_rate(freq, a_year):
    frame = made_up_returns(end="2001-12-31", freq=freq)
    frame["Mkt"] = 1.2 * frame[list("ABCDE")].mean(axis=1)
    terms = {"max_short": 0.3, "min_cash": -0.2, "max_cash": -0.2, "returns": "total"}
    fees = {"short_fee_bps": 5, "borrow_spread_bps": 70}
    answer = sdbt.solve(frame, "free", risk_free="RF", max_tracking_error=0.02, **terms, **fees)
    weights, rows = pd.Series(dict(answer.weights)), frame.loc["2001"]
    charged = (5e-4 * -weights.clip(upper=0).sum() + 70e-4 * 0.2) / a_year
    earned = rows[weights.index] @ weights - 0.2 * rows["RF"] - charged
    assert answer.mean == pytest.approx(earned.mean(), abs=1e-12)
    assert (earned - rows["Mkt"]).std(ddof=0) * a_year**0.5 == pytest.approx(0.02, rel=1e-4)


def test_a_yearly_setting_needs_dates():
    with pytest.raises(sdbt.InputError, match=r"max_tracking_error is yearly.*with first_date"):
        solved(returns=RETURNS.reset_index(drop=True), max_tracking_error=0.1)


def test_the_check_of_whole_holdings_agrees_with_enumeration():
    random, verdicts = np.random.default_rng(0), set()
    for _ in range(40):
        short, least = random.choice([0, 0.3]), random.choice([0.12, 0.28])
        convex = Limits(
            random.choice([-short, 0, 0.05], 3, p=[0.7, 0.2, 0.1]),
            random.choice([0.3, 0.55, 1.2], 3),
            np.array([[1.0, 1, 0]]),
            random.choice([-np.inf, 0.6, 1.1], 1),
            random.choice([0.9, np.inf], 1),
            rules=financing_rules(short),
            max_short=short,
        )
        most = int(random.integers(1, 4))
        cases = (
            replace(
                convex,
                lower=np.maximum(convex.lower, np.choose(signs, [0, least, -9])),
                upper=np.minimum(convex.upper, np.choose(signs, [0, 9, -least])),
            )
            for signs in product(range(3), repeat=3)
            if np.count_nonzero(signs) <= most
        )
        verdict = can_be_met(replace(convex, max_holdings=most, min_position=least))
        assert verdict == any(map(can_be_met, cases))
        verdicts.add(verdict)
    assert verdicts == {True, False}


@pytest.mark.slow
def test_the_frontier_mixes_in_cash_and_fees():
    frame, terms = made_up_returns(freq="ME"), {"risk_free": "RF", "returns": "total"}
    config = {"constraints": {"max_short": 0.3, "min_cash": 0.1}, "backtest": {"short_fee_bps": 90}}
    points = sdbt.frontier(frame, config=config, epsilons=[0], **terms)
    (mean,) = points.query("series == 'benchmark' and mix == 1")["mean"]
    assert mean == pytest.approx(sdbt.solve(frame, "free", config=config, **terms).mean)
    assert set(points["status"].dropna()) <= {"optimal", "approximate"}


def test_the_frontier_refuses_what_it_cannot_keep():
    with pytest.raises(sdbt.InputError, match="frontier cannot keep to max_holdings"):
        sdbt.frontier(RETURNS, config={"constraints": {"max_holdings": 2}})


def test_a_cap_of_1_is_no_mandate():
    run = sdbt.backtest(made_up_returns(freq="ME"), "equal", max_weight=1, risk_free="RF", jobs=1)
    assert not any("mandate" in sentence for sentence in caveats(run))
