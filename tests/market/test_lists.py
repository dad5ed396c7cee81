"""A desk's lists in a study: membership, the matching of names, and idle target weights."""

import re
from ast import literal_eval
from pathlib import Path

import pandas as pd
import pytest

import sdbt
from sdbt.data.names import AssetNames

CASES = Path(__file__).parents[1] / "cases"
SHARES = {"path": CASES / "share-class" / "r.csv", "benchmark": "IDX"}
HALVES = {"AAA": 0.5, "CCC": 0.5}


def equal_weights(config, **options):
    return sdbt.solve(None, "equal", config=CASES / f"{config}.toml", **options).weights


@pytest.mark.parametrize(
    "config",
    [
        *(f"member-lists/{name}" for name in ("snap", "long", "changes")),
        *(f"member-spells/{name}" for name in ("touch", "optin", "cotic")),
    ],
)
def test_members(config):
    assert equal_weights(config) == pytest.approx(HALVES)


def test_several_indexes_are_refused_with_advice_that_works():
    with pytest.raises(sdbt.InputError) as refusal:
        equal_weights("member-spells/two-indices")
    advice = re.findall(r"membership_index=('\d+'|\[.*?\])", str(refusal.value))
    one, both = (
        equal_weights("member-spells/two-indices", membership_index=literal_eval(x)) for x in advice
    )
    assert one == pytest.approx(HALVES)
    assert set(both) == {"AAA", "BBB", "CCC"}


@pytest.mark.parametrize("config", ["saved", "edited"])
def test_todays_members_earn_a_warning(config, sdbt_cli):
    result = sdbt_cli("backtest", "--config", CASES / "current-list" / f"{config}.toml",
                      "--strategy=equal", "--jobs=1", "--out=run")  # fmt: skip
    assert result.output.count("survivorship") == 1


def test_survivorship_in_python_and_in_the_report(caplog, tmp_path):
    sdbt.backtest(None, "equal", config=CASES / "member-lists" / "long.toml", jobs=1)
    assert "survivorship" not in caplog.text
    run = sdbt.backtest(None, "equal", config=CASES / "current-list" / "saved.toml", jobs=1)
    assert "survivorship" in caplog.text
    run.report(tmp_path / "report.html")
    assert "survivorship" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_share_classes():
    thirds = dict.fromkeys(["AAA", "BBB", "CCC-B"], 1 / 3)
    assert equal_weights("share-class/c") == pytest.approx(thirds)
    found = sdbt.solve(None, "equal", holdings=CASES / "share-class" / "h.csv", **SHARES)
    assert found.trades == pytest.approx({"AAA": 1 / 3 - 0.6, "BBB": 1 / 3, "CCC-B": 1 / 3 - 0.4})


@pytest.mark.parametrize(
    ("name", "columns", "column"),
    [
        ("brk/b", ["BRK-B", "BRK-A"], "BRK-B"),
        ("BRK/B", ["BRK-B", "BRK.B"], None),
        ("BRK.B", ["BRK-B", "BRK.B"], "BRK.B"),
        ("BF.B", ["BFB"], None),
        ("BF B", ["BFB", "BF-B"], None),
        ("GM", ["GM", "OLDGM"], "OLDGM"),
        ("GM", ["GM"], None),
    ],
)
def test_only_an_unambiguous_name_matches(name, columns, column):
    assert AssetNames(columns, {"GM": "OLDGM"}).column(name) == column


def test_aliases_serve_every_list(tmp_path):
    (tmp_path / "w.csv").write_text("asset,weight\nAlder,1\n")
    (tmp_path / "c.csv").write_text("asset,cost_bps\nAlder,100\n")
    aliases = pd.DataFrame({"name": ["Alder"], "column": ["AAA"]})
    members = pd.DataFrame({"asset": ["Alder"], "start": ["2000"], "end": [""]})
    forecasts = pd.DataFrame(
        {"Alder": [0.03], "BBB": [0.02], "CCC.B": [0.01]}, pd.to_datetime(["2021-11-30"])
    )
    mandate = {"constraints": {"bounds": {"Alder": {"min": 1}}}}
    for spec, options in [
        ("equal", {"membership": members}),
        (f"weights:file={tmp_path / 'w.csv'}", {}),
        ("free:objective=forecast", {"forecasts": forecasts}),
        ("free", {"config": mandate}),
        ("column:column=AAA", {"holdings": {"Alder": 1}}),
    ]:
        with pytest.raises(sdbt.InputError, match="aliases"):
            sdbt.solve(None, spec, **SHARES, **options)
        found = sdbt.solve(None, spec, aliases=aliases, **SHARES, **options)
        assert found.weights == pytest.approx({"AAA": 1})
    costly = {"costs": tmp_path / "c.csv", "jobs": 1, **SHARES}
    with pytest.raises(sdbt.InputError, match="aliases"):
        sdbt.backtest(None, "equal", **costly)
    run = sdbt.backtest(None, "equal", aliases=aliases, **costly)
    assert (run.returns["equal"] < run.gross["equal"]).any()


def test_a_held_share_class_that_is_no_asset_is_still_read_as_returns():
    percent = 100 * pd.read_csv(SHARES["path"], index_col="date", parse_dates=True)
    options = {"benchmark": "IDX", "assets": ["AAA"], "units": "percent"}
    exact, alike = (
        sdbt.solve(percent, "ssd", holdings={name: 1}, **options) for name in ("CCC-B", "CCC.B")
    )
    assert alike.held_violation == exact.held_violation


def test_idle_rows_of_targets_are_skipped(caplog):
    run = sdbt.backtest(config=CASES / "idle-target-rows" / "c.toml", jobs=1)
    assert "skipped 2 dates with only zeros or blanks" in caplog.text
    assert run.weights["weight"].tolist() == pytest.approx([0.6, 0.4] * 4)
