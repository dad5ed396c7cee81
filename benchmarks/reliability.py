"""Failures and fallbacks of every convex criterion, on awkward problems and on a century."""

from collections import Counter
from collections.abc import Iterable
from pathlib import Path

from benchmarks.problems import awkward, convex_specs, study_windows
from sdbt.config.specs import parse_strategies
from sdbt.files import CONFIGS
from sdbt.problem.problem import Problem


def reliability(century_panel: Path | None) -> None:
    _tally("2,000 awkward problems", map(awkward, range(2000)))
    if century_panel:
        windows = study_windows(CONFIGS / "junova.toml", century_panel)
        _tally(f"{len(windows)} windows of the century", ((window, 0.01) for window in windows))


def _tally(title: str, problems: Iterable[tuple[Problem, float]]) -> None:
    statuses: Counter[str] = Counter()
    fallbacks, worst = 0, 0.0
    for number, (problem, scale) in enumerate(problems):
        for name, plan in parse_strategies(convex_specs(scale), "").items():
            answer = plan.solve(problem)
            statuses[answer.status] += 1
            fallbacks += answer.fell_back
            worst = max(worst, (answer.violation or 0) / problem.scale)
            if answer.note:
                print(f"  problem {number}, {name}: {answer.status} ({answer.note})")
    print(f"{title}: {dict(statuses)}; {fallbacks} fallbacks; largest violation {worst:.1e} sd")
