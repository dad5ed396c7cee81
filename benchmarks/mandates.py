"""Solves from many holdings and with short sales, and least risk beside skfolio. In CPU time."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from statistics import median

import highspy
import numpy as np
import pandas as pd
from scipy import sparse

import sdbt
from benchmarks.limits import limited
from benchmarks.measure import peak_megabytes
from benchmarks.problems import factor_model, plan, solve, study_windows
from sdbt.api.arguments import configured
from sdbt.config.config import load_config
from sdbt.data.sample import load_sample
from sdbt.market.clock import WindowRows
from sdbt.market.loading import open_market
from sdbt.market.mandate import mandate_of
from sdbt.market.window import ScenarioSettings, make_window
from sdbt.problem.problem import Problem, TradePenalty
from sdbt.walkforward.prepare import prepare


def in_turn(*works: Callable[[], object], repeats: int = 3) -> list[float]:
    """Each work's least CPU seconds. They take turns, so any drift in speed affects them alike."""
    seconds = np.empty((repeats, len(works)))
    for repeat, k in np.ndindex(seconds.shape):
        started = time.process_time()
        works[k]()
        seconds[repeat, k] = time.process_time() - started
    return seconds.min(axis=0).tolist()


def from_equal_holdings(count: int, bps: float, seed: int = 0) -> Problem:
    """A year of days, with a cost of `bps` on each trade, spread over a quarter."""
    penalty = TradePenalty(np.full(count, 1 / count), bps / 1e4 / 63)
    return replace(factor_model(252, count, seed), trade_penalty=penalty)


def plain_loop(problem: Problem) -> float:
    """The mean of the `ssd` optimum, by one cut a round on w = held + bought - sold.

    The scenarios must be equally likely.
    """
    assert problem.trade_penalty
    held, sd = problem.trade_penalty.held, problem.benchmark.std()
    assets, rate = problem.assets / sd, problem.trade_penalty.rate / sd
    scenarios, count = assets.shape
    floors, means = np.sort(problem.benchmark / sd).cumsum() / scenarios, assets.mean(axis=0)
    columns = np.arange(2 * count, dtype=np.int32)
    lp = highspy.Highs()
    lp.setOptionValue("output_flag", False)
    lp.setOptionValue("presolve", "off")
    lp.addVars(2 * count, np.zeros(2 * count), np.append(1 - held, held))
    lp.changeColsCost(2 * count, columns, np.append(rate - means, rate + means))
    lp.addRow(0, 0, 2 * count, columns, np.repeat([1.0, -1.0], count))
    while True:
        lp.run()
        bought, sold = np.reshape(lp.getSolution().col_value, (2, count))
        x = assets @ (held + bought - sold)
        order = x.argsort()
        breaches = floors - x[order].cumsum() / scenarios
        if breaches[worst := breaches.argmax()] <= 2e-7:
            return float(x.mean() * sd)
        row = assets[order[: worst + 1]].sum(axis=0) / scenarios
        lp.addRow(floors[worst] - row @ held, np.inf, 2 * count, columns, np.append(row, -row))


def trade_penalty() -> None:
    for count in (500, 1500, 5000):
        problems = [from_equal_holdings(count, 50, seed) for seed in range(3)]
        pairs = [(partial(solve, "ssd", each), partial(plain_loop, each)) for each in problems]
        ours, theirs = np.median([in_turn(*pair, repeats=1) for pair in pairs], axis=0)
        mine, plain = pairs[0]
        print(
            f"ssd from {count:,} holdings: {ours:.3f} s against the plain loop's {theirs:.3f} s, "
            f"{peak_megabytes(mine):.0f} MB; the means differ by "
            f"{abs(mine() - plain()) / problems[0].scale:.0e} sd"
        )


def plain_cvar(problem: Problem, tail: float = 0.1) -> float:
    """The best tail mean less the penalty, by Rockafellar and Uryasev's whole LP on HiGHS.

    Its variables are purchases, sales, the value at risk and each scenario's shortfall.
    """
    assert problem.trade_penalty
    held, sd = problem.trade_penalty.held, problem.benchmark.std()
    assets, rate = problem.assets / sd, problem.trade_penalty.rate / sd
    scenarios, count = assets.shape
    blocks = [assets, -assets, -np.ones((scenarios, 1)), np.eye(scenarios)]
    budget = np.concatenate([np.repeat([1.0, -1.0], count), np.zeros(scenarios + 1)])
    matrix = sparse.csr_array(np.vstack([budget, np.hstack(blocks)]))
    floors, ceilings = np.append(0, -assets @ held), np.append(0, np.full(scenarios, np.inf))
    costs = np.concatenate([np.full(2 * count, rate), [-1], problem.probabilities / tail])
    lower = np.concatenate([np.zeros(2 * count), [-np.inf], np.zeros(scenarios)])
    upper = np.concatenate([1 - held, held, np.full(scenarios + 1, np.inf)])
    lp = highspy.Highs()
    lp.setOptionValue("output_flag", False)
    lp.setOptionValue("presolve", "off")
    lp.addVars(len(costs), lower, upper)
    lp.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32), costs)
    lp.addRows(
        len(floors), floors, ceilings, matrix.nnz, matrix.indptr, matrix.indices, matrix.data
    )
    lp.run()
    return -lp.getObjectiveValue() * sd


def cvar_with_penalty() -> None:
    for count in (1500, 5000):
        problem = from_equal_holdings(count, 50)
        specs = [f"{kind}:objective=min_cvar" for kind in ("free", "ssd")]
        works = [partial(solve, spec, problem) for spec in specs]
        free, ssd, plain = in_turn(*works, partial(plain_cvar, problem), repeats=1)
        difference = abs(plan(specs[0]).solve(problem).objective - plain_cvar(problem))
        print(
            f"least CVaR from {count:,} holdings: {free:.2f} s, or {ssd:.2f} s under ssd, against "
            f"the plain LP's {plain:.2f} s; they differ by {difference / problem.scale:.0e} sd"
        )


def shorts() -> None:
    pairs = []
    for window in study_windows():
        long_short = limited(window, lower=-0.3, max_short=0.3)
        both = (window, long_short)
        pairs.append(in_turn(*(partial(solve, "ssd", problem) for problem in both)))
    long_only, extended = map(median, zip(*pairs, strict=True))
    print(
        f"ssd at 130/30: a median of {1e3 * extended:.2f} ms against {1e3 * long_only:.2f} ms "
        f"long-only, {extended / long_only:.1f} times as long"
    )


def _under(rules: dict, returns: pd.DataFrame | None, **keys: object) -> Callable[[int], object]:
    """States and solves `ssd` on the 252 rows before a given one."""
    loaded = open_market(configured(load_config({"constraints": rules}), returns, keys))
    market, settings = loaded.market, loaded.config.settings
    terms = ScenarioSettings.of(settings), mandate_of(settings.constraints, market)
    return lambda stop: solve(
        "ssd", make_window(market, WindowRows(stop - 252, stop, None), *terms).problem
    )


def against_the_benchmark() -> None:
    rng, panel = np.random.default_rng(0), load_sample()
    names = panel.frame.columns[:49]
    scores = pd.DataFrame(rng.normal(size=(49, 7)), names, list("abcdefg")).rename_axis("asset")
    near = {"min": -0.2, "max": 0.2, "relative": "difference"}
    ten = [{"of": name, **near} for name in (*scores, "beta", "SMB", "HML")]
    keys = {"benchmark": "equal", "characteristics": scores.reset_index()}
    both = [_under(rules, None, **keys) for rules in ({}, {"exposure": ten})]
    times = [in_turn(*(partial(each, stop) for each in both)) for stop in range(252, 13_000, 252)]
    plain, bounded = np.sum(times, axis=0)
    print(f"ten exposures: {bounded / plain:.2f} times as long as plain ssd")
    times = []
    for seed in range(5):
        stocks = pd.DataFrame(factor_model(252, 500, seed).assets).add_prefix("S")
        caps = ({"max_weight": 0.01}, {"max_active_weight": 0.01}, {"max_active_weight": 0.001})
        each = [_under(rules, stocks, benchmark="equal") for rules in caps]
        times.append(in_turn(*(partial(work, 252) for work in each)))
    plain, wide, narrow = np.sum(times, axis=0)
    print(
        f"active weights on 500 stocks: {wide / plain:.2f} times as long as a plain cap of 1%, "
        f"and {narrow / plain:.2f} times at 0.1%"
    )


def several_benchmarks() -> None:
    file = Path(__file__).parents[1] / "tests/cases/mandates/sectors.csv"
    sectors = {"groups": str(file), "group_benchmarks": "equal"}
    cases = {
        "plain": ("Mkt", {}),
        "two benchmarks": ("Mkt", {"also_dominate": "equal"}),
        "eight sectors": ("Mkt", sectors),
        "eight sectors, each near its weight": ("equal", sectors | {"max_active_group": 0.05}),
    }
    works = []
    for benchmark, rules in cases.values():
        config = load_config({"constraints": rules, "strategy": [{"kind": "ssd"}]})
        (strategy,) = prepare(configured(config, None, {"benchmark": benchmark})).study.strategies
        works.append([partial(solve, "ssd", strategy.window(r).problem) for r in range(0, 204, 4)])
    plain, *others = np.sum([in_turn(*each) for each in zip(*works, strict=True)], axis=0)
    for name, seconds in zip(list(cases)[1:], others, strict=True):
        print(f"{name}: {seconds / plain:.1f} times as long as plain ssd")


def least_risk() -> None:
    """Both walk through the sample on windows of 252 days, and rebalance every 63."""
    from skfolio import RiskMeasure
    from skfolio.model_selection import WalkForward, cross_val_predict
    from skfolio.optimization import MeanRisk

    panel = load_sample()
    frame = panel.frame.drop(columns=["RF", *panel.factors], errors="ignore")
    industries, walk = frame.drop(columns="Mkt"), WalkForward(train_size=252, test_size=63)
    for name, risk in (("min_cvar", RiskMeasure.CVAR), ("min_variance", RiskMeasure.VARIANCE)):
        ours, theirs = in_turn(
            partial(
                sdbt.backtest,
                frame,
                [f"free:objective={name}"],
                window_periods=252,
                rebalance_periods=63,
                jobs=1,
            ),
            partial(cross_val_predict, MeanRisk(risk_measure=risk), industries, cv=walk),
            repeats=1,
        )
        print(f"{name}: {ours:.2f} s against skfolio's {theirs:.2f} s, {theirs / ours:.1f} times")
