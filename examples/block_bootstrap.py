"""Scenarios from a circular block bootstrap, in which every row is as likely to be drawn."""

from dataclasses import dataclass

import numpy as np

import sdbt
from sdbt.extend import Scenarios, register


@register
@dataclass(frozen=True)
class BlockBootstrap(Scenarios):
    """Blocks of consecutive rows, drawn at random from the window."""

    kind = "blocks"
    length: int = 10
    draws: int = 50

    def draw(self, window, rng):
        count = len(window.series)
        starts = rng.integers(count, size=(self.draws, 1))
        rows = (starts + np.arange(self.length)).ravel() % count  # the end wraps to the start
        chances = window.probabilities.iloc[rows]  # so that a half-life, say, still counts
        return window.series.iloc[rows], chances / chances.sum()


if __name__ == "__main__":
    print(sdbt.solve(None, "ssd:scenarios=blocks,length=5", start=2013, end=2013).weights)
