"""Sums of terms c·xᵃ·yᵇ, with exact derivatives. Every curved row of the programmes is one."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from sdbt.arrays import FloatArray, IntArray


@dataclass(frozen=True, eq=False)
class Terms:
    places: IntArray  # (terms, 1 + order): the row, then each variable of differentiation
    coefficients: FloatArray
    columns: IntArray  # (terms, 2)
    powers: FloatArray  # (terms, 2); 0 where a term lacks that factor

    def at(self, point: FloatArray) -> FloatArray:
        """The value of each term."""
        factors = point[self.columns] ** self.powers
        return self.coefficients * factors[:, 0] * factors[:, 1]

    def derivative(self) -> Self:
        """The product rule: one term for each factor of each term."""
        term, factor = self.powers.nonzero()
        return type(self)(
            np.column_stack([self.places[term], self.columns[term, factor]]),
            self.coefficients[term] * self.powers[term, factor],
            self.columns[term],
            self.powers[term] - np.eye(2)[factor],
        )

    def where(self, kept: np.ndarray) -> Self:
        return type(self)(
            self.places[kept], self.coefficients[kept], self.columns[kept], self.powers[kept]
        )
