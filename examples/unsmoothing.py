"""Appraisals hide risk: reported[t] = (1 - a) * true[t] + a * reported[t - 1]. This undoes that."""

import sdbt
from sdbt.extend import Scenarios, register


@register
class Unsmoothed(Scenarios):
    """The window's returns, unsmoothed wherever their autocorrelation is significant."""

    kind = "unsmoothed"

    def draw(self, window, rng):
        reported = window.series
        deviations = reported - reported.mean()
        a = (deviations * deviations.shift()).sum() / (deviations**2).sum()
        a = a.where(a > 3 / len(reported) ** 0.5, 0)  # three standard errors
        a["(cash)"] = 0  # its rate is persistent, but is no appraisal
        true = (reported - a * reported.shift()) / (1 - a)
        chances = window.probabilities.iloc[1:]  # the first row has none before it
        return true.iloc[1:], chances / chances.sum()


if __name__ == "__main__":
    returns = sdbt.read().loc["2013"]
    returns["Fun"] = returns["Fun"].ewm(alpha=0.3, adjust=False).mean()  # as if appraised
    for spec in ("ssd", "ssd:scenarios=unsmoothed"):
        print(spec, sdbt.solve(returns, spec, benchmark="Mkt").weights)
