"""A limit on the weights: their sum of squares is at most that of so many equal holdings."""

from dataclasses import dataclass

import sdbt
from sdbt.extend import Limit, register


@register
@dataclass(frozen=True)
class Concentration(Limit):
    """Is no more concentrated than a number of equal holdings, by Herfindahl's index."""

    kind = "concentration"
    holdings: float = 10.0

    def conditions(self, w, window):
        return w @ w - 1 / self.holdings, 2 * w


if __name__ == "__main__":
    print(sdbt.solve(None, "ssd:also=concentration,holdings=8", start=2013, end=2013).weights)
