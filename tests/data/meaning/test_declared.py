"""What users declare of their numbers, and whether the advice that asks for it works."""

import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sdbt
from sdbt.data.load import load_panel, panel_from_frame
from sdbt.data.options import ReadOptions
from sdbt.errors import InputError
from tests.support import made_up_returns

CASES = Path(__file__).parents[2] / "cases"
IMPORT = ("data", "import", "--out", "x.parquet")
RETURNS = made_up_returns(end="2000-06-30", assets="AB")[["A", "B", "Mkt"]]


def enter(case):
    shutil.copytree(CASES / case, ".", dirs_exist_ok=True)


def pasted(result):
    return shlex.split(re.search(r"Try: sdbt (.*)", result.output)[1])


def offered(message, when):
    """The flags of the first offer whose condition ends in `when`."""
    return shlex.split(re.search(rf"{when}, add (.*?)( \(.*)?$", message, re.MULTILINE)[1])


def totals():
    return (1 + pd.read_parquet("x.parquet").set_index("date")).prod() - 1


@pytest.mark.parametrize(
    ("case", "args", "expected"),
    [
        ("gross-returns", "r.csv", {"Alder": 0, "Birch": 0.2}),
        ("rate-with-a-negative-quote", "bill.csv", {"RFR": 0.0000375}),
        ("annual-rate-among-returns", "r.csv --units percent", {"Overnight": 0.001044}),
        ("annual-rate-among-returns", "r.csv", {"Overnight": 0.001044}),
        ("units-differ-by-column", "r.csv", {"deposit": 0.004871, "deposit_pct": 0.004871}),
        ("unwanted-column-blocks-import", "p.csv", {"Alder": -1 / 11, "Birch": 9 / 51}),
        ("zero-price", "Elm.csv", {"Elm": 0.2}),
    ],
)
def test_one_refusal_gives_a_command_that_works(sdbt_cli, case, args, expected):
    enter(case)
    sdbt_cli(*pasted(sdbt_cli(*IMPORT, *args.split(), status=2)))
    assert totals()[list(expected)].to_dict() == pytest.approx(expected, rel=1e-3, abs=1e-7)


@pytest.mark.parametrize(
    ("case", "when", "expected"),
    [
        ("log-returns-crash", "log returns in decimals", {"Alder": -0.7, "Birch": 0.2}),
        ("cumulative-returns", "growth so far in decimals", {"Alder": -0.3}),
    ],
)
def test_the_right_reading_is_among_those_listed(sdbt_cli, case, when, expected):
    enter(case)
    refusal = sdbt_cli(*IMPORT, "r.csv", status=2).output
    assert "Try:" not in refusal
    sdbt_cli(*IMPORT, "r.csv", *offered(refusal, when))
    assert totals()[list(expected)].to_dict() == pytest.approx(expected, rel=1e-3, abs=1e-7)


@pytest.mark.parametrize(
    ("case", "args", "option", "expected"),
    [
        ("log-returns", "log_returns.csv", "--values", {"Alder": 0, "Birch": 0.2}),
        ("units-differ-by-column", "r.csv --units percent", "--treat", {"deposit": 0.004871}),
        # 4% a year for 700 days, in 23 periods.
        (
            "decimal-yield",
            "px.csv rate.csv --values prices --yields rate",
            "--treat",
            {"rate": 0.0796},
        ),
        # 2.5% for 28 days, and 3% for 306.
        (
            "rate-by-change-date",
            "p.csv rate.csv --values prices --yields Rate",
            "--treat",
            {"Rate": 0.0274},
        ),
    ],
)
def test_a_notice_names_an_option_that_works(sdbt_cli, case, args, option, expected):
    enter(case)
    said = sdbt_cli(*IMPORT, *args.split()).stderr
    sdbt_cli(*IMPORT, *args.split(), option, re.search(rf"add {option} ([^\s.]+)", said)[1])
    assert totals()[list(expected)].to_dict() == pytest.approx(expected, rel=1e-3, abs=1e-7)


def test_a_valuation_ratio_is_remarked_on(sdbt_cli):
    enter("non-return-column")
    args = (*IMPORT, "r.csv", "--units", "percent")
    assert re.search('(?s)"Valuation".*--drop-columns', sdbt_cli(*args).stderr)
    sdbt_cli(*args, "--drop-columns", "Valuation")
    assert list(totals().index) == ["Shares", "Bonds"]


def test_a_panel_with_a_quoted_rate_gets_advice_that_works(sdbt_cli):
    enter("panel-remedy-loop")
    solve = ("solve", "--data", "x.parquet", "--benchmark", "equal", "--strategy", "equal")
    solve += ("--risk-free", "RFR", "--yields", "RFR")
    sdbt_cli(*IMPORT, "r.csv", "--treat", "RFR=returns")
    assert re.search(r"file again.*\n.*--yields RFR", sdbt_cli(*solve, status=2).output)
    # 0.11 in a month may as well be that month's return in percent, so the user must choose.
    refusal = sdbt_cli(*IMPORT, "r.csv", status=2).output
    sdbt_cli(*IMPORT, "r.csv", *offered(refusal, "annual rates in percent"))
    assert pd.read_parquet("x.parquet")["RFR"][1] == pytest.approx(0.0011 * 29 / 365)
    sdbt_cli(*solve)


def test_advice_is_spelled_for_a_config_and_for_python(sdbt_cli):
    enter("annual-rate-among-returns")
    config = Path("c.toml")
    config.write_text('[data]\npath = "r.csv"\nbenchmark = "equal"\n')
    solve = ("solve", "--config", "c.toml", "--strategy", "equal")
    keys = sdbt_cli(*solve, status=2).output.partition("[data] table:")[2]
    config.write_text(config.read_text() + keys)
    sdbt_cli(*solve)
    with pytest.raises(InputError) as refusal:
        sdbt.read("r.csv")
    assert refusal.value.__notes__ == ["In Python, try: units='percent', yields=['Overnight']"]


def test_a_level_stays_one_in_joins_panels_and_frames(sdbt_cli):
    weekly = RETURNS.resample("W-FRI").sum()
    weekly.to_csv("r.csv")
    vix = pd.Series(np.arange(20.0, 20 + len(RETURNS)), RETURNS.index, name="VIX")
    vix.to_csv("vix.csv")
    assert "VIX (level)" in sdbt_cli(*IMPORT, "r.csv", "vix.csv", "--treat", "vix=level").output
    frame = sdbt.read("x.parquet")
    assert frame["VIX"].tolist() == vix[weekly.index].tolist()
    assert panel_from_frame(frame, ReadOptions(treat={"VIX": "level"})).levels == ("VIX",)
    assert "VIX" not in sdbt_cli("solve", "--data", "x.parquet", "--strategy", "equal").output
    assert list(sdbt.solve(frame, "equal").weights) == ["A", "B"]


def test_columns_of_different_kinds_share_a_file():
    wealth = (1 + RETURNS).cumprod()
    frame = RETURNS.assign(A=50 * wealth["A"], B=100 * np.log1p(RETURNS["B"]))
    panel = panel_from_frame(frame, ReadOptions(treat={"A": "prices", "B": "log:percent"}))
    expected = RETURNS.assign(A=RETURNS["A"].iloc[1:])
    np.testing.assert_allclose(panel.frame, expected, atol=1e-12)


@pytest.mark.parametrize(
    ("treat", "message"),
    [
        ({"A": "yeild"}, 'Did you mean "yield"'),
        ({"A": "log:bps"}, "decimal or percent"),
        ({"A": "level:percent"}, "takes no units"),
        ({"Z": "log"}, 'no column "Z"'),
    ],
)
def test_a_faulty_declaration_is_refused(treat, message):
    with pytest.raises(InputError, match=message):
        panel_from_frame(RETURNS, ReadOptions(treat=treat))


@pytest.mark.parametrize("kind", ["log", "gross", "cumulative", "cumulative-log"])
def test_undeclared_percent_is_refused_in_every_kind(kind):
    with pytest.raises(InputError) as refusal:
        panel_from_frame(100 * written_as(kind, RETURNS), ReadOptions(values=kind))
    assert refusal.value.advice == {"units": "percent"}


@pytest.mark.parametrize("scale", [1, 100])
def test_the_advice_finds_gross_returns_and_their_units(scale):
    returns = RETURNS + 0.004
    with pytest.raises(InputError) as refusal:
        panel_from_frame(scale * (1 + returns))
    panel = panel_from_frame(scale * (1 + returns), ReadOptions(**refusal.value.advice))
    np.testing.assert_allclose(panel.frame, returns, atol=1e-12)


@pytest.mark.parametrize("kind", ["cumulative", "cumulative-log"])
@pytest.mark.parametrize(("scale", "units"), [(1, "decimals"), (100, "percent")])
def test_growth_is_offered_with_its_logarithm_and_its_units(sdbt_cli, kind, scale, units):
    returns = RETURNS + 0.004
    (scale * written_as(kind, returns).loc[returns.index]).to_csv("r.csv")
    refusal = sdbt_cli(*IMPORT, "r.csv", status=2).output
    assert "Try:" not in refusal
    words = "growth so far" if kind == "cumulative" else "summed so far"
    sdbt_cli(*IMPORT, "r.csv", *offered(refusal, f"{words} in {units}"))
    np.testing.assert_allclose(sdbt.read("x.parquet"), returns, atol=1e-12)


def test_cumulative_returns_need_not_start_at_zero():
    growth, options = (1 + RETURNS).cumprod(), ReadOptions(values="cumulative")
    np.testing.assert_allclose(panel_from_frame(growth - 1, options).frame, RETURNS, atol=1e-12)
    excerpt = panel_from_frame(2 * growth - 1, options)
    np.testing.assert_allclose(excerpt.frame, RETURNS[1:], atol=1e-12)


@pytest.mark.parametrize(("freq", "periods"), [("B", 252), ("W-FRI", 52), ("ME", 12)])
def test_funds_pass_and_quoted_rates_do_not(freq, periods):
    random = np.random.default_rng(0)
    dates = pd.date_range("2001-01-01", periods=100, freq=freq)
    funds = {
        f"Fund {rate}": rate / periods * random.normal(1, 0.05, 100) for rate in (0.16, 0.5, 1)
    }
    funds["Bonds"] = random.normal(0.07 / periods, 0.04 / periods**0.5, 100)
    assert "Fund 0.16" not in " ".join(panel_from_frame(pd.DataFrame(funds, dates)).notes)
    quotes = random.normal(0.3, 0.02, 100)
    quotes[[5, 50]] = -0.01
    with pytest.raises(InputError, match=r'"Kamatláb".*annual rate'):
        panel_from_frame(pd.DataFrame(funds | {"Kamatláb": quotes}, dates))


@pytest.mark.parametrize("rows", [5, 12, 20])
def test_short_histories_of_a_rally_pass(rows):
    gains = np.random.default_rng(rows).normal(0.004, 0.02, (rows, 300))
    frame = pd.DataFrame(gains, pd.bdate_range("2021-01-04", periods=rows)).add_prefix("S")
    assert len(panel_from_frame(frame).frame) == rows


@pytest.mark.parametrize("decimals", [4, 6, 8, 15])
def test_opposite_pairs_tell_logarithms_from_simple_returns(decimals):
    moves = np.random.default_rng(2).normal(0, 0.015, (2000, 2))
    dates = pd.bdate_range("2001-01-01", periods=2000)
    prices = pd.DataFrame(8 * np.exp(moves.cumsum(axis=0)), dates, ["A", "B"]).round(2)
    assert panel_from_frame(prices.pct_change()[1:].round(decimals)).notes == ()
    if decimals > 6:
        assert "pairs" in panel_from_frame(np.log(prices).diff()[1:].round(decimals)).notes[0]


@pytest.mark.parametrize(
    ("name", "is_log"),
    [("logRet", True), ("ln_return", True), ("VOD LN Equity", False), ("Logistics", False)],
)
def test_a_name_may_say_logarithms(name, is_log):
    assert bool(panel_from_frame(RETURNS.rename(columns={"A": name})).notes) == is_log


def test_import_and_info_show_yearly_figures_with_the_extremes_first(sdbt_cli):
    months = pd.date_range("2001-01-31", periods=24, freq="ME", name="date")
    swings = np.resize([1.0, -1.0], 24)
    frame = pd.DataFrame({f"S{k}": swings * k / 1000 for k in range(1, 20)}, months)
    frame.assign(Wild=np.resize([0.25, -0.1], 24)).to_csv("r.csv")
    for args in ((*IMPORT, "r.csv"), ("data", "info", "r.csv")):
        first_rows = sdbt_cli(*args).stdout.partition("─\n")[2].splitlines()[:3]
        # 1.125 ** 6 - 1, and 0.175 * (12 * 24 / 23) ** 0.5.
        assert any(re.match(r"Wild .* 102\.73% +61\.93%", row) for row in first_rows)


def test_info_says_that_undeclared_prices_are_refused(sdbt_cli):
    enter("decimal-yield")
    result = sdbt_cli("data", "info", "px.csv")
    assert "refuse" in result.output and "used as they are" not in result.output
    assert "Volatility" in sdbt_cli(*pasted(result)).output


def written_as(kind, returns):
    before = returns.index[0] - returns.index.freq
    wealth = (1 + returns).cumprod().reindex(returns.index.insert(0, before), fill_value=1.0)
    indexes = {"prices": 40 * wealth, "cumulative": wealth - 1, "cumulative-log": np.log(wealth)}
    return (indexes | {"returns": returns, "log": np.log1p(returns), "gross": 1 + returns})[kind]


@pytest.mark.parametrize("layout", ["wide", "long", "transposed"])
@pytest.mark.parametrize(
    ("seed", "freq"), [(0, "B"), pytest.param(1, "W-FRI", marks=pytest.mark.slow), (2, "ME")]
)
def test_one_history_reads_the_same_however_it_is_written(tmp_path, layout, seed, freq):
    dates = pd.date_range("2011-01-03", periods=30, freq=freq, name="date")
    moves = np.random.default_rng(seed).normal(0.002, 0.03, (30, 3))
    returns, path = pd.DataFrame(moves, dates, ["Alder", "Birch", "Cedar"]), tmp_path / "h.csv"
    for kind in ("prices", "returns", "log", "gross", "cumulative", "cumulative-log"):
        for units, scale in (("decimal", 1), ("percent", 100)):
            table = (scale * written_as(kind, returns)).rename_axis("date")
            if layout == "long":
                table = table.rename_axis(columns="ticker").stack().rename("value")
            (table.T if layout == "transposed" else table).to_csv(path, date_format="%Y-%m-%d")
            options = ReadOptions(values=kind, units=units, transpose=layout == "transposed")
            read = load_panel(path, options).frame
            assert (list(read.index), list(read)) == (list(dates), list(returns)), (kind, units)
            np.testing.assert_allclose(read, returns, atol=1e-12, err_msg=f"{kind}, {units}")


def test_a_short_list_of_rate_changes_is_no_asset():
    dates = pd.Timestamp("2010-01-04") + pd.to_timedelta(np.arange(12) ** 2 * 9, "D")
    rates = pd.DataFrame({"Rate": [3, 2, 1, 0.5, 0.25, 0.5, 0.1, 0.25, 0.75, 1, 1.5, 2]}, dates)
    with pytest.raises(InputError, match="annual rate"):
        panel_from_frame(rates)


def test_a_policy_rate_that_never_changed_is_joined(sdbt_cli):
    RETURNS.to_csv("r.csv")
    Path("rate.csv").write_text("date,Rate\n1990-01-15,3.65\n")
    sdbt_cli(*IMPORT, "r.csv", "rate.csv", "--treat", "Rate=policy-rate")
    frame = pd.read_parquet("x.parquet")
    np.testing.assert_allclose(frame["Rate"][1:], frame["date"].diff().dt.days[1:] / 10_000)


def test_undated_growth_gets_a_notice_and_returns_do_not():
    returns = pd.DataFrame(np.random.default_rng(0).normal(0, 0.01, (200, 30))).add_prefix("S")
    assert "cumulative" in " ".join(panel_from_frame((1 + returns).cumprod() - 1).notes)
    assert not panel_from_frame(returns).notes
    assert not panel_from_frame(returns.sort_values("S0").reset_index(drop=True)).notes


def test_advice_takes_neither_a_price_for_a_yield_nor_percent_for_a_price():
    with pytest.raises(InputError, match="Kurs=prices") as refusal:
        panel_from_frame(RETURNS.assign(Kurs=3 * (1 + RETURNS["A"]).cumprod()))
    assert not refusal.value.advice
    with pytest.raises(InputError, match="returns in percent") as refusal:
        panel_from_frame(pd.DataFrame({"%": np.linspace(1.2, 0.5, len(RETURNS))}, RETURNS.index))
    assert not refusal.value.advice
