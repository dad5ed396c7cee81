import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sdbt
from sdbt.cli.main import COMMANDS
from sdbt.cli.main import cli as root
from sdbt.models import portfolio
from sdbt.solvers.outcome import INFEASIBLE
from tests.support import made_up_returns

RETURNS = made_up_returns()
DATA = ("--data", "returns.csv", "--risk-free", "RF")


@pytest.fixture
def cli(sdbt_cli):
    RETURNS.to_csv("returns.csv")
    return sdbt_cli


@pytest.mark.parametrize("command", COMMANDS)
def test_help(cli, command):
    assert f"sdbt {command}" in cli(command, "--help").stdout


@pytest.mark.parametrize(
    "command",
    [
        "backtest",
        "solve",
        "report",
        "compare",
        "efficiency",
        "frontier",
        "data import",
        "data info",
    ],
)
def test_help_is_short_and_help_all_has_every_flag(sdbt_cli, command):
    short = sdbt_cli(*command.split(), "--help").stdout
    assert len(short.splitlines()) <= 55
    assert "--help-all" in short
    found = root
    for name in command.split():
        found = found.get_command(None, name)
    listed = re.findall(r"^  (--[\w-]+)", sdbt_cli(*command.split(), "--help-all").stdout, re.M)
    assert set(listed) == {each.opts[0] for each in found.params if each.opts[0].startswith("--")}


def test_help_imports_no_numerical_library():
    code = "import sdbt.cli.main, sys; print({'numpy', 'pandas', 'pyomo'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_solve_json_on_the_sample(cli):
    result = cli("solve", "--strategy", "ssd", "--strategy", "sctsd:grid=200", "--json")
    document = json.loads(result.stdout)
    window, (ssd, sctsd) = document["window"], document["results"]
    assert "embedded sample" in result.stderr
    assert (window["start"], window["end"], window["assets"]) == ("2021-01-04", "2021-12-31", 49)
    assert {"status", "mean", "bound", "violation", "weights", "engine", "seconds"} < ssd.keys()
    assert sctsd["strategy"] == "sctsd:grid=200"
    assert sum(ssd["weights"].values()) == pytest.approx(1)


def test_solve_reads_undated_rows_and_an_infeasible_window_is_a_result(cli):
    pd.DataFrame({"A": [0.01, -0.02, 0.03], "Index": [0.02, 0.0, 0.04]}).to_csv(
        "u.csv", index=False
    )
    output = cli("solve", "--data", "u.csv", "--benchmark", "Index", "--strategy", "ssd").stdout
    assert "3 scenarios" in output
    assert "no portfolio meets the condition" in output


def test_a_failed_solve_is_shown_and_exits_with_1(cli):
    result = cli("solve", *DATA, "--strategy", "ssd", "--time-limit", "1e-9", "--json", status=1)
    assert json.loads(result.stdout)["results"][0]["status"] == "failed"


def test_init_then_backtest_fits_80_columns(cli):
    cli("init")
    assert "left as it is" in cli("init", status=2).stderr
    output = cli(
        "backtest", "--config", "default.toml", *DATA, "--jobs", 1, "--cross-check", 1
    ).stdout
    assert max(map(len, output.splitlines())) <= 80
    assert "snd:power=2,epsilon=0.0001" in output
    assert "all agree" in output
    assert pd.read_csv("runs/default/tables/annual.csv")["year"].tolist() == [2001, 2002]


def test_the_practitioner_study_keeps_its_mandate(cli):
    cli("init", "practitioner")
    cli("backtest", "--config", "practitioner.toml", "--start", "2018", "--jobs", 1)
    run = sdbt.load_run("runs/practitioner")
    weights = run.weights[~run.weights["strategy"].isin(["top", "equal"])]
    fossil = weights[weights["asset"].isin(["Coal", "Oil"])].groupby(["date", "strategy"])["weight"]
    assert weights["weight"].max() == pytest.approx(0.2)
    assert fossil.sum().max() == pytest.approx(0.1)
    assert run.turnover["ssd"].iloc[2:].max() == pytest.approx(0.8)


def test_a_failed_cross_check_fails_the_command(cli, monkeypatch):
    monkeypatch.setattr(portfolio, "solve_programme", lambda *_: INFEASIBLE)
    result = cli("backtest", *DATA, "--strategy", "ssd", "--jobs", 1, "--cross-check", 2, status=1)
    assert "cross-check failed in 2 solves" in result.stderr


def spoiled(column, day, value):
    frame = RETURNS.copy()
    frame.loc[day, column] = value
    return frame


@pytest.mark.parametrize("command", ["solve", "backtest"])
@pytest.mark.parametrize(
    ("frame", "flags", "message"),
    [
        (RETURNS, ["--benchmark", "Mkts"], 'Did you mean "Mkt"'),
        (RETURNS, ["--strategy", "tds"], "unknown kind"),
        (RETURNS, ["--start", "1990"], "outside returns.csv"),
        (RETURNS, ["--end", "2030-01-01"], "outside returns.csv"),
        (RETURNS, ["--start", "2002-06", "--end", "2002-01"], "after"),
        (RETURNS, ["--start", "31/12/2001"], "not a date"),
        (RETURNS, ["--max-weight", "0.1"], "too low to invest fully"),
        (RETURNS, ["--config", "absent.toml"], "absent.toml"),
        (RETURNS.head(1), [], "too short"),
        (RETURNS.drop(columns="Mkt"), [], "--benchmark"),
        (spoiled("B", "2002-03-01", -1.5), [], "-100%"),
        (spoiled("Mkt", "2002-03-01", np.nan), [], '"Mkt" has 1 gap, the first on 2002-03-01'),
        (pd.concat([RETURNS, 2 * RETURNS.tail(1)]), [], "2002-12-31"),
    ],
)
def test_bad_input_gets_one_message_and_nothing_is_written(cli, command, frame, flags, message):
    frame.to_csv("returns.csv")
    result = cli(command, *DATA, *flags, status=2)
    assert message in result.stderr
    error = result.stderr.partition("Try: sdbt")[0].replace("\n  If ", " If ")
    assert (result.stdout, error.count("\n")) == ("", 1)
    assert not Path("runs").exists()


def test_names_cannot_steer_the_terminal(cli):
    RETURNS.rename(columns={"A": "[red]\x1b[2JA"}).to_parquet("odd.parquet")
    output = cli("solve", "--data", "odd.parquet", "--strategy", "equal:name=[bold]x").stdout
    assert "\x1b" not in output
    assert "[red]" in output
    assert "[bold]x" in output


def test_a_name_with_a_comma_can_be_quoted_and_long_names_are_not_folded(cli):
    RETURNS.rename(columns={"A": "Oil, gas"}).to_csv("returns.csv")
    spec = "snd:order=2,power=2,epsilon=0.000025"
    output = cli("solve", *DATA, "--assets", '"Oil, gas",B', "--strategy", spec).stdout
    assert "2 assets" in output
    assert output.count(spec) == 2


def test_compare_and_efficiency(cli):
    compared = json.loads(cli("compare", "A", *DATA, "--json", "--out", "curves.png").stdout)
    assert compared["dominates"].keys() == {"fsd", "ssd", "tsd", "mv"}
    assert [(row["order"], row["power"]) for row in compared["snd"]] == [
        (1, 1),
        (1, 2),
        (2, 1),
        (2, 2),
    ]
    assert Path("curves.png").read_bytes().startswith(b"\x89PNG")
    assert "FSD  no: its quantile" in cli("compare", "E", *DATA).stdout
    portfolio = ("--portfolio", "D=0.6,E=0.4", "--benchmark", "Mkt")
    tested = json.loads(cli("efficiency", *portfolio, *DATA, "--json").stdout)
    assert (tested["efficient"], tested["gain"] > 0) == (False, True)
    assert "SSD-inefficient" in cli("efficiency", *portfolio, *DATA).stdout
    assert "sum to 0.9" in cli("efficiency", "--portfolio", "A=0.9", *DATA, status=2).stderr


def test_frontier(cli):
    cli("frontier", *DATA, "--start", "2002-10", "--out", "f.png")
    table = pd.read_csv("f.csv")
    means = table[table["panel"] == "close-up"].pivot(index="mix", columns="series", values="mean")
    assert means.shape == (21, 5)
    assert np.diff(means[["benchmark", "ssd", "tsd", "dara"]]).min() >= -1e-7
    frontier, sweep = (table[table["series"] == name] for name in ("mean-cvar", "snd"))
    assert (
        sweep["mean"] <= np.interp(sweep["cvar"], frontier["cvar"], frontier["mean"]) + 2e-5
    ).all()
    assert sweep[sweep["epsilon"] == 0].filter(like="reduction").min(axis=None) >= -1e-8
    before = Path("returns.csv").read_bytes()
    cli("frontier", *DATA, "--out", "returns.png", status=2)
    assert Path("returns.csv").read_bytes() == before
