"""What a paper needs: a reference strategy, chosen spans, relative loadings, and raw sheets."""

from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

import sdbt
from sdbt.report.content import records
from tests.report.wording import text_of
from tests.support import made_up_returns

SPECS = ["equal", "ssd", "free"]


def backtest(returns, specs=SPECS, backtest=None, **options):
    config = {"backtest": {"rebalance_months": 12} | (backtest or {})}
    config["inference"] = {"resamples": 100}
    return sdbt.backtest(returns, specs, config=config, risk_free="RF", jobs=1, **options)


@pytest.fixture(scope="module")
def returns():
    return made_up_returns(end="2013-06-30", freq="ME").rename(columns={"A": "=1+1"})


@pytest.fixture(scope="module")
def factors(returns):
    draws = np.random.default_rng(1).normal(0, 0.01, (len(returns), 2))
    return pd.DataFrame(draws + returns[["B", "Mkt"]].to_numpy(), returns.index, ["Size", "Value"])


@pytest.fixture(scope="module")
def run(returns, factors, tmp_path_factory):
    folder = tmp_path_factory.mktemp("comparisons") / "run"
    backtest(returns, factors=factors, out=folder)
    return sdbt.load_run(folder)


def test_loadings_less_the_benchmarks_have_their_own_errors(run, factors):
    gains = run.returns["ssd"] - run.returns["benchmark"]
    model = sm.OLS(gains, sm.add_constant(factors.loc[gains.index]))
    fit = model.fit(cov_type="HAC", cov_kwds={"maxlags": 4})
    row = run.tables()["factors-less-benchmark"].loc["ssd"]
    np.testing.assert_allclose(row.iloc[::2], fit.params * [12, 1, 1])
    np.testing.assert_allclose(row.iloc[1::2], fit.tvalues)


def test_trades_start_from_the_weights_that_drift_left(run, returns):
    growth = (1 + returns.loc["2001"].iloc[:, :5]).prod()
    second = run.trades[(run.trades["strategy"] == "equal") & (run.trades["date"].dt.year == 2002)]
    np.testing.assert_allclose(second["trade"], 0.2 - growth / growth.sum())
    traded = run.trades["trade"].abs().groupby(run.trades["strategy"]).sum()
    np.testing.assert_allclose(traded[SPECS], run.turnover.sum())
    assert set(run.select(start=2005, end=2006).trades["date"].dt.year) == {2005, 2006}


def yearly(run):
    return (1 + run.returns).groupby(run.returns.index.year).prod() - 1


def assert_tested(row, ours, theirs):
    test = stats.ttest_rel(ours, theirs, alternative="greater")
    expected = [(ours - theirs).mean(), test.statistic, test.pvalue]
    assert row[["mean", "t_stat", "p_value"]].tolist() == pytest.approx(expected)


def test_every_strategy_is_set_against_the_reference_in_whole_years(run):
    table, years = run.tables(reference="SSD")["reference"], yearly(run).loc[:2012]
    assert list(table.index) == [("equal", "ssd"), ("free", "ssd")]
    assert_tested(table.loc["free", "ssd"], years["free"], years["ssd"])


def test_a_span_is_named_for_the_years_or_periods_that_it_measures(run):
    spans = ["1990:2012", "2002:", "2003-03:2005-08", "2004:2005"]
    table, years = run.tables(reference="equal", span=spans)["spans"], yearly(run)
    for label, part in {
        "2001-2012": years.loc[:2012],
        "2002-2012": years.loc[2002:2012],
        "2003-03-31 to 2005-08-31": run.returns.loc["2003-03":"2005-08"],
    }.items():
        for versus in ("benchmark", "equal"):
            assert_tested(table.loc[label, "ssd", versus], part["ssd"], part[versus])
    short = table.loc["2004-2005"]
    assert short["mean"].notna().all()
    assert short[["t_stat", "p_value"]].isna().all(axis=None)


def test_a_ruined_strategy_has_gains_only_in_spans_before_its_ruin(returns):
    returns = returns.copy()
    returns.loc["2008-05-31", list(returns)[:5]] = -1
    table = backtest(returns, ["equal"]).tables(span=["2001:2007", "2001:2008", "2009:"])["spans"]
    assert table["mean"].notna().tolist() == [True, False, False]


def test_the_command_takes_both_and_explains_a_bad_one(run, sdbt_cli):
    command = ["report", run._folder, "--brief", "--out", "r.md"]
    sdbt_cli(*command, "--reference", "equal", "--span", "2001:2006", "--span", "2007:2012")
    assert "| Strategy | Versus | 2001-2006, a year | 2007-2012" in Path("r.md").read_text("utf-8")
    assert pd.read_csv("r-tables/reference.csv")["strategy"].tolist() == ["ssd", "free"]
    for flag, value, message in [
        ("--span", "2001-2006", "as in --span 1971:1995"),
        ("--span", "1971:1995", "no period lies from 1971 to 1995"),
        ("--reference", "sd", 'no strategy "sd"'),
    ]:
        assert message in " ".join(sdbt_cli(*command, flag, value, status=2).output.split())


def sheets(run):
    return {b.name: b.data for b in records.records_section(run) if hasattr(b, "data")}


def test_the_workbook_lists_weights_and_trades_with_names_as_text(run, tmp_path):
    book = openpyxl.load_workbook(run.report(tmp_path / "r.xlsx"))
    for name in ("weights", "trades"):
        _, *rows = book[name].values
        stored = getattr(run, name)
        assert [row[:3] for row in rows] == list(stored.iloc[:, :3].itertuples(index=False))
        np.testing.assert_allclose([row[3:] for row in rows], stored.iloc[:, 3:], rtol=1e-15)
        assert (book[name]["C2"].value, book[name]["C2"].data_type) == ("=1+1", "s")


def test_days_are_compounded_by_month():
    run = backtest(made_up_returns(end="2001-06-12"), ["equal"])
    table = sheets(run)["monthly-returns"]
    np.testing.assert_allclose(table, (1 + run.returns).resample("ME").prod() - 1)
    assert str(table.index[-1].date()) == "2001-06-12"


@pytest.mark.parametrize("is_dated", [True, False])
def test_annual_and_undated_rows_are_not_called_months(is_dated):
    returns = made_up_returns(end="2030-12-31", freq="YE").assign(Mkt=lambda r: r["B"] / 2)
    schedule = {"window_periods": 5, "rebalance_periods": 1}
    returns = returns if is_dated else returns.reset_index(drop=True)
    run = sdbt.backtest(returns, "equal", config={"backtest": schedule}, risk_free="RF", jobs=1)
    np.testing.assert_array_equal(sheets(run)["returns"], run.returns)
    span, part = ("2010:2029", slice("2010", "2029")) if is_dated else ("6:30", slice(6, 30))
    rows = run.returns.loc[part]
    assert_tested(run.tables(span=span)["spans"].iloc[0], rows["equal"], rows["benchmark"])


def test_a_long_sheet_keeps_whole_rebalances_and_says_so(run, monkeypatch):
    monkeypatch.setattr(records, "_MOST_ROWS", 30)
    kept = sheets(run)["weights"].reset_index()
    assert 15 < len(kept) <= 30
    assert len(kept) == (run.weights["date"] >= kept["date"].iloc[0]).sum()
    assert f"only the last {len(kept)} of" in text_of(records.records_section(run))


def test_an_older_run_has_no_trades_and_says_why():
    old = sdbt.load_run(Path(__file__).parents[1] / "stored_runs/format-3")
    for run in (old, old.select(start=old.solves["date"].iloc[-1])):
        assert list(sheets(run)) == ["monthly-returns", "weights"]
        assert "earlier releases did not store them" in text_of(records.records_section(run))
