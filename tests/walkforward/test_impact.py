"""Market impact and the management fee in the ledger, against their formulas."""

import logging

import numpy as np
import pandas as pd
import pytest

import sdbt
from sdbt.errors import InputError
from tests.support import made_up_returns, made_up_volumes

RETURNS = made_up_returns(end="2001-12-31").drop(columns="RF")
VOLUMES = made_up_volumes(RETURNS)
MONTHLY = made_up_returns(end="2005-12-31", freq="ME").drop(columns="RF")


def backtest(returns=RETURNS, specs=("top:n=2",), **options):
    return sdbt.backtest(returns, list(specs), jobs=1, **options)


def taken(run, name):
    """The share of wealth that trading took in each period."""
    return 1 - (1 + run.returns[name]) / (1 + run.gross[name])


def by_the_law(changes, returns, volumes, last_known, capital):
    """The impact of these changes, by what the three months or 12 rows to `last_known` showed."""
    known = returns.loc[:last_known].index
    start = (last_known + pd.offsets.MonthBegin(1)) - pd.DateOffset(months=3)
    rows = known[min(known.searchsorted(start), len(known) - 12) :]
    sd, volume = returns.loc[rows, changes.index].std(), volumes.loc[rows, changes.index].mean()
    return (sd * changes.abs() ** 1.5 * np.sqrt(capital / volume)).sum(skipna=False)


def weights_file(folder, weights):
    pd.Series(weights, name="weight").rename_axis("asset").to_csv(folder / "weights.csv")
    return f"weights:file={folder / 'weights.csv'}"


@pytest.mark.parametrize(
    ("returns", "lag"), [(RETURNS, 0), (RETURNS, 3), (MONTHLY, 0)], ids=["daily", "lag", "monthly"]
)
def test_each_rebalance_pays_by_the_square_root_law(returns, lag):
    volumes = made_up_volumes(returns)
    volumes.iloc[::7, 1] = 0
    options = {"volumes": volumes, "capital": 3e7, "impact": 0.7, "cost_bps": 10, "lag": lag}
    run = backtest(returns, ["top:n=2", "free"], max_short=0.3, **options)
    assert run.weights["weight"].min() < 0
    for name in run.gross:
        expected = 1e-3 * run.turnover[name]
        for date, trades in run.trades[run.trades["strategy"] == name].groupby("date"):
            last_known = returns.index[returns.index.get_loc(date) - 1 - lag]
            changes = trades.set_index("asset")["trade"]
            expected[date] += 0.7 * by_the_law(changes, returns, volumes, last_known, 3e7)
        np.testing.assert_allclose(taken(run, name), expected, rtol=0, atol=1e-14)


def test_restoring_fixed_weights_pays_too(tmp_path):
    weights = pd.Series({"A": 1.2, "E": -0.2})
    options = {"hold": "fixed", "max_short": 0.3, "rebalance_months": 12}
    run = backtest(specs=[weights_file(tmp_path, weights)], volumes=VOLUMES, capital=1e9, **options)
    values = weights * (1 + RETURNS.loc["2001-06-11", weights.index])
    changes = weights - values / values.sum()
    expected = by_the_law(changes, RETURNS, VOLUMES, pd.Timestamp("2000-12-29"), 1e9)
    assert taken(run, run.gross.columns[0])["2001-06-12"] == pytest.approx(expected, rel=1e-9)


def test_volumes_without_capital_change_no_return():
    pd.testing.assert_frame_equal(backtest(volumes=VOLUMES).returns, backtest().returns)


@pytest.mark.parametrize("options", [{}, {"lag": 2, "hold": "fixed"}])
def test_later_volumes_change_no_earlier_return(options):
    specs = ["top:n=2", "equal", "choose:lookback_months=3"]
    changed = VOLUMES.copy()
    changed.loc["2001-07-01":] /= 50
    first, second = (
        backtest(specs=specs, volumes=each, capital=1e8, **options).returns
        for each in (VOLUMES, changed)
    )
    # The next rebalance is the first to know of them.
    pd.testing.assert_frame_equal(first[:"2001-09-30"], second[:"2001-09-30"], check_exact=True)
    assert not first.equals(second)


def test_the_benchmark_and_an_asset_that_is_gone_are_exempt_and_counted():
    returns = RETURNS.copy()
    returns.loc["2001-02-01":, "A"] = np.nan
    choices = iter([{"A": 1}, None, {"B": 1}, {"B": 1}])
    specs = {"own": lambda window: next(choices)}
    run = sdbt.backtest(returns, specs, jobs=1, volumes=VOLUMES, capital=1e8)
    assert list(run.solves["exempt_trades"]) == [0, 2, 1, 0]
    paid = taken(run, "own")[run.solves["date"]]
    into_b = by_the_law(pd.Series({"B": 1}), returns, VOLUMES, pd.Timestamp("2001-06-29"), 1e8)
    np.testing.assert_allclose(paid.iloc[1:], [0, into_b, 0], atol=1e-15)


@pytest.mark.parametrize("assets", ["ABCD", "ABCDE"])
def test_a_column_is_exempt_and_its_copy_unless_it_is_an_asset(assets):
    specs = ["column:column=E", "choose"]
    volumes = VOLUMES[list(assets)]
    run = backtest(specs=specs, assets=list(assets), volumes=volumes, capital=1e8)
    assert not taken(run, specs[0]).any()
    assert taken(run, "choose").any() == ("E" in assets)
    assert run.solves["exempt_trades"].sum() == (1 if "E" in assets else 2)


def test_a_weights_file_needs_volumes_for_what_is_no_asset(tmp_path):
    specs, options = [weights_file(tmp_path, {"E": 1})], {"assets": list("ABCD"), "capital": 1e8}
    assert backtest(specs=specs, volumes=VOLUMES, **options).solves["exempt_trades"].sum() == 0
    with pytest.raises(InputError, match=r"trade in .?E.?, with no volume"):
        backtest(specs=specs, volumes=VOLUMES.drop(columns="E"), **options)


def test_a_trade_with_no_volume_is_foretold_and_refused_and_the_solves_are_kept(tmp_path, caplog):
    lacking = VOLUMES.copy()
    lacking.loc["2001-04-01":, "C"] = 0
    options = {"specs": ["equal"], "capital": 1e8, "out": tmp_path / "run"}
    with caplog.at_level(logging.INFO, "sdbt"):
        with pytest.raises(InputError, match=r"C.?, with no volume from 2001-04-02 to 2001-06-29"):
            backtest(volumes=lacking, **options)
        assert "at some rebalances, first on 2001-07-02" in caplog.text
        backtest(volumes=VOLUMES, **options)
    assert "4 solves done already" in caplog.text


def test_an_asset_that_is_never_traded_needs_no_volume(tmp_path):
    specs = [weights_file(tmp_path, {"A": 0.5, "B": 0.5})]
    whole, part = (
        backtest(specs=specs, volumes=x, capital=1e8) for x in (VOLUMES, VOLUMES[[*"AB"]])
    )
    pd.testing.assert_frame_equal(whole.returns, part.returns)


def test_the_ruined_need_no_volumes_and_pay_no_fee():
    returns = RETURNS.copy()
    returns.loc["2001-02-01", "A"] = 6
    choices = iter([{"A": -0.3, "B": 1.3}, *[{"C": 1}] * 3])
    options = {"capital": 1e8, "max_short": 0.3, "management_fee_bps": 100, "values": "returns"}
    specs = {"own": lambda window: next(choices)}
    run = sdbt.backtest(returns, specs, jobs=1, volumes=VOLUMES[[*"AB"]], **options)
    assert run.returns.at["2001-02-01", "own"] == -1
    assert not run.returns.loc["2001-02-02":, "own"].any()


def test_impact_can_ruin_a_fund():
    returns = backtest(volumes=VOLUMES, capital=1e15).returns["top:n=2"]
    assert returns.iloc[0] == -1
    assert not returns.iloc[1:].any()


@pytest.mark.parametrize("freq", ["B", "D", "W-FRI", "ME", "QE", "YE"])
def test_the_fee_sums_to_its_yearly_rate(freq):
    returns = made_up_returns(end="2012-12-31" if freq in ("QE", "YE") else "2004-12-31", freq=freq)
    options = {"specs": ["equal"], "window_months": 36, "rebalance_months": 12, "cost_bps": 20}
    free, charged = (backtest(returns, management_fee_bps=bps, **options) for bps in (0, 150))
    fees = 1 - (1 + charged.returns) / (1 + free.returns)
    leeway = {"B": 0.04, "D": 1 / 360, "W-FRI": 1 / 50}.get(freq, 1e-11)  # as years differ in rows
    np.testing.assert_allclose(fees["equal"].groupby(fees.index.year).sum(), 0.015, rtol=leeway)
    assert not fees["benchmark"].any()


def test_trading_on_saturdays_does_not_raise_the_fee():
    returns = made_up_returns(end="2002-12-31", freq="D")
    returns = returns[returns.index.day_of_week < 6]
    free, charged = (backtest(returns, management_fee_bps=bps).returns for bps in (0, 126))
    fees = 1 - ((1 + charged) / (1 + free))["top:n=2"]
    np.testing.assert_allclose(fees.groupby(fees.index.year).sum(), 0.0126)


@pytest.mark.parametrize("end", ["2001-05-31", "2001-12-31"])
def test_completing_a_year_revises_no_fee(end):
    returns = RETURNS[:end]
    free, charged = (backtest(returns, management_fee_bps=bps).returns for bps in (0, 126))
    np.testing.assert_allclose(1 - ((1 + charged) / (1 + free))["top:n=2"], 0.0126 / 252)


def test_a_fee_on_undated_rows_is_refused_before_any_window():
    specs = {"own": lambda window: pytest.fail("a window was solved")}
    options = {"window_periods": 24, "rebalance_periods": 6, "management_fee_bps": 50}
    with pytest.raises(InputError, match=r"management_fee_bps is yearly, and .* has no dates"):
        sdbt.backtest(MONTHLY.reset_index(drop=True), specs, **options)


def test_costs_impact_and_fees_are_attributed_apart():
    charges = {
        "(costs)": {"cost_bps": 30},
        "(impact)": {"volumes": VOLUMES, "capital": 1e8},
        "(fees)": {"management_fee_bps": 80},
    }
    run = backtest(**{key: value for each in charges.values() for key, value in each.items()})
    parts, free = run.attribution.set_index("name")["contribution"], backtest().summary["gain"]
    assert parts.sum() == pytest.approx(run.summary.at["top:n=2", "gain"], abs=1e-13)
    assert parts["(settlements)"] == 0
    for name, options in charges.items():
        alone = (backtest(**options).summary["gain"] - free)["top:n=2"]
        assert parts[name] == pytest.approx(alone, rel=0.1)  # but for compounding


def test_every_set_up_bears_impact_and_the_fee():
    options = {"volumes": made_up_volumes(MONTHLY), "capital": 1e9, "management_fee_bps": 80}
    options |= {"specs": ["top:n=2", "equal", "choose"], "start": "2003"}
    setups = backtest(MONTHLY, robustness=True, **options).robustness
    alone = backtest(MONTHLY, cost_bps=50, rebalance_months=6, window_months=24, **options)
    row = setups.query("cost_bps == 50 & rebalance_months == 6 & window_months == 24 & phase == 0")
    means = alone.annual.loc[2004:].mean()  # the longest window leaves no more years
    np.testing.assert_allclose(row["gain"], means[options["specs"]] - means["benchmark"])
