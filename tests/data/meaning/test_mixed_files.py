"""Seeded files that mix kinds and units. Each is read rightly, refused, or remarked on."""

import numpy as np
import pandas as pd
import pytest

from sdbt.data.load import panel_from_frame
from sdbt.data.options import ReadOptions
from sdbt.errors import DoubtfulValues

PERIODS = {"B": 252, "W-FRI": 52, "ME": 12}
NAMES = {"returns": "Shares", "prices": "NAV", "yield": "Yield RF", "growth": "Cumulative"}


def calendar(freq, rows):
    dates = pd.date_range("2001-01-01", periods=rows, freq=freq, name="date")
    return dates, np.diff(dates.insert(0, dates[0] - dates.freq)) / np.timedelta64(1, "D")


def risky(random, freq, rows, volatility=0.15):
    return random.normal(0.07 / PERIODS[freq], volatility / PERIODS[freq] ** 0.5, rows)


def annual_rate(random, freq, rows, level):
    walk = random.normal(0, 0.1 / PERIODS[freq] ** 0.5, rows).cumsum()
    return level * np.exp(walk - walk.mean())


def mixed_file(seed):
    """The table, and the true returns of its last column."""
    random = np.random.default_rng(seed)
    freq, rows = random.choice(list(PERIODS)), random.choice([60, 150, 400])
    dates, days = calendar(freq, rows)
    kind = random.choice(["yield", "yield", *NAMES])
    truth = risky(random, freq, rows, random.choice([0.04, 0.3]))
    wealth = np.cumprod(1 + truth)
    written = {"returns": truth, "prices": 40 * wealth, "growth": wealth / wealth[0] - 1}
    if kind == "yield":
        written[kind] = annual_rate(random, freq, rows, random.choice([0.002, 0.015, 0.05]))
        truth = np.roll(written[kind], 1) * days / 365
    scale, own_scale = random.choice([1, 100], 2)
    table = pd.DataFrame({name: scale * risky(random, freq, rows) for name in "AB"}, dates)
    table[random.choice(["X", *NAMES[kind].split()])] = own_scale * written[kind]
    return table, pd.Series(truth, dates)


def read_as_advised(table):
    """None if the user is left to choose."""
    options = {}
    for _ in range(2):
        try:
            return panel_from_frame(table, ReadOptions(**options))
        except DoubtfulValues as refusal:
            if not (options := refusal.advice):
                break
    return None


@pytest.mark.parametrize("seeds", [range(25), pytest.param(range(25, 250), marks=pytest.mark.slow)])
def test_no_column_is_misread_in_silence(seeds):
    right, silent = [], []
    for seed in seeds:
        table, truth = mixed_file(seed)
        name = table.columns[-1]
        if (panel := read_as_advised(table)) is None:
            continue
        if np.allclose(panel.frame[name][2:], truth[2:], atol=1e-9):
            right.append(seed)
        elif not any(f'"{name}"' in note for note in panel.notes):
            silent.append(seed)
    assert right and not silent


@pytest.mark.parametrize("freq", PERIODS)
def test_a_yield_in_decimals_is_refused_and_a_deposit_that_earns_as_much_is_not(freq):
    random = np.random.default_rng(0)
    dates, days = calendar(freq, 150)
    table = pd.DataFrame({"A": risky(random, freq, 150)}, dates)
    rate = annual_rate(random, freq, 150, 0.4 / PERIODS[freq])
    with pytest.raises(DoubtfulValues, match=r"annual rates in decimals.* a year, volatility"):
        panel_from_frame(table.assign(X=rate))
    # Weeks are all as long, so only its name tells a weekly deposit.
    name = "Deposit" if freq == "W-FRI" else "X"
    earned = rate * days / days.mean()
    assert panel_from_frame(table.assign(**{name: earned})).frame[name].tolist() == list(earned)


def test_the_files_own_rate_tells_a_yield_from_a_fund():
    random = np.random.default_rng(0)
    table = pd.DataFrame({"A": risky(random, "ME", 60)}, calendar("ME", 60)[0])
    rate = annual_rate(random, "ME", 60, 0.01)
    assert "annual rates in decimals" in panel_from_frame(table.assign(X=rate)).notes[0]
    with pytest.raises(DoubtfulValues, match='"RF" earns far less'):
        panel_from_frame(table.assign(X=rate, RF=rate / 12))
    assert "X" in panel_from_frame(table.assign(X=2.5 * rate, RF=2.4 * rate)).frame


def test_a_stock_that_was_bought_for_cash_is_no_annual_rate():
    dates, _ = calendar("B", 1000)
    returns = risky(np.random.default_rng(0), "B", 1000) + 0.002
    returns[300:] = 0.0001
    panel = panel_from_frame(pd.DataFrame({"X": returns}, dates))
    np.testing.assert_array_equal(panel.frame["X"], returns)
