"""Files on which advice once led to a wrong number. Each test runs the advice that is printed."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sdbt
from sdbt.data.load import panel_from_frame
from sdbt.data.options import ReadOptions
from sdbt.errors import InputError
from tests.data.meaning.test_declared import IMPORT, RETURNS, enter, offered, pasted, totals
from tests.data.samples import said

IMPORT = (*IMPORT, "r.csv")
WEALTH = (1 + RETURNS).cumprod()


@pytest.fixture
def refusal(sdbt_cli):
    """The refusal of a case's file, or of a table."""

    def run(case, *flags):
        if isinstance(case, str):
            enter(f"advice/{case}")
        else:
            case.to_csv("r.csv")
        return sdbt_cli(*IMPORT, *flags, status=2)

    return run


def test_a_rate_with_spikes_is_a_yield(sdbt_cli, refusal):
    sdbt_cli(*pasted(refusal("spiky-rate")))
    assert totals()["Overnight"] == pytest.approx(0.0535, abs=5e-5)
    misread = sdbt_cli(*IMPORT, "--units", "percent", "--treat", "Overnight=cumulative")
    assert "though named as a rate" in misread.stderr


def test_under_an_unknown_name_the_user_chooses(sdbt_cli, refusal):
    enter("advice/spiky-rate")
    table = pd.read_csv("r.csv", index_col=0).rename(columns={"Overnight": "X"})
    message = refusal(table, "--units", "percent").output
    assert "Try:" not in message
    sdbt_cli(*IMPORT, "--units", "percent", *offered(message, "annual rates in percent"))
    assert totals()["X"] == pytest.approx(0.0535, abs=5e-5)


def test_summed_logarithms_are_offered_and_nothing_is_pasted(sdbt_cli, refusal):
    message = refusal("cumulative-logs").output
    assert "Try:" not in message
    assert "growth so far in decimals" not in message  # Birch would lose over 100%
    sdbt_cli(*IMPORT, *offered(message, "summed so far in decimals"))
    assert totals().to_dict() == pytest.approx({"Alder": 0.4381, "Birch": -0.9597}, abs=5e-5)
    misread = sdbt_cli(*IMPORT, "--values", "cumulative", "--units", "percent")
    assert "may be in decimals already" in misread.stderr
    assert "Try:" not in sdbt_cli(*IMPORT, "--values", "cumulative", status=2).output


def test_returns_beside_prices_keep_their_first_row(sdbt_cli, refusal):
    message = refusal("returns-beside-prices").output
    for flags in (offered(message, "they are prices"), ["--values", "prices"]):
        sdbt_cli(*IMPORT, *flags)
        assert totals()["Shares"] == pytest.approx(0.4364)


def test_a_small_rate_is_not_said_to_be_in_decimals(sdbt_cli, refusal):
    assert "decimals already" not in sdbt_cli(*pasted(refusal("small-rate"))).stderr
    assert totals()["RF"] == pytest.approx(0.0157, abs=5e-5)


@pytest.mark.parametrize("when", ["they are prices", "no asset", "is wanted"])
def test_no_advice_drops_the_returns_of_mixed_columns(sdbt_cli, refusal, when):
    message = refusal("mixed-columns").output
    assert "--keep-columns ret" in message
    notices = sdbt_cli(*IMPORT, *offered(message, when)).stderr
    assert totals()["ret"] == pytest.approx(0.0093, abs=5e-5)
    assert "tbl" not in totals() or "--treat tbl=yield:decimal" in notices


def test_a_notice_lists_its_readings_on_lines_of_their_own(sdbt_cli, refusal):
    assert "Try:" not in refusal("level-notice").output  # Ratio would be bought as an asset
    notices = sdbt_cli(*IMPORT, "--units", "percent").stderr
    assert "\\n" not in notices
    sdbt_cli(*IMPORT, "--units", "percent", *offered(notices, "no asset"))
    assert pd.read_parquet("x.parquet")["Ratio"][0] == 15.4


FILES = {
    "growth": WEALTH - 1,
    "cheap shares": 3 * WEALTH,
    "a rate beside returns": RETURNS.assign(X=0.03 * WEALTH["A"].round(2)),
    "a monthly RF in percent": RETURNS.iloc[:40]
    .set_axis(pd.date_range("2001-01-31", periods=40, freq="ME", name="date"))
    .assign(RF=np.linspace(0.3, 0.2, 40)),
    "percent beside a decimal rate": (100 * RETURNS).assign(RF=0.0001, B=8 * RETURNS["B"]),
    "one crash": RETURNS.assign(A=RETURNS["A"].mask(RETURNS.index == RETURNS.index[9], -1.2)),
}


@pytest.mark.parametrize("name", FILES)
def test_each_listed_reading_gives_the_figures_that_it_promises(sdbt_cli, refusal, name):
    message = refusal(FILES[name]).output
    assert "Try:" not in message
    column = re.search(r'column "(.*?)"', message)[1]
    promises = re.findall(r"add (.*) \((?:\S+ earns )?(\S+%) a year, volatility (\S+%)\)", message)
    assert promises
    for flags, earned, swing in promises:
        rows = sdbt_cli(*IMPORT, *flags.split()).stdout.splitlines()
        assert [column, earned, swing] in [row.split() for row in rows]


QUARTERS = pd.date_range("1990-03-31", periods=40, freq="QE", name="date")
SHARES = pd.DataFrame(np.random.default_rng(1).normal(0.01, 0.08, (40, 5)), QUARTERS).add_prefix(
    "S"
)
RATE = (2 + np.sin(np.arange(40) / 6)).round(2)


@pytest.mark.parametrize(("scale", "units"), [(1, "percent"), (0.01, "decimals")])
def test_nothing_is_pasted_over_a_rate_that_would_pass_for_returns(sdbt_cli, refusal, scale, units):
    message = refusal((100 * SHARES).assign(X=scale * RATE)).output
    assert "Try:" not in message
    sdbt_cli(*IMPORT, "--units", "percent", *offered(message, f"annual rates in {units}"))
    earned = pd.read_parquet("x.parquet")["X"][1:]
    np.testing.assert_allclose(earned, RATE[:-1] / 400, rtol=0.02)


@pytest.mark.parametrize("name", ["T-bill", "Money market"])
def test_cash_among_returns_is_no_cause_for_doubt(sdbt_cli, refusal, name):
    sdbt_cli(*pasted(refusal((100 * SHARES).assign(**{name: RATE / 4}))))
    np.testing.assert_allclose(pd.read_parquet("x.parquet")[name], RATE / 400)
    assert panel_from_frame(SHARES.assign(Cash=RATE / 400)).notes == ()


def test_a_low_rate_named_rf_gets_a_notice_unless_it_stands_among_factors(sdbt_cli):
    table = SHARES.assign(RF=RATE / 400)
    assert panel_from_frame(table.rename(columns={"S0": "Mkt-RF"})).notes[1:] == ()
    table.to_csv("r.csv")
    sdbt_cli(*IMPORT, *offered(sdbt_cli(*IMPORT).stderr, "an annual rate"))
    np.testing.assert_allclose(pd.read_parquet("x.parquet")["RF"][1:], RATE[:-1] / 1600, rtol=0.02)


def test_a_few_rows_of_growth_are_refused_and_a_first_row_of_zeros_is_not(sdbt_cli, refusal):
    returns = SHARES[:15].copy()
    returns.iloc[0] = 0
    assert "--values cumulative" in said(panel_from_frame(returns))
    message = refusal((1 + returns).cumprod() - 1).output
    assert "Try:" not in message
    sdbt_cli(*IMPORT, *offered(message, "growth so far in decimals"))
    np.testing.assert_allclose(sdbt.read("x.parquet"), returns[1:], atol=1e-12)


def test_the_plan_says_where_growth_starts(sdbt_cli):
    (WEALTH * [2, 1.001, 1] - 1).to_csv("r.csv")
    flags = ("--values", "cumulative")
    assert 'growth_from = "first-value"  #' in sdbt_cli(*IMPORT, *flags, "--plan").stdout
    assert "--growth-from zero" in sdbt_cli(*IMPORT, *flags).stderr
    np.testing.assert_allclose(sdbt.read("x.parquet"), RETURNS[1:], atol=1e-12)
    sdbt_cli(*IMPORT, *flags, "--growth-from", "zero")
    assert totals()["A"] == pytest.approx(2 * WEALTH["A"].iloc[-1] - 1)


def test_a_half_years_average_yield_counts_once_it_has_ended(sdbt_cli):
    months = pd.date_range("2001-01-31", periods=18, freq="ME", name="date")
    SHARES[:18].set_axis(months).to_csv("r.csv")
    Path("y.csv").write_text("date,Y\n2000-07-01,3.65\n2001-01-01,7.3\n2001-07-01,10.95\n")
    sdbt_cli(*IMPORT, "y.csv", "--yields", "Y")
    a_day = pd.read_parquet("x.parquet")["Y"] / months.days_in_month
    np.testing.assert_allclose(a_day, np.repeat([1e-4, 2e-4, 3e-4], 6))


def test_one_refusal_lists_all_that_is_wrong(sdbt_cli, refusal):
    signs = np.sign(RETURNS["B"])
    table = (100 * RETURNS).assign(DTB3=4.5 * WEALTH["A"], Signal=signs)
    table.iloc[5, 0] = -9999
    result = refusal(table)
    assert re.findall(r'r\.csv, column "(.*?)"', result.output) == ["DTB3", "Signal", "A", "A"]
    sdbt_cli(*pasted(result))
    assert totals()["B"] == pytest.approx(WEALTH["B"].iloc[-1] - 1)


def test_shares_of_unlike_prices_are_doubted_apart(sdbt_cli, refusal):
    message = refusal(WEALTH * [3, 50, 60]).output
    cheap, dear = message.split('r.csv, column "B"')
    assert "--yields A" in cheap
    sdbt_cli(*IMPORT, *offered(cheap, "they are prices"), *offered(dear, "they are prices"))
    np.testing.assert_allclose(1 + totals(), WEALTH.iloc[-1] / WEALTH.iloc[0])


@pytest.mark.parametrize(("name", "start"), [("RF", 15), ("Spot rate", 1.2)])
def test_a_price_with_a_rates_name_is_not_pasted_as_a_yield(refusal, name, start):
    message = refusal((50 * WEALTH).assign(**{name: start * WEALTH["A"]})).output
    assert "Try:" not in message
    assert offered(message, "they are prices") == ["--treat", f"{name}=prices"]


def test_a_penny_share_is_not_pasted_as_a_yield(refusal):
    assert "Try:" not in refusal(0.4 * WEALTH[["A"]]).output


def test_percent_is_not_pasted_over_other_files(sdbt_cli):
    (100 * RETURNS[["A"]]).to_csv("r.csv")
    RETURNS[["B"]].to_csv("decimals.csv")
    assert "Try:" not in sdbt_cli(*IMPORT, "decimals.csv", status=2).output


@pytest.mark.parametrize(
    ("table", "options", "notice"),
    [
        (1 + RETURNS, {"values": "prices"}, "forgets the last.*--treat A=gross"),
        (RETURNS, {"values": "cumulative"}, "forgets the last"),
        (RETURNS.assign(X=2.5), {"treat": {"X": "returns"}}, "63,000% a year"),
        (50 * WEALTH, {"values": "returns", "units": "decimal"}, "a steady"),
        (RETURNS, {"treat": {"A": "returns:percent"}}, '"A" may be in decimals'),
    ],
)
def test_an_absurd_declaration_gets_a_notice(table, options, notice):
    assert re.search(notice, said(panel_from_frame(table, ReadOptions(**options))))


@pytest.mark.parametrize("freq", ["B", "W-FRI", "ME"])
@pytest.mark.parametrize("values", ["prices", "cumulative", "cumulative-log", "log", "gross"])
def test_a_true_declaration_gets_none(values, freq):
    logs = pd.DataFrame(np.random.default_rng(4).normal(0, 0.02, (70, 100))).add_prefix("S")
    logs.index = pd.date_range("2001-01-01", periods=70, freq=freq)
    logs.iloc[0] = 0
    sums = logs.cumsum()
    table = {
        "prices": 40 * np.exp(sums),
        "cumulative": np.expm1(sums),
        "cumulative-log": sums,
        "log": logs,
        "gross": np.exp(logs),
    }[values]
    assert panel_from_frame(table, ReadOptions(values=values)).notes == ()


def test_options_are_spelled_for_whoever_asked(sdbt_cli):
    (100 * RETURNS).to_csv("r.csv")
    Path("c.toml").write_text('[data]\npath = "r.csv"\n')
    assert "add --units percent (" in sdbt_cli("solve", "--data", "r.csv", status=2).output
    with_config = sdbt_cli("solve", "--config", "c.toml", status=2).output
    assert '--units percent (in a config: units = "percent")' in with_config
    with pytest.raises(InputError, match="add units='percent'") as error:
        sdbt.read("r.csv")
    assert "--" not in str(error.value)
