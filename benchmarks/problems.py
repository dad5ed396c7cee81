"""The problems that the benchmarks, and some tests, solve."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from sdbt.config.config import load_config, override
from sdbt.config.specs import parse_strategies
from sdbt.config.strategies import StrategySpec
from sdbt.problem.problem import Problem
from sdbt.walkforward.prepare import prepare


@cache
def plan(spec: str) -> StrategySpec:
    return parse_strategies([spec], "")[spec]


def solve(spec: str, problem: Problem) -> float:
    """With the check, and with nothing cached from an earlier call."""
    answer = plan(spec).solve(replace(problem))
    if answer.status != "optimal" or answer.fell_back:
        raise RuntimeError(f"{spec}: {answer.status} {answer.note}")
    return answer.mean


def study_windows(config: Path | None = None, panel: Path | None = None) -> list[Problem]:
    """By default, the 204 windows of the default study."""
    study = prepare(override(load_config(config), path=panel and str(panel))).study
    return [study.strategies[0].window(r).problem for r in range(len(study.schedule.rebalances))]


def factor_model(scenarios: int, assets: int, seed: int = 0) -> Problem:
    """Daily-sized returns from three heavy-tailed factors, against a weighted index of them all."""
    random = np.random.default_rng(seed)
    factors = random.standard_t(5, (scenarios, 3)) * [0.008, 0.003, 0.003]
    loadings = random.normal([1, 0, 0], [0.3, 0.7, 0.7], (assets, 3))
    noise = random.standard_t(5, (scenarios, assets)) * random.uniform(0.004, 0.015, assets)
    returns = random.normal(4e-4, 2e-4, assets) + factors @ loadings.T + noise
    return Problem.of(returns, returns @ random.dirichlet(np.ones(assets)))


def awkward(seed: int) -> tuple[Problem, float]:
    """A problem with some of: heavy tails, ties, near-duplicates, a cap, unequal probabilities.

    Also returns its scale, between 1e-4 and 1e2.
    """
    random = np.random.default_rng(seed)
    scenarios, assets = int(random.integers(3, 300)), int(random.integers(2, 60))
    tails = random.choice([2.1, 3, 30])
    market = random.standard_t(tails, (scenarios, 1))
    returns = market * random.uniform(0.2, 1.5, assets) + random.normal(0.05, 0.1, assets)
    returns += random.standard_t(tails, (scenarios, assets)) * random.uniform(0.1, 1.5, assets)
    if random.random() < 0.3:
        returns = returns.round(random.integers(0, 2))
    if random.random() < 0.3:
        copies = assets // 2
        blur = random.choice([0, 1e-9, 1e-6, 1e-3]) * random.standard_normal((scenarios, copies))
        returns[:, -copies:] = returns[:, :copies] + blur
    benchmark = [
        returns.mean(axis=1),
        returns[:, 0],
        market[:, 0],
        market[:, 0].round(),
        np.full(scenarios, returns.mean(axis=1).min()),
    ][random.choice(5, p=[0.3, 0.15, 0.3, 0.2, 0.05])]
    probabilities = random.dirichlet(np.full(scenarios, 2.0)) if random.random() < 0.25 else None
    cap = random.uniform(1 / assets, 1) if random.random() < 0.4 else 1.0
    scale = float(10 ** random.uniform(-4, 2))
    return Problem.of(scale * returns, scale * benchmark, probabilities, cap), scale


def convex_specs(scale: float = 0.01) -> list[str]:
    epsilon = f"{0.01 * scale:.3g}"
    return ["mv", "ssd", "sctsd", "tsd", *(f"snd:power={r},epsilon={epsilon}" for r in (1, 2))]
