"""An objective: the certainty equivalent of the utility -exp(-aversion * x)."""

from dataclasses import dataclass

import numpy as np

import sdbt
from sdbt.extend import Objective, register


@register
@dataclass(frozen=True)
class ExponentialUtility(Objective):
    """The certainty equivalent of an investor with constant absolute risk aversion."""

    kind = "exponential"
    aversion: float = 10.0

    def value(self, x, y, p):
        worst = x.min()  # measuring from it keeps exp from overflowing
        terms = p * np.exp(-self.aversion * (x - worst))
        return worst - np.log(terms.sum()) / self.aversion, terms / terms.sum()


if __name__ == "__main__":
    print(sdbt.solve(None, "ssd:objective=exponential,aversion=50", start=2013, end=2013).weights)
