"""Explanations are tested by their identities and by solving again, never by their values."""

import json
import re
from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import sdbt
from sdbt.cli.main import cli
from sdbt.extend import Criterion, Limit, Objective, Row, Scenarios, register
from sdbt.strategies import multipliers
from tests.support import made_up_returns

CRITERIA = ["ssd", "tsd", "mv", "snd:epsilon=0.00002", "snd:epsilon=0.00002,power=2"]
ASSETS = list("ABCDEFGHIJ")
HELD = dict.fromkeys(ASSETS, 0.1)


def seeded(seed, scenarios=80, assets=10):
    """Riskier assets earn more, so that the criterion binds."""
    random = np.random.default_rng(seed)
    common, risk = random.normal(0, 0.008, (scenarios, 1)), np.linspace(0.4, 1.8, assets)
    X = (common + random.normal(0, 0.005, (scenarios, assets))) * risk
    X += 5e-4 * risk + random.normal(0, 1.5e-4, assets) - X.mean(axis=0)
    return X, X.mean(axis=1) - 1e-4


def frame(seed=0, freq="B"):
    X, y = seeded(seed)
    dates = pd.date_range("1940-01-01", periods=len(y), freq=freq)
    return pd.DataFrame(X, dates, ASSETS).assign(Mkt=y, Other=X[:, :6].mean(axis=1) - 5e-4)


def solved(returns, spec="ssd", rules=None, **keywords):
    keywords = {"explain": True, "assets": ASSETS, "window_periods": 80, **keywords}
    config = {"constraints": rules or {}}
    return sdbt.solve(returns, spec, benchmark="Mkt", config=config, **keywords)


def text(solution):
    return " ".join(solution.explanation.sentences)


@dataclass(frozen=True)
class Semideviation(Criterion):
    kind = "semideviation"

    def conditions(self, x, y, p):
        loss = np.minimum(x, 0)
        return p @ loss**2 - p @ np.minimum(y, 0) ** 2, 2 * p * loss


@dataclass(frozen=True)
class Concentration(Limit):
    kind = "concentration"
    most: float = 15

    def conditions(self, w, window):
        return 100 * w @ w - self.most, 200 * w


@dataclass(frozen=True)
class Carbon(Limit):
    kind = "carbon"
    most: float = 300

    def rows(self, window):
        return [Row("tonnes", 100.0 * (np.arange(10) % 2 * 8 + 1), high=self.most)]


@dataclass(frozen=True)
class Growth(Objective):
    kind = "growth"

    def value(self, x, y, p):
        return 100 * p @ np.log1p(x), 100 * p / (1 + x)


@dataclass(frozen=True)
class Redrawn(Scenarios):
    kind = "redrawn"

    def draw(self, window, rng):
        return window.series.iloc[rng.integers(80, size=120)], None


@dataclass(frozen=True)
class Block(Criterion):
    kind = "block"

    def constrain(self, model, y, p):
        from pyomo.environ import Constraint

        model.first = Constraint(expr=model.x[0] >= y[0])

    def violation(self, x, y, p):
        return y[0] - x[0]


@pytest.fixture(autouse=True)
def own_models(monkeypatch):
    monkeypatch.setattr("sdbt.kinds._USERS", defaultdict(dict))
    for model in (Semideviation, Concentration, Carbon, Growth, Redrawn, Block):
        register(model)


def assert_priced_alike(solution, X, y, unit=1):
    found, weights = solution.explanation, np.array(list(solution.weights.values()))
    m, p = np.array(found.marginal_utility), np.array(found.probabilities)
    prices, tolerance = (p * m) @ X, 1e-5 * y.std() * unit
    assert prices.max() - prices[weights > 1e-6].min() <= tolerance
    assert found.returns == pytest.approx(X @ weights)
    assert found.shadow_prices == {}
    assert set(found.hurdles) == set(map(str, np.flatnonzero(weights == 0)))
    if p @ m > 1e-6:
        for asset, hurdle in found.hurdles.items():
            shortfall = prices.max() - prices[int(asset)]
            assert hurdle * (p @ m) == pytest.approx(shortfall, abs=tolerance)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("spec", [*CRITERIA, "sctsd", "semideviation"])
def test_held_assets_are_priced_alike_and_none_higher(spec, seed):
    X, y = seeded(seed)
    p = np.random.default_rng(seed).dirichlet(np.full(len(y), 9)) if seed % 2 else None
    solution = sdbt.solve(X, spec, benchmark=y, probabilities=p, explain=True)
    assert_priced_alike(solution, X, y)
    assert solution.explanation.is_falling
    assert np.ptp(solution.explanation.marginal_utility) > 0.01


@pytest.mark.parametrize(
    "objective",
    ["min_variance", "min_cvar", "scaled_tails", "rank_utility", "penalised_mean,penalty=5"],
)
def test_an_objectives_slope_takes_the_place_of_one(objective):
    X, y = seeded(1)
    solution = sdbt.solve(X, f"ssd:objective={objective}", benchmark=y, explain=True)
    assert_priced_alike(solution, X, y)
    assert solution.explanation.is_falling


def test_marginal_utility_is_in_the_units_of_a_users_objective():
    X, y = seeded(1)
    found = sdbt.solve(X, "free:objective=growth", benchmark=y, explain=True).explanation
    assert found.marginal_utility == pytest.approx(100 / (1 + np.array(found.returns)), rel=1e-3)


@pytest.mark.parametrize("spec", ["ssd", "tsd"])
def test_the_pyomo_engines_portfolio_is_explained_too(spec):
    X, y = seeded(2)
    assert_priced_alike(sdbt.solve(X, spec, benchmark=y, engine="pyomo", explain=True), X, y)


@pytest.mark.parametrize("seed", range(6))
def test_the_marginal_utilities_of_ssd_prove_its_optimum_with_no_solver(seed):
    X, y = seeded(seed)
    solution = sdbt.solve(X, "ssd", benchmark=y, explain=True)
    m = np.array(solution.explanation.marginal_utility)
    bound = (m @ X).max() / len(y) - np.sort(m - 1)[::-1] @ np.sort(y) / len(y)
    assert m.min() >= 1 - 1e-12
    assert solution.explanation.is_kernel
    assert bound == pytest.approx(solution.mean, abs=1e-5 * y.std())


def assert_between_differences(key, eased_by, step):
    """`eased_by` solves with the rule eased by so much. The objective is concave in that."""
    tighter, given, looser = map(eased_by, (-step, 0, step))
    gain, error = given.explanation.shadow_prices[key] * step, 1e-5 * given.window["benchmark_sd"]
    assert looser.objective - given.objective > 5 * error
    assert looser.objective - given.objective - error <= gain
    assert gain <= given.objective - tighter.objective + error
    assert "_" not in text(given)  # a committee reads no config keys


RULES = {
    "max_weight": lambda by: {"max_weight": 0.15 + by},
    "min_weight": lambda by: {"min_weight": 0.05 - by},
    "max_short": lambda by: {"max_short": 0.05 + by},
    "min_cash": lambda by: {"min_cash": 0.45 - by},
    "max_turnover": lambda by: {"max_turnover": 0.2 + by},
    "max_tracking_error": lambda by: {"max_tracking_error": 0.015 + by},
    "max_active_weight": lambda by: {"max_active_weight": 0.04 + by},
    "bounds.J.min": lambda by: {"bounds": {"J": {"min": 0.4 - by}}},
    "group_max": lambda by: {"group": [{"name": "g", "assets": ASSETS[1:], "max": 0.5 + by}]},
    "exposure.beta": lambda by: {"exposure": [{"of": "beta", "max": 0.7 + by}]},
}


@pytest.mark.parametrize(
    "spec", ["ssd", "tsd", *(pytest.param(each, marks=pytest.mark.slow) for each in CRITERIA[2:])]
)
@pytest.mark.parametrize("key", RULES)
def test_a_shadow_price_lies_between_the_differences_from_solving_either_side(key, spec):
    returns = frame()
    returns["Mkt"] -= 3e-4
    keywords = {"holdings": HELD} if key == "max_turnover" else {}
    if key == "max_active_weight":
        keywords["benchmark_weights"] = pd.DataFrame(HELD, returns.index[:1])
    step = 0.002 if key == "max_tracking_error" else 0.01
    assert_between_differences(
        key, lambda by: solved(returns, spec, RULES[key](by), **keywords), step
    )


@pytest.mark.parametrize("key", ["max_weight", "max_short", "max_turnover", "max_cash"])
def test_shadow_prices_hold_among_other_rules_fees_and_a_penalty(key):
    rules = {"max_weight": 0.17, "max_short": 0.03, "max_turnover": 0.45, "max_cash": 0.02}
    terms = {"holdings": HELD, "trade_penalty_bps": 5, "short_fee_bps": 30, "half_life_months": 3}
    spec = "ssd:objective=scaled_tails"
    assert_between_differences(
        key, lambda by: solved(frame(), spec, rules | {key: rules[key] + by}, **terms), 0.015
    )


def test_users_limits_are_priced_in_their_own_units():
    def under(kind, most):
        return lambda by: solved(frame(), f"ssd:also={kind},most={most + by}")

    assert_between_differences("concentration", under("concentration", 13), 0.3)
    assert_between_differences("tonnes", under("carbon", 200), 10)


def test_a_further_benchmark_is_priced_by_its_level_and_kept_out_of_marginal_utility():
    def lowered(by):
        returns = frame()
        return solved(returns.assign(Other=returns.Other - by), rules={"also_dominate": "Other"})

    assert_between_differences("also_dominate", lowered, 2e-5)
    assert lowered(0).explanation.marginal_utility == pytest.approx(np.ones(80))


def test_a_groups_benchmark_is_priced_by_its_level_times_the_groups_weight(tmp_path):
    groups = pd.Series(["Odd", "Even"] * 5, ASSETS, name="group").rename_axis("asset")
    groups.to_csv(tmp_path / "g.csv")
    rules = {"groups": str(tmp_path / "g.csv"), "group_benchmarks": "columns", "max_group": 0.7}
    returns = frame().join(frame()[ASSETS].T.groupby(groups).mean().T - 1e-4)
    returns["Mkt"] -= 5e-4
    given, step = solved(returns, rules=rules), 5e-6
    for name in ("Odd", "Even"):
        price = given.explanation.shadow_prices[f'group_benchmarks for "{name}"']
        weight = pd.Series(given.weights).groupby(groups).sum()[name]
        for by in (-step, step):
            moved = solved(returns.assign(**{name: returns[name] - by}), rules=rules, explain=False)
            assert moved.objective - given.objective == pytest.approx(price * weight * by, rel=0.01)
        assert f'The criterion for group "{name}" binds' in text(given)


def test_a_portfolio_a_little_way_along_a_nearly_flat_edge_is_explained():
    X, y = seeded(31, scenarios=120, assets=49)

    def eased_by(by):
        return sdbt.solve(X, "ssd:objective=tails", benchmark=y, max_weight=0.1 + by, explain=True)

    found = eased_by(0)
    assert not found.explanation.reason
    gain = 0.01 * found.explanation.shadow_prices.get("max_weight", 0)
    assert eased_by(0.01).objective - found.objective <= gain + 1e-5 * y.std()


def test_a_cap_that_every_holding_meets_is_priced_by_the_trade_that_it_allows():
    X, y = seeded(0)
    means = np.sort(X.mean(axis=0))[::-1]
    found = sdbt.solve(X, "free", benchmark=y, max_weight=0.25, explain=True).explanation
    assert found.shadow_prices == {"max_weight": pytest.approx((means[:4] - means[3]).sum())}
    assert list(found.hurdles.values()) == pytest.approx(means[3] - means[4:])


def test_rules_that_share_a_key_go_by_their_words_and_slack_ones_have_no_price():
    groups = [
        {"name": "risky", "assets": ASSETS[5:], "max": 0.3},
        {"name": "safe", "assets": ASSETS[:2], "max": 0.9},
    ]
    solution = solved(frame(), "free", {"group": groups, "max_weight": 0.8})
    assert list(solution.explanation.shadow_prices) == ['group "risky" max = 0.3']


@pytest.mark.parametrize(
    "spec, rules",
    [
        ("ssd", {}),
        ("tsd", {"max_weight": 0.3}),
        ("mv", {"max_cash": 0.1, "max_tracking_error": 0.05}),
        ("ssd", {"also_dominate": "Other"}),
        ("ssd:objective=min_cvar", {}),
    ],
)
def test_an_asset_stays_out_below_its_hurdle_and_enters_well_above_it(spec, rules):
    returns = frame(1)
    name, hurdle = next(iter(solved(returns, spec, rules).explanation.hurdles.items()))

    def weight_after(rise):
        raised = returns.assign(**{name: returns[name] + rise})
        return solved(raised, spec, rules, explain=False).weights.get(name, 0)

    assert weight_after(0.95 * hurdle) < 1e-4 < weight_after(1.2 * hurdle)


def test_under_a_forecast_a_hurdle_is_a_rise_in_the_forecast():
    returns, views = frame(), pd.Series(np.linspace(1e-4, 1e-3, 10), ASSETS)

    def under(views):
        forecasts = views.to_frame(returns.index[0]).T
        return solved(returns, "ssd:objective=forecast", forecasts=forecasts)

    name, hurdle = next(iter(under(views).explanation.hurdles.items()))
    rise = hurdle * (views.index == name)
    assert name not in under(views + 0.95 * rise).weights
    assert name in under(views + 1.05 * rise).weights
    assert "rise in forecast" in text(under(views))


def test_an_asset_that_a_rule_bars_has_no_hurdle_to_clear():
    solution = solved(frame(), "free", {"bounds": {"A": {"max": 0}}})
    assert solution.explanation.hurdles["A"] == np.inf
    assert "A (" not in text(solution)


def test_few_holdings_are_explained_on_the_chosen_assets():
    returns = frame()
    solution = solved(returns, "mv", {"max_holdings": 3})
    found, held = solution.explanation, list(solution.weights)
    m = np.array(found.marginal_utility)
    prices = m @ returns[ASSETS] / len(m)
    assert np.ptp(prices[held]) <= 1e-5 * returns.Mkt.std()
    shortfalls = (prices[held].mean() - prices.drop(held)) / m.mean()
    assert found.hurdles == pytest.approx(shortfalls.to_dict(), abs=1e-7)
    assert min(found.hurdles.values()) < 0
    assert "takes the choice of assets as given" in text(solution)


def test_a_least_position_has_a_price_on_the_chosen_assets():
    def under(by):
        return solved(frame(), "free", {"min_position": 0.2 - by, "max_weight": 0.45})

    assert_between_differences("min_position", under, 0.01)


def test_with_no_asset_to_enter_none_is_named():
    solution = solved(frame(), "free:objective=min_variance")
    assert set(solution.explanation.hurdles.values()) == {np.inf}
    assert "No other asset would enter" in text(solution)


def test_generated_scenarios_are_not_called_days():
    solution = solved(frame(), "ssd:scenarios=redrawn")
    assert solution.explanation.scenarios == [str(k + 1) for k in range(120)]
    assert "worst scenario's" in text(solution)
    assert "day" not in text(solution)


@pytest.mark.parametrize(
    "freq, row, rows", [("B", "day", 252), ("W-FRI", "week", 52), ("ME", "month", 12)]
)
def test_the_words_are_true_of_the_rows(freq, row, rows):
    returns = frame(freq=freq)
    solution = solved(returns, max_weight=0.2)
    found = solution.explanation
    leads = np.sort(found.returns).cumsum() - np.sort(returns.Mkt).cumsum()
    assert found.thresholds
    for words in found.thresholds:
        count, percent = re.fullmatch(rf"the worst (?:(\d+ )?{row}s?|(\d+)%)", words).groups()
        worst = round(0.8 * int(percent)) if percent else int(count or 1)
        assert leads[worst - 1] == pytest.approx(0, abs=1e-6)
    told = re.search(r"a cap of 21% in place of 20% would add at most (\S+) points", text(solution))
    assert 1 <= float(told[1]) / (rows * found.shadow_prices["max_weight"]) <= 1.1
    name, hurdle = next(iter(found.hurdles.items()))
    told = re.search(rf"{name} \((\S+) points? a year", text(solution))
    assert 0.9 <= float(told[1]) / (100 * rows * hurdle) <= 1


def test_a_third_order_threshold_is_one_where_the_semivariances_meet():
    X, y = seeded(0)
    found = sdbt.solve(X, "tsd", benchmark=y, explain=True).explanation
    levels = re.findall(r"semivariance below (\S+)%", " ".join(found.thresholds))
    assert levels
    for level in levels:
        own, other = (np.minimum(z - float(level) / 100, 0) for z in (np.array(found.returns), y))
        assert own @ own == pytest.approx(other @ other, rel=1e-3)


def test_marginal_utility_is_not_called_a_utility_or_a_kernel_unless_it_is_one():
    X, y = seeded(0)
    contaminated = sdbt.solve(X, "ssd:contamination=0.02", benchmark=y - 1e-3, explain=True)
    assert not contaminated.explanation.is_falling
    steep = sdbt.solve(X + 60 * X.mean(axis=0), "mv", benchmark=y, explain=True)
    assert min(steep.explanation.marginal_utility) < 0
    assert steep.explanation.is_falling and not steep.explanation.is_kernel
    assert "investor" not in text(contaminated) + text(steep)


def test_a_slack_criterion_explains_nothing():
    X, y = seeded(0)
    found = sdbt.solve(X, "ssd", benchmark=y - 0.1, explain=True).explanation
    assert (set(found.marginal_utility), found.thresholds) == ({1}, ())
    assert "costs nothing" in found.sentences[0]


@pytest.mark.parametrize(
    "spec, shift, keywords, reason",
    [
        ("fsd", -0.1, {}, "first order"),
        ("snd:order=1,epsilon=0.001", -0.1, {}, "first order"),
        ("top:n=2", 0, {}, "set by rule"),
        ("block", -0.1, {}, "constrain"),
        ("equal", 0, {}, "set by rule"),
        ("ssd", 0.1, {}, "no portfolio"),
        ("ssd", 0.1, {"when_unsolved": "nearest"}, "nearest portfolio"),
    ],
)
def test_where_multipliers_mean_nothing_it_says_so(spec, shift, keywords, reason):
    X, y = seeded(0, scenarios=12, assets=4)
    found = sdbt.solve(X, spec, benchmark=y + shift, explain=True, **keywords).explanation
    assert reason in found.reason and reason in found.sentences[0]
    assert not (found.marginal_utility or found.hurdles or found.shadow_prices)


def test_weights_that_the_multipliers_do_not_prove_best_are_not_explained(monkeypatch):
    def of_worse_weights(criterion, objective, problem, weights, limit):
        return multipliers.multipliers_of(
            criterion, objective, problem, 0.99 * weights + 1e-3, limit
        )

    monkeypatch.setattr("sdbt.jobs.explanation.multipliers_of", of_worse_weights)
    found = solved(frame()).explanation
    assert "no multipliers passed the check" in found.reason
    assert not found.marginal_utility


def test_false_multipliers_are_never_shown(monkeypatch):
    settled = multipliers.settled_optimum

    def doubled(*arguments):
        optimum = settled(*arguments)
        return optimum._replace(multipliers=2 * optimum.multipliers)

    monkeypatch.setattr(multipliers, "settled_optimum", doubled)
    X, y = seeded(0)
    assert_priced_alike(sdbt.solve(X, "ssd", benchmark=y, explain=True), X, y)


def test_explaining_is_done_only_on_request_and_changes_nothing_else(monkeypatch):
    explained = solved(frame())
    monkeypatch.delattr("sdbt.jobs.explanation.multipliers_of")
    plain = solved(frame(), explain=False)
    assert replace(explained, explanation=None, seconds=0) == replace(plain, seconds=0)


def test_the_command_prints_the_sentences_and_the_json_has_the_figures(tmp_path):
    made_up_returns().to_csv(tmp_path / "r.csv")
    command = ["solve", "--data", str(tmp_path / "r.csv"), "--strategy", "ssd", "--explain"]
    command += ["--max-weight", "0.3"]
    document = json.loads(CliRunner().invoke(cli, [*command, "--json"]).stdout)
    found = document["results"][0]["explanation"]
    assert len(found["marginal_utility"]) == document["window"]["scenarios"]
    assert found["scenarios"][-1] == document["window"]["end"]
    assert found["shadow_prices"]["max_weight"] > 0
    assert " ".join(found["sentences"]) in " ".join(CliRunner().invoke(cli, command).stdout.split())
