"""Fourth-order dominance, exactly: E max(t - x, 0)^3 <= E max(t - y, 0)^3 at every threshold t."""

from dataclasses import dataclass

import numpy as np

import sdbt
from sdbt.extend import Criterion, register


@register
@dataclass(frozen=True)
class FourthOrder(Criterion):
    """Is preferred to the benchmark by every risk-averse, prudent and temperate investor."""

    kind = "fourth_order"
    highest: float = 1.0  # utility is defined up to this return

    def conditions(self, x, y, p):
        # Between returns the gap of the two sides is a cubic in t, whose slope at a knot + h
        # is 3 (a h^2 + 2 b h + c). Only the thresholds at its peaks need a test.
        order = np.argsort(np.r_[x, y])
        knots, signed = np.r_[x, y][order], np.r_[p, -p][order]
        a, first, second = (np.cumsum(signed * knots**power) for power in (0, 1, 2))
        b, c = a * knots - first, a * knots**2 - 2 * first * knots + second
        with np.errstate(all="ignore"):
            peaks = knots + c / (np.sqrt(b * b - a * c) - b)
        peaks = peaks[(knots <= peaks) & (peaks <= np.r_[knots[1:], self.highest] + 1e-9)]
        # At the highest return, the powers 1 and 2 must hold too.
        thresholds = np.r_[peaks, [self.highest] * 3].clip(max=self.highest)[:, None]
        powers = np.r_[[3] * len(peaks), 3, 2, 1][:, None]
        ours, theirs = (thresholds - x).clip(min=0), (thresholds - y).clip(min=0)
        slopes = -powers * ours ** (powers - 1) * (ours > 0) * p
        return (ours**powers - theirs**powers) @ p, slopes


if __name__ == "__main__":
    print(sdbt.solve(None, "fourth_order", start=2013, end=2013).weights)
