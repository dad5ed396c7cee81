"""Each setting is declared once, and means the same in a config, as a flag and as a keyword."""

import datetime
import inspect
import json
from pathlib import Path
from typing import Literal, get_args, get_origin

import pytest

import sdbt
from sdbt.cli.options import _alternatives
from sdbt.config.schema import DECLARED, TABLE_OF
from sdbt.report.content.appendix import appendix
from tests.support import assert_same_results, made_up_returns

PLAIN_KEYS = [key for key, table in TABLE_OF.items() if table in ("backtest", "constraints")]
# Flags without which a key would be refused, as having no effect.
NEEDS = {
    "short_fee_bps": {"max_short": 0.3},
    "borrow_spread_bps": {"min_cash": -0.3},
    "capital": {"volumes": "volumes.csv"},
    "impact": {"volumes": "volumes.csv"},
    "max_group": {"groups": "groups.csv"},
    "max_active_weight": {"benchmark": "equal"},
    "max_active_group": {"benchmark": "equal", "groups": "groups.csv"},
    "group_benchmarks": {"groups": "groups.csv"},
}
COMMON = ["--data=r.csv", "--risk-free=RF", "--strategy=snd:epsilon=1,name=s"]


def other_value(key):
    """One that is not the default, found from the declaration, so that a new key needs no entry."""
    declared = DECLARED[key]
    kind = next(_alternatives(declared.type))
    if get_origin(kind) is Literal:
        return next(choice for choice in get_args(kind) if choice != declared.default)
    if declared.metavar == "FILE":
        return f"{key}.csv"
    if key == "also_dominate":
        return ["equal"]
    if key == "tranches":
        return 3  # it must divide the interval
    if kind is int:
        return 6 if declared.default is None else declared.default + 1
    return {bool: not declared.default, float: 0.5, datetime.date: "2001-08-01"}[kind]


@pytest.fixture
def files(sdbt_cli):
    made_up_returns(freq="ME", assets="AB").to_csv("r.csv")
    (1e7 * (1 + made_up_returns(freq="ME", assets="AB"))).to_csv("volumes.csv")
    Path("costs.csv").write_text("asset,cost_bps\nA,30\n")
    Path("restricted.csv").write_text("asset,start\nA,2002-01-01\n")
    Path("groups.csv").write_text("asset,group\nA,Tech\nB,Oil\n")


@pytest.mark.parametrize("key", PLAIN_KEYS)
def test_a_key_is_a_flag_and_a_keyword_with_the_same_result(key, sdbt_cli, files):
    value = other_value(key)
    Path("c.toml").write_text(f"[{TABLE_OF[key]}]\n{key} = {json.dumps(value)}\n")
    text = ",".join(value) if isinstance(value, list) else value
    flag = f"--{key.replace('_', '-')}" + ("" if value is True else f"={text}")
    needs = NEEDS.get(key, {})
    common = [*COMMON, "--jobs=1", *(f"{DECLARED[k].flag_name}={v}" for k, v in needs.items())]
    sdbt_cli("backtest", *common, "--config=c.toml", "--out=config")
    sdbt_cli("backtest", *common, flag, "--out=flag")
    options = {"path": "r.csv", "risk_free": "RF", "jobs": 1, key: value, **needs}
    by_keyword = sdbt.backtest(strategies={"s": "snd:epsilon=1"}, **options)
    assert by_keyword.manifest["config"][TABLE_OF[key]][key] == value
    for run in map(sdbt.load_run, ("config", "flag")):
        assert run.manifest["config"] == by_keyword.manifest["config"]
        assert_same_results(run, by_keyword)
    assert key in inspect.signature(sdbt.backtest).parameters


def test_the_report_has_a_row_for_each_setting_in_force():
    frame = made_up_returns(freq="ME")
    run = sdbt.backtest(frame, "equal", window_periods=9, lag=1, max_turnover=0.4, jobs=1)
    rows = next(block.rows for block in appendix(run) if hasattr(block, "rows"))
    assert [value for label, value in rows if label == "Window"] == ["9 periods"]
    assert dict(rows).items() >= {("Lag", "1 period"), ("Max turnover", "40%")}
    assert "Half-life of probabilities" not in dict(rows)


def test_solve_takes_the_keys_that_it_uses_and_no_others(sdbt_cli, files):
    said = sdbt_cli("solve", *COMMON, "--window-months=5", "--json")
    assert json.loads(said.stdout)["window"]["scenarios"] == 5
    assert sdbt.solve(path="r.csv", window_months=5).window["scenarios"] == 5
    assert "No such option" in sdbt_cli("solve", "--lag=1", status=2).stderr
    assert "--holdings" in sdbt_cli("solve", "--max-turnover=0", status=2).stderr
    with pytest.raises(sdbt.InputError, match='solve has no option "lag"'):
        sdbt.solve(lag=1)
    with pytest.raises(sdbt.InputError, match='Did you mean "cost_bps"'):
        sdbt.backtest(cost_bp=1)


def test_returns_names_the_data_and_the_setting_too():
    frame = made_up_returns()
    assert sdbt.solve(frame, returns="total", risk_free="RF").window["returns"] == "total"
    assert sdbt.solve(returns=frame, risk_free="RF").window["returns"] == "excess"


def test_a_keyword_in_months_replaces_the_configs_rows_and_the_reverse():
    frame = made_up_returns(freq="ME")
    for config, keyword in (("periods", "months"), ("months", "periods")):
        options = {"config": {"backtest": {f"window_{config}": 9}}, f"window_{keyword}": 4}
        assert sdbt.solve(frame, **options).window["scenarios"] == 4
    with pytest.raises(sdbt.InputError, match="both window_months and window_periods"):
        sdbt.solve(frame, window_months=3, window_periods=3)


def test_a_flag_can_switch_off_what_the_config_switched_on(sdbt_cli, files):
    Path("c.toml").write_text("[backtest]\nexpanding = true\n")
    sdbt_cli("backtest", *COMMON, "--jobs=1", "--config=c.toml", "--no-expanding", "--out=run")
    assert set(sdbt.load_run("run").solves["scenarios"]) == {12}


def test_help_lists_the_common_options_first(sdbt_cli):
    text = sdbt_cli("backtest", "--help-all").stdout
    order = ["  --data ", "  --cost-bps ", "Windows and trading:", "  --lag ", "Reading a file:"]
    assert sorted(order, key=text.index) == order
