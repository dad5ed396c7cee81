"""A Monte Carlo study on bare arrays: how much of the gain that ssd finds in a sample is real?"""

import numpy as np

import sdbt

MEANS = np.linspace(0.004, 0.010, 10)  # the true monthly means of ten assets


def gains(months, rng):
    """The gain in mean over equal weights that one sample promises, and the true gain."""
    market = rng.normal(0, 0.04, (months, 1))
    returns = MEANS + market + rng.normal(0, 0.04, (months, len(MEANS)))
    benchmark = returns.mean(axis=1)
    best = sdbt.solve(returns, "ssd", benchmark=benchmark)
    weights = np.array([best.weights.get(str(k), 0) for k in range(len(MEANS))])
    return best.mean - benchmark.mean(), weights @ MEANS - MEANS.mean()


if __name__ == "__main__":
    rng = np.random.default_rng(0)
    print("months  promised    true  (a year, over 30 samples)")
    for months in (36, 120, 600):
        promised, true = 12 * np.mean([gains(months, rng) for _ in range(30)], axis=0)
        print(f"{months:6}{promised:10.2%}{true:8.2%}")
