"""A cap on CVaR, which joins another criterion: ssd:also=cvar_cap,loss=0.014."""

from dataclasses import dataclass

import numpy as np

import sdbt
from sdbt.extend import Criterion, register


@register
@dataclass(frozen=True)
class CvarCap(Criterion):
    """Keeps the mean loss in its worst scenarios under a cap."""

    kind = "cvar_cap"
    loss: float = 0.02  # for one row
    tail: float = 0.05  # the probability of the worst scenarios

    def conditions(self, x, y, p):
        order = np.argsort(x)
        filled = np.cumsum(p[order]).clip(max=self.tail)
        shares = np.empty(len(x))
        shares[order] = np.diff(filled, prepend=0) / self.tail  # the last may count in part
        return -shares @ x - self.loss, -shares


if __name__ == "__main__":
    print(sdbt.solve(None, "ssd:also=cvar_cap,loss=0.014", start=2013, end=2013).weights)
