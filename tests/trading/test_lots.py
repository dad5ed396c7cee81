"""Rounding to lots in any account, however small or odd."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

import sdbt
from sdbt.trading.account import Account
from sdbt.trading.lot_limits import cash_limit
from sdbt.trading.lots import Rounding
from tests.support import made_up_returns, seeds

RETURNS = made_up_returns(freq="ME", assets="ABC").drop(columns="RF")


def rounded(account, weights, min_cash):
    target, nothing = np.append(weights, 1 - weights.sum()), np.zeros(len(weights), dtype=bool)
    return Rounding(cash_limit(account, min_cash), target, nothing).lots()


@pytest.mark.parametrize("seed", seeds(2, 40))
def test_orders_are_whole_lots_above_the_least_size_and_within_the_cash(seed):
    random = np.random.default_rng(seed)
    for _ in range(25):
        count, may_short = random.integers(1, 12), random.random() < 0.4
        priced = random.random(count) < 0.8
        lot = np.where(priced, np.round(10 ** random.uniform(1, 6, count), 1), 1)
        held = np.round(10 ** random.uniform(3, 7, count)) * (random.random(count) < 0.7)
        held[random.random(count) < 0.2 * may_short] *= -0.25
        held, floor = np.round(held), random.choice([0, 0, 0.05, -0.3])
        cash = max(-2 * held.sum(), 0) + random.choice([1, 1e6])
        worth, rates = held.sum() + cash, random.choice([0, 0.001, 0.02], count)
        target = random.random(count) * (random.random(count) < 0.7)
        target[0] += 0.1
        target *= (1 - floor + 0.3 * may_short) / target.sum()
        target[-1] -= 0.3 * may_short
        least = random.choice([1, 1e4, 1e6])
        account = Account(held, cash, held / lot, lot, rates, least)
        lots = rounded(account, target, floor)

        values, closes = lots * lot, lots == -held / lot
        assert (closes | (lots == np.round(lots))).all()
        assert ((lots == 0) | (np.abs(values) >= least - 0.5)).all()
        assert (held + values >= np.minimum(held, 0) - 1e-6)[target >= 0].all()
        assert closes[(target == 0) & (held >= least)].all()
        costs = rates @ np.abs(np.round(values))
        spare = cash - np.round(values).sum() - costs - floor * (worth - costs)
        # Only a floor that was broken before, with nothing large enough to sell, may stay broken.
        if spare < -count / 2:
            assert cash < floor * worth
            assert (values <= 0).all()
            assert closes[held >= least].all()
        if least == 1 and not may_short:
            slack = lot.sum() + 2 * costs + count
            assert np.abs(held + values - target * worth).max() <= slack


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("held", "target", "after"), [(101, -5, 0), (149, -5, 0), (101, -90, -99)])
def test_a_position_that_changes_side_ends_nearest_its_target(sign, held, target, after):
    shares, one = np.array([sign * held], dtype=float), np.ones(1)
    account = Account(shares, 1e6, shares / 100, 100 * one, 0 * one, 1)
    lots = rounded(account, one * sign * target / account.wealth, 0)
    assert shares + 100 * lots == pytest.approx(sign * after)


def solve(prices, cash, **rules):
    rows = [*zip("ABC", [0, 0, 0], prices, strict=True), ("cash", cash, 1)]
    holdings = pd.DataFrame(rows, columns=["asset", "quantity", "price"])
    return sdbt.solve(RETURNS, "free", holdings=holdings, **rules).orders


@pytest.mark.parametrize("seed", seeds(15, 200))
def test_a_tiny_account_keeps_its_limits_if_any_lots_can_and_else_says_so(seed, caplog):
    prices = np.random.default_rng(seed).integers(60, 400, 3)
    choices = np.array(list(product(range(17), repeat=3))) * prices
    can = ((choices >= 250) & (choices <= 400)).all(axis=1) & (choices.sum(axis=1) <= 1000)
    orders = solve(prices, 1000, min_weight=0.25, max_weight=0.4)
    assert orders.keeps_limits == can.any() == (orders.breaches == {})
    assert ("no choice of lots" in caplog.text) != can.any()
    assert orders.cash_left >= 0


def test_cash_that_no_lot_can_take_is_told(caplog):
    orders = solve([450, 450, 450], 1000, max_weight=0.4)
    assert not orders.items and orders.leftover == 1
    assert "100.0% of the account is left over in cash" in caplog.text


def test_a_position_opened_only_to_keep_a_limit_is_told_and_never_restricted(caplog):
    returns = RETURNS.assign(B=RETURNS["A"] - 0.01, C=RETURNS["A"] - 0.02)
    rows = [("A", 0, 600), ("B", 0, 10), ("C", 0, 900), ("cash", 1000, 1)]
    held = pd.DataFrame(rows, columns=["asset", "quantity", "price"])
    terms = {"holdings": held, "max_cash": 0.1}
    orders = sdbt.solve(returns, "free", **terms).orders
    assert {order.asset: order.quantity for order in orders.items} == {"A": 1, "B": 30}
    assert 'the solution does not trade "B"' in caplog.text
    listing = pd.DataFrame({"asset": ["B"], "start": ["2003-01-02"]})
    with pytest.raises(sdbt.InputError, match="No order was written"):
        sdbt.solve(returns, "free", restricted=listing, **terms)


def test_lots_are_not_blamed_for_the_turnover_of_a_nearest_portfolio():
    held = pd.DataFrame({"asset": ["A"], "value": [9000]})
    rules = {"max_weight": 0.4, "max_turnover": 0.1, "when_unsolved": "nearest"}
    orders = sdbt.solve(RETURNS, "free", holdings=held, **rules).orders
    assert orders.keeps_limits and list(orders.breaches) == ["max_turnover"]


@pytest.mark.parametrize("seed", seeds(4, 40))
def test_an_exact_limit_gives_way_before_any_other(seed, tmp_path):
    config = tmp_path / "exact.toml"
    config.write_text('[[constraints.group]]\nname = "G"\nassets = ["A"]\nmin = 0.4\nmax = 0.4')
    prices = np.random.default_rng(seed).uniform(60, 400, 3).round(2)
    orders = solve(prices, 100_000, max_weight=0.4, config=config)
    assert list(orders.breaches) == ["group_min"] and not orders.keeps_limits
    assert orders.breaches["group_min"] < prices[0] / 100_000
