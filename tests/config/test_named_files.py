"""A key that names a file may be a table of `file` and that file's own options for reading."""

import json

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import sdbt
from sdbt.cli.main import cli
from sdbt.config.config import load_config
from sdbt.config.schema import FILE_KEYS, TABLE_OF
from sdbt.errors import InputError
from tests.support import made_up_returns

RETURNS = made_up_returns(end="2005-12-31", freq="ME")


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("key", FILE_KEYS)
def test_every_file_key_takes_a_table_and_checks_it(key, tmp_path):
    def loaded(table):
        (tmp_path / "c.toml").write_text(f"[{TABLE_OF[key]}]\n{key} = {{ {table} }}")
        return load_config(tmp_path / "c.toml")

    table = loaded('file = "f.xlsx", sheet = "B"').value(key)
    assert table == {"file": str(tmp_path / "f.xlsx"), "sheet": "B"}
    with pytest.raises(InputError, match=f'c.toml: {key}: unknown key "shet". Did you mean "sheet'):
        loaded('file = "f.xlsx", shet = "B"')
    for table in ('sheet = "B"', ""):
        with pytest.raises(InputError, match=f"{key}: file is missing"):
            loaded(table)


def test_each_entry_of_path_has_its_own_options_over_the_shared_ones(tmp_path):
    (100 * RETURNS[["A", "B"]]).to_csv("percent.csv")
    RETURNS[["C", "D"]].to_csv("decimal.csv")
    own = {"file": tmp_path / "decimal.csv", "units": "decimal", "drop_columns": ["D"]}
    read = sdbt.read(["percent.csv", own], units="percent")
    np.testing.assert_allclose(read, RETURNS[["A", "B", "C"]])
    np.testing.assert_allclose(sdbt.read(own, units="percent"), RETURNS[["C"]])
    for misspelt in ({"drop_columns": ["Z"]}, {"treat": {"Z": "level"}}):
        with pytest.raises(InputError, match='"Z"'):
            sdbt.read(["percent.csv", own | misspelt], units="percent")


def test_a_dataframe_may_be_the_file_of_a_table():
    factor = RETURNS[["Mkt"]].set_axis(["F"], axis=1)
    factors = {"file": 100 * factor, "units": "percent"}
    run = sdbt.backtest(RETURNS, "equal", risk_free="RF", factors=factors, jobs=1)
    np.testing.assert_allclose(run.factors["F"], factor["F"].loc[run.factors.index])
    assert run.manifest["config"]["data"]["factors"] == {"file": "a DataFrame", "units": "percent"}


def test_a_run_records_tables_without_folders_and_its_report_shows_them(tmp_path):
    (100 * RETURNS).to_csv("r.csv")
    with pd.ExcelWriter("lists.xlsx") as book:
        for sheet, asset in (("old", "A"), ("new", "B")):
            pd.DataFrame({"asset": [asset], "weight": [1]}).to_excel(book, sheet_name=sheet)
    (tmp_path / "c.toml").write_text(
        '[data]\npath = [{ file = "r.csv", units = "percent" }]\nrisk_free = "RF"\n'
        '[[strategy]]\nname = "mine"\nkind = "weights"\n'
        'file = { file = "lists.xlsx", sheet = "new" }'
    )
    command = ["backtest", "--config", str(tmp_path / "c.toml"), "--out", "run"]
    result = CliRunner().invoke(cli, command)
    assert result.exit_code == 0, result.output
    run = sdbt.load_run("run")
    np.testing.assert_allclose(run.returns["mine"], RETURNS["B"].loc[run.returns.index])
    config = json.loads((tmp_path / "run/run.json").read_text())["config"]
    assert config["data"]["path"] == [{"file": "r.csv", "units": "percent"}]
    assert config["strategy"][0]["file"] == {"file": "lists.xlsx", "sheet": "new"}
    settings = run.tables()["settings"]["value"]
    assert settings["Data"] == 'r.csv (units = "percent")'
    assert 'file = lists.xlsx (sheet = "new")' in settings["Strategy mine"]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({}, "Resuming"),
        ({"forecasts": {"file": "f.csv", "units": "percent"}}, "starting anew"),
        ({"forecast_span": "year"}, "starting anew"),
        ({"path": {"file": "r.csv", "values": "log"}}, "starting anew"),
    ],
)
def test_resuming_notices_a_change_of_options(change, words, interrupted, caplog):
    RETURNS.to_csv("r.csv")
    RETURNS.to_csv("f.csv")
    study = {"path": "r.csv", "forecasts": "f.csv", "risk_free": "RF", "out": "run", "jobs": 1}
    with interrupted():
        sdbt.backtest(None, "free:objective=forecast", **study)
    sdbt.backtest(None, "free:objective=forecast", **study | change)
    assert words in caplog.text
