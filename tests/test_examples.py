"""Each example runs as a script, and its model does what it says, as judged from the weights."""

import itertools
import json
import re
import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog, minimize

import sdbt
from sdbt import kinds

ROOT = Path(__file__).parents[1]
EXAMPLES = ROOT / "examples"
GALLERY = sorted(set(EXAMPLES.glob("*.py")) - {EXAMPLES / "compare_with_your_own.py"})
ASSETS = list("ABCDE")


@pytest.fixture(autouse=True)
def _forget_registered_kinds(monkeypatch):
    monkeypatch.setattr(kinds, "_USERS", type(kinds._USERS)(dict))


def load(name):
    return SimpleNamespace(**runpy.run_path(str(EXAMPLES / f"{name}.py")))


def market(rows=60, seed=0):
    """Monthly returns whose risk rises with their mean, and unequal probabilities."""
    rng = np.random.default_rng(seed)
    noise = rng.normal(size=(rows, 5))
    returns = np.linspace(0.002, 0.02, 5) + (noise - noise.mean(0)) * np.linspace(0.02, 0.08, 5)
    return returns, returns.mean(axis=1), rng.dirichlet(np.full(rows, 20))


def weights(spec, returns, y, p, **settings):
    dates = pd.date_range("2000-01-31", periods=len(y), freq="ME")
    frame = pd.DataFrame(returns, dates, ASSETS).assign(Index=y, P=p)
    best = sdbt.solve(frame, spec, benchmark="Index", probabilities="P", start=2000, **settings)
    assert best.status == "optimal"
    return np.array([best.weights.get(name, 0) for name in ASSETS])


def greatest(value, slack):
    """The greatest value of long-only weights with no slack below 0, by SciPy."""
    rules = [{"type": "eq", "fun": lambda w: w.sum() - 1}, {"type": "ineq", "fun": slack}]
    found = minimize(
        lambda w: -100 * value(w), [0.2] * 5, bounds=[(0, 1)] * 5, constraints=rules, tol=1e-10
    )
    assert found.success
    return value(found.x)


def shortfalls(x, p, thresholds, power):
    return ((thresholds[:, None] - x).clip(min=0) ** power @ p) ** (1 / power)


def test_the_example_runs_in_an_empty_folder(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = runpy.run_path(str(EXAMPLES / "compare_with_your_own.py"))
    assert "Wrote report.html" in capsys.readouterr().out
    assert "<td>calm</td>" in (tmp_path / "report.html").read_text()
    assert sum(names["today"].trades.values()) == pytest.approx(0, abs=1e-8)


@pytest.mark.parametrize("file", GALLERY, ids=lambda file: file.stem)
def test_each_is_short_and_as_a_script_finds_a_portfolio(file, capsys):
    assert len(file.read_text(encoding="utf-8").splitlines()) < 40
    runpy.run_path(str(file))
    assert capsys.readouterr().out == ""  # as a plug-in, it only registers
    runpy.run_path(str(file), run_name="__main__")
    printed = capsys.readouterr().out
    assert re.search(r"\d\.\d", printed)
    assert "None" not in printed


@pytest.mark.parametrize("engine", ["cuts", "pyomo"])
def test_fourth_order_is_the_optimum_on_a_fine_grid_and_beats_third_order(engine):
    load("fourth_order")
    returns, y, p = market(seed=1)
    grid = np.r_[np.linspace(-0.2, 0.2, 2001), np.linspace(0.2, 1, 50)]

    def slack(w):
        return 100 * (shortfalls(y, p, grid, 3) - shortfalls(returns @ w, p, grid, 3))

    w = weights("fourth_order", returns, y, p, engine=engine)
    assert slack(w).min() > -1e-5
    assert p @ returns @ w == pytest.approx(greatest(lambda w: p @ returns @ w, slack), abs=1e-6)
    assert p @ returns @ w > p @ returns @ weights("tsd", returns, y, p) + 1e-5


def test_the_cap_on_cvar_binds_beside_dominance():
    load("cvar_cap")
    returns, y, p = market()

    def cvar(x):  # Rockafellar and Uryasev's formula
        return (shortfalls(x, p, x, 1) / 0.1 - x).min()

    ends = [weights(spec, returns, y, p) for spec in ("ssd", "ssd:objective=min_cvar")]
    cap = np.mean([cvar(returns @ w) for w in ends])
    assert cap < cvar(returns @ ends[0]) - 1e-4
    x = returns @ weights(f"ssd:also=cvar_cap,tail=0.1,loss={cap}", returns, y, p)
    assert cvar(x) == pytest.approx(cap, abs=1e-7)
    assert (shortfalls(x, p, y, 1) <= shortfalls(y, p, y, 1) + 1e-7).all()


@pytest.mark.parametrize("short", [0, 0.2])
def test_seldom_trails_is_the_best_of_all_choices_of_rows_to_trail_in(short):
    model = load("seldom_trails").SeldomTrails()
    returns, y, p = market(rows=12)
    y = y - 0.002
    means = []
    for rows in itertools.chain(*(itertools.combinations(range(12), n) for n in (1, 2, 3))):
        if p[list(rows)].sum() <= 0.2:
            floors = y - 0.05 * np.isin(range(12), rows)
            both = np.c_[returns, -returns]  # long and short parts
            limits = np.r_[-both, [[0] * 5 + [1] * 5]], np.r_[-floors, short]
            found = linprog(-p @ both, *limits, [[1] * 5 + [-1] * 5], [1])
            means += [-found.fun] if found.success else []
    x = returns @ weights("seldom_trails", returns, y, p, **({"max_short": short} if short else {}))
    assert 0 < p[x < y - 1e-7].sum() <= 0.2
    assert p @ x == pytest.approx(max(means), abs=1e-7)
    assert model.violation(y - 0.01, y, p) == pytest.approx(0.01)
    assert model.violation(y - 0.07 * (np.arange(12) == 0), y, p) == pytest.approx(0.02)


def test_exponential_utility_is_maximised():
    load("exponential_utility")
    returns, y, p = market()

    def certain(w):
        return -np.log(p @ np.exp(-20 * returns @ w)) / 20

    w = weights("free:objective=exponential,aversion=20", returns, y, p)
    assert certain(w) == pytest.approx(greatest(certain, lambda w: w), abs=1e-7)


def test_concentration_gives_the_best_mean_of_three_effective_holdings():
    load("concentration")
    returns, y, p = market()
    w = weights("free:also=concentration,holdings=3", returns, y, p)
    assert w @ w == pytest.approx(1 / 3, abs=1e-5)
    best = greatest(lambda w: p @ returns @ w, lambda w: 1 / 3 - w @ w)
    assert p @ returns @ w == pytest.approx(best, abs=1e-7)


def test_a_curved_limit_beside_dominance_converges_with_short_sales_and_cash():
    load("concentration")
    mandate = {"max_short": 0.3, "max_cash": 0.1}
    best = sdbt.solve(None, "ssd:also=concentration", end="2007-09-30", **mandate)
    assert best.status == "optimal"
    assert sum(w**2 for w in best.weights.values()) == pytest.approx(0.1, abs=1e-5)


def test_the_bootstrap_draws_blocks_and_one_as_long_as_the_window_changes_nothing():
    model = load("block_bootstrap").BlockBootstrap(length=4, draws=2000)
    returns, y, p = market()
    window = SimpleNamespace(series=pd.DataFrame(returns), probabilities=pd.Series(p))
    table, chances = model.draw(window, np.random.default_rng(0))
    assert (np.diff(table.index.to_numpy().reshape(-1, 4)) % 60 == 1).all()
    assert np.bincount(table.index, chances) == pytest.approx(p, rel=0.35)
    plain = weights("ssd", returns, y, p)
    whole = weights("ssd:scenarios=blocks,length=60,draws=1", returns, y, p)
    assert whole == pytest.approx(plain, abs=1e-6)
    assert abs(weights("ssd:scenarios=blocks", returns, y, p) - plain).max() > 0.01


def test_unsmoothing_recovers_the_portfolio_of_the_true_returns_and_leaves_noise_alone():
    load("unsmoothing")
    returns, y, _ = market(rows=600)
    p, reported = np.full(600, 1 / 600), returns.copy()
    reported[:, 4] = pd.Series(returns[:, 4]).ewm(alpha=0.3, adjust=False).mean()
    true = weights("mv", returns[1:], y[1:], np.full(599, 1 / 599))
    assert weights("mv", reported, y, p)[4] > true[4] + 0.3
    assert weights("mv:scenarios=unsmoothed", reported, y, p) == pytest.approx(true, abs=0.05)
    assert weights("mv:scenarios=unsmoothed", returns, y, p) == pytest.approx(true, abs=1e-5)


def test_the_simulation_finds_no_true_gain_where_all_means_are_equal():
    study, rng = load("estimation_error"), np.random.default_rng(0)
    promised, true = np.mean([study.gains(120, rng) for _ in range(20)], axis=0)
    assert promised > true > 0
    study.MEANS[:] = 0.007
    promised, true = study.gains(120, rng)
    assert promised > 0
    assert true == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("page", ["README.md", "docs/paper.md"])
def test_the_manuals_own_models_run_from_the_command_line(page, sdbt_cli):
    text = (ROOT / page).read_text(encoding="utf-8")
    blocks = re.findall(r"```python\n(.*?)```", text, re.DOTALL)
    Path("mine.py").write_text("\n\n".join(block for block in blocks if "@register" in block))
    commands = re.findall(r"^sdbt (solve --plugin mine.py .*)", text, re.MULTILINE)
    assert commands
    year = sdbt.read().loc["2013"]
    y = year["Mkt"] - year["RF"]
    for command in commands:
        (found,) = json.loads(sdbt_cli(*command.split(), "--json").stdout)["results"]
        w = pd.Series(found["weights"])
        x = year[w.index] @ w - year["RF"]
        assert x.nsmallest(5).mean() == pytest.approx(y.nsmallest(5).mean(), abs=1e-7)
