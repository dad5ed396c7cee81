"""Why a series has no return in a period, decided once for eligibility, trades and notices.

A "frozen" price has stood still for so long that it was probably filled forward.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from sdbt.arrays import BoolArray, FloatArray, IntArray
from sdbt.data.frozen import FrozenLimits, zero_runs
from sdbt.spelling import option

LONGEST_CLOSURE = np.timedelta64(14, "D")  # of an exchange, for holidays
_NEVER = np.iinfo(np.intp).max


class Reason(IntEnum):
    """Why a series has no current price.

    Telling the last three apart takes future data: use them to book trades, not to choose weights.
    """

    NONE = 0  # the price is current
    NOT_YET_LISTED = 1  # before its first return
    ABSENT = 2  # out of the universe; its next return belongs to whoever holds it then
    HALTED = 3  # suspended, or on holiday; its next return goes to whoever held it before
    GONE = 4  # after its last return


@dataclass(frozen=True, eq=False)
class MissingReturns:
    """Where returns are missing or prices frozen, and why. Each matrix is (periods, series)."""

    reasons: np.ndarray  # of `Reason`; a frozen price is no current price either
    frozen: BoolArray  # the price has by then stood still for too long
    first_moves: IntArray  # each series' first row with a return other than 0, if it ever freezes
    limits: FrozenLimits | None  # None where no price counts as frozen

    def within(self, rows: slice) -> "MissingReturns":
        first_moves = self.first_moves - (rows.start or 0)
        return MissingReturns(self.reasons[rows], self.frozen[rows], first_moves, self.limits)

    def beside(self, other: "MissingReturns") -> "MissingReturns":
        return MissingReturns(
            np.hstack([self.reasons, other.reasons]),
            np.hstack([self.frozen, other.frozen]),
            np.append(self.first_moves, other.first_moves),
            self.limits,
        )

    def frozen_in(self, rows: slice, returns: FloatArray, first: int = 0) -> BoolArray:
        """Which columns of `returns`, the series from `first` on, are frozen in this window."""
        series = slice(first, first + returns.shape[1])
        frozen = self.frozen[rows.stop - 1, series].copy()
        # A series that has never moved is cash.
        if self.limits and len(suspects := np.flatnonzero(self.first_moves[series] < rows.stop)):
            longest = zero_runs(returns[rows][:, suspects]).max(axis=0)
            frozen[suspects] |= longest > self.limits.anywhere
        return frozen


def allow_gaps() -> str:
    return f"Allow for holidays and halts with {option('max_missing')}"


def find_missing(
    returns: FloatArray, limits: FrozenLimits | None, exempt: Sequence[bool]
) -> MissingReturns:
    """Classify the gaps and frozen prices in `returns` (periods, series), ignoring membership.

    The `exempt` series, such as the risk-free rate, are never frozen.
    """
    frozen = np.zeros(returns.shape, dtype=bool)
    first_moves = np.full(returns.shape[1], _NEVER)
    if limits:
        for k in limits.suspects(returns):
            moves = np.flatnonzero(np.abs(returns[:, k]) > 0)
            if len(moves) and not exempt[k]:
                first_moves[k] = first = moves[0]
                frozen[first:, k] = zero_runs(returns[first:, k]) > limits.at_the_end
    unpriced = np.isnan(returns) | frozen
    reasons = np.where(unpriced, np.int8(Reason.HALTED), np.int8(Reason.NONE))
    if unpriced.any():
        reasons[np.logical_and.accumulate(unpriced[::-1])[::-1]] = Reason.GONE
        reasons[np.logical_and.accumulate(unpriced)] = Reason.NOT_YET_LISTED
    return MissingReturns(reasons, frozen, first_moves, limits)


def mark_absences(reasons: np.ndarray, members: BoolArray, dates: np.ndarray) -> IntArray:
    """Relabel halts outside the universe as absences, in place. Return the (row, asset) after each.

    A gap that began in the universe and ends outside it stays a halt, since an index drops a
    suspended stock before it trades again. So does a holiday of an asset that is outside.
    """
    halted = reasons == Reason.HALTED
    resumptions = []
    for k in np.flatnonzero((halted & ~members).any(axis=0) & members.any(axis=0)):
        member = members[:, k]
        for start, stop in np.flatnonzero(np.diff(halted[:, k], prepend=False)).reshape(-1, 2):
            rejoined = member[stop] and not member[start:stop].all()
            if rejoined or (not member[start] and dates[stop] - dates[start - 1] > LONGEST_CLOSURE):
                reasons[start:stop, k] = Reason.ABSENT
                resumptions.append((stop, k))
    return np.array(resumptions, dtype=np.intp).reshape(-1, 2)


def gap_lengths(missing: BoolArray) -> IntArray:
    """For each row of a series, the length of the gap that it lies in, or 0."""
    gap = np.cumsum(~missing)  # rows of one gap have the same number of values before them
    return np.where(missing, np.bincount(gap, missing)[gap], 0).astype(np.intp)


def bridged(series: FloatArray, longest: int) -> FloatArray:
    """`series` with 0 in each gap of up to `longest` rows between two of its values."""
    if not longest:
        return series.copy()
    missing = np.isnan(series)
    inside = np.maximum.accumulate(~missing) & np.maximum.accumulate(~missing[::-1])[::-1]
    return np.where(missing & inside & (gap_lengths(missing) <= longest), 0, series)


def gaps_as_zero(returns: FloatArray) -> FloatArray:
    """`returns` with 0 for each missing one."""
    return np.where(np.isnan(returns), 0, returns)
