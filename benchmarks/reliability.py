"""Counts failures and fallbacks of every convex criterion on seeded awkward problems.

python -m benchmarks.reliability [PROBLEMS]
"""

import sys
from collections import Counter

from threadpoolctl import threadpool_limits

from benchmarks.problems import awkward, convex_specs
from sdbt.config.strategies import parse_strategies
from sdbt.strategies.verified import solve_verified


def main(problems: int = 2000) -> None:
    statuses: Counter[str] = Counter()
    fallbacks, worst = 0, 0.0
    for seed in range(problems):
        problem, scale = awkward(seed)
        for name, strategy in parse_strategies(convex_specs(scale), "").items():
            answer = solve_verified(strategy, problem)
            statuses[answer.status] += 1
            fallbacks += answer.fell_back
            worst = max(worst, (answer.violation or 0) / problem.scale)
            if answer.note:
                print(f"seed {seed}, {name}: {answer.status} ({answer.note})", flush=True)
    print(f"{statuses.total():,} solves: {dict(statuses)}")
    print(f"fallbacks: {fallbacks}; largest violation: {worst:.1e} benchmark standard deviations")
    sys.exit(statuses["failed"] > 0)


if __name__ == "__main__":
    with threadpool_limits(1):
        main(*map(int, sys.argv[1:]))
