"""Orders keep every linear rule, by this file's own arithmetic on the share counts."""

import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

import sdbt
from sdbt.extend import Limit, Row, register
from tests.support import made_up_returns, seeds

NOISE = 1e-12


@register
@dataclass(frozen=True)
class EveryOther(Limit):
    """Holds about as much of every other asset as of the rest."""

    kind = "every_other"

    def rows(self, window):
        signs = [(-1) ** int(name[1:]) for name in window.returns]
        return [Row("tilt", signs, low=-0.1, high=0.1)]


class Fund:
    """A random account of 1,000 lots or more, with a random mandate and flow. Prices are cents."""

    def __init__(self, random):
        count = int(random.choice([12, 20, 30, 60]))
        self.names = [f"S{k}" for k in range(count)]
        freq = random.choice(["B", "W-FRI", "ME"])
        self.returns = made_up_returns("2002-01-01", "2002-12-31", freq, self.names, random)
        self.prices = np.round(10 ** random.uniform(2.7, 4.7, count)).astype(int)
        self.lot = int(random.choice([1, 10, 100]))
        wealth = random.choice([1000, 1000, 3000, 100_000]) * self.lot * self.prices.mean()
        flow = random.choice([0, 0, 0.02, 0.3, -0.02, -0.4])
        self.index = random.dirichlet(np.full(count, 8))
        self.carbon = np.round(random.uniform(20, 400, count))
        self.sectors = np.arange(count) % 4
        self.bps = int(random.choice([0, 5, 30]))
        self.min_trade = round(wealth / 1e5) * (random.random() < 0.25)
        self.rules, self.restricted = self._rules(random, count), random.random() < 0.25
        self.has_own_limit = random.random() < 0.25
        self.caps_carbon = random.random() < 0.35
        weights = random.dirichlet(300 * self.index)
        if "max_holdings" in self.rules:
            weights[self.rules["max_holdings"] + 1 :] = 0
        before = wealth / (1 + flow)
        self.shares = np.ceil(weights / weights.sum() * before / self.prices).astype(int)
        self.cash = round(random.choice([0, 0.01]) * before)
        self.flow = round(flow * before)

    @staticmethod
    def _rules(random, count):
        choices = [
            {"max_weight": random.choice([0.15, 0.25])},
            {"max_group": 0.3},
            {"max_turnover": random.choice([0.1, 0.3, 0.8])},
            {"max_short": random.choice([0.1, 0.3])},
            {"min_position": 0.02},
            {"min_cash": random.choice([0.02, -0.2]), "max_cash": 0.1},
            {"max_active_group": 0.03},
            random.choice(
                [{"max_active_weight": 0.04}, {"max_holdings": 8}, {"min_weight": 0.1 / count}]
            ),
        ]
        return {k: x for rule in choices if random.random() < 0.45 for k, x in rule.items()}

    def solve(self, kind):
        def by_asset(**columns):
            return pd.DataFrame({"asset": self.names, **columns})

        holdings = by_asset(quantity=self.shares, price=self.prices / 100)
        holdings.loc[len(holdings)] = "cash", self.cash / 100, 1
        exposures = [{"of": "carbon", "max": 190}] if self.caps_carbon else []
        return sdbt.solve(
            self.returns,
            f"{kind}:also=every_other" if self.has_own_limit else kind,
            risk_free="RF",
            config={"constraints": {"exposure": exposures}},
            characteristics=by_asset(carbon=self.carbon),
            groups=by_asset(group=[f"G{k}" for k in self.sectors]),
            benchmark_weights=pd.DataFrame([self.index], self.returns.index[-1:], self.names),
            restricted=by_asset()[:1] if self.restricted else None,
            holdings=holdings,
            flow=self.flow / 100,
            lot_size=self.lot,
            min_trade=self.min_trade,
            cost_bps=self.bps,
            **self.rules,
        )

    def costs(self, traded):
        return int((-(-np.abs(traded) * self.prices * self.bps // 10_000)).sum())

    def cash_after(self, traded):
        return self.cash + self.flow - int(traded @ self.prices) - self.costs(traded)

    def broken(self, traded):
        """The rules that trading so many shares would break."""
        values, cash = (self.shares + traded) * self.prices, self.cash_after(traded)
        wealth, rules = values.sum() + cash, self.rules
        w, before = values / wealth, wealth + self.costs(traded)
        allowed = w[1:] if self.restricted else w
        active = w - self.index
        levels = {
            "max_weight": w.max(),
            "max_group": np.bincount(self.sectors, w).max(),
            "max_active_weight": np.abs(active[-len(allowed) :]).max(),
            "max_active_group": np.abs(np.bincount(self.sectors, active)).max(),
            "max_holdings": np.count_nonzero(w),
            "max_cash": cash / wealth,
        }
        excess = {key: level - rules[key] for key, level in levels.items() if key in rules}
        excess["max_short"] = -w[w < 0].sum() - rules.get("max_short", 0)
        excess["min_cash"] = rules.get("min_cash", 0) - cash / wealth
        excess["min_weight"] = rules.get("min_weight", -np.inf) - allowed.min()
        excess["min_position"] = rules.get("min_position", 0) - np.abs(w[w != 0]).min()
        if self.restricted:
            excess["restricted"] = abs(w[0])
        if self.caps_carbon:
            excess["carbon"] = (w @ self.carbon - 190) / 400
        if self.has_own_limit:
            excess["every_other"] = abs(w[::2].sum() - w[1::2].sum()) - 0.1
        if "max_turnover" in rules:
            share = (self.cash + self.flow) / before
            astray = abs(share - np.clip(share, rules.get("min_cash", 0), rules.get("max_cash", 0)))
            cap = max(rules["max_turnover"] + abs(self.flow) / before, astray)
            cap += 2 * self.restricted * self.shares[0] * self.prices[0] / before
            excess["max_turnover"] = np.abs(traded) @ self.prices / before - cap
        return {key: size for key, size in excess.items() if size > NOISE}


def solved_fund(seed):
    """The first of this seed's funds whose mandate leaves a portfolio."""
    random = np.random.default_rng(seed)
    while True:
        fund = Fund(random)
        try:
            with warnings.catch_warnings(action="ignore"):
                found = fund.solve(random.choice(["ssd", "free"]))
        except sdbt.InputError as error:
            assert "constraints:" in str(error) or "limits" in str(error)
            continue
        if found.weights is not None:
            return fund, found


@pytest.mark.parametrize("seed", seeds(8, 300))
def test_orders_keep_the_mandate_and_the_money_adds_up(seed):
    fund, found = solved_fund(seed)
    orders, traded = found.orders, np.zeros(len(fund.names), dtype=int)
    for order in orders.items:
        k = fund.names.index(order.asset)
        traded[k] = order.quantity if order.side == "buy" else -order.quantity
        assert order.quantity % fund.lot == 0 or traded[k] == -fund.shares[k]
        assert round(100 * order.value) == order.quantity * fund.prices[k] >= 100 * fund.min_trade
    assert round(100 * orders.costs) == fund.costs(traded)
    assert round(100 * orders.cash_left) == fund.cash_after(traded)
    assert fund.broken(traded) == {}
    assert orders.keeps_limits

    target = np.array([found.weights.get(name, 0) for name in fund.names])
    values = (fund.shares + traded) * fund.prices
    wealth = values.sum() + fund.cash_after(traded)
    dearest = max(fund.lot * fund.prices.max(), 100 * fund.min_trade)
    # Where no lot fits between two limits, a position may have to open or close.
    slack = 6 * dearest + (0.005 + fund.rules.get("min_position", 0)) * wealth
    assert np.abs(values - target * wealth).max() <= slack

    for k in np.flatnonzero(target > 0):
        more = traded.copy()
        more[k] = (traded[k] // fund.lot + 1) * fund.lot
        cash = fund.cash_after(more)
        is_paid_for = cash > found.cash * ((fund.shares + more) @ fund.prices + cash) + 1
        is_large_enough = not 0 < abs(more[k]) * fund.prices[k] < 100 * fund.min_trade
        assert not (is_paid_for and is_large_enough) or fund.broken(more)
