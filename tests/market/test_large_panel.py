"""One window of a large Parquet file, which is solved from the rows around it alone."""

import numpy as np
import pandas as pd
import pytest

import sdbt
from sdbt.config.config import load_config, override
from sdbt.data.load import panel_from_frame
from sdbt.data.options import ReadOptions
from sdbt.data.stored_panel import write_panel
from sdbt.errors import InputError
from sdbt.market import large_panel, single_window
from tests.support import made_up_returns


@pytest.fixture
def file(tmp_path):
    """B has long been frozen, C is cash, D is back from a long halt, and E has just listed."""
    frame = made_up_returns("2000-01-01", "2005-12-31").assign(C=0.0)
    frame.loc["2003-03":, "B"] = 0
    frame.loc["2003-06":"2004-12", "D"] = np.nan
    frame.loc[:"2005-03", "E"] = np.nan
    frame.assign(Short=frame["Mkt"][:"2003"]).to_parquet(tmp_path / "r.parquet")
    return tmp_path / "r.parquet"


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"benchmark": "equal", "max_missing": 70},
        {"benchmark": "Short"},
        {"start": 2000, "end": 2000},
        {"end": "2003-03", "window_periods": 100},
        {"config": {"backtest": {"expanding": True}}, "max_missing": 500},
    ],
)
def test_the_answer_is_that_of_the_whole_file(file, options, monkeypatch):
    def solved():
        found = sdbt.solve(None, "free:objective=min_variance", path=file, **options)
        return found.weights, found.window

    options = options | {"risk_free": "RF", "assets": list("ABCDE")}
    whole = solved()
    monkeypatch.setattr(large_panel, "_LARGE_FILE", 0)
    assert solved() == whole


def test_earlier_rows_are_kept_only_back_to_each_series_last_move(file, monkeypatch):
    monkeypatch.setattr(large_panel, "_LARGE_FILE", 0)
    config = override(load_config(), path=str(file), risk_free="RF")
    frame = single_window.open_market_for_window(config, None, None).panel.frame
    assert frame.index[0] == pd.Timestamp("2003-02-28")
    assert frame["A"].count() < 300


@pytest.mark.parametrize(
    "options", [{"benchmark": "Short"}, {"benchmark": "equal", "assets": ["Short", "B"]}]
)
def test_a_benchmark_that_ends_early_moves_the_rows_that_are_read(file, options, monkeypatch):
    monkeypatch.setattr(large_panel, "_LARGE_FILE", 0)
    config = override(load_config(), path=str(file), risk_free="RF", **options)
    loaded = single_window.open_market_for_window(config, None, None)
    assert str(loaded.market.calendar[-1]) == "2003-12-31"
    assert loaded.panel.frame.index[0].year == 2002


@pytest.mark.parametrize("dates", [{"end": 2009}, {"start": 1990}, {"start": 2009}, {"end": 1990}])
def test_a_date_out_of_range_is_told_the_range_of_the_whole_file(file, dates, monkeypatch):
    monkeypatch.setattr(large_panel, "_LARGE_FILE", 0)
    with pytest.raises(InputError, match="runs from 2000-01-03 to 2005-12-30"):
        sdbt.solve(None, "equal", path=file, risk_free="RF", **dates)


def test_a_level_that_outlasts_the_assets_does_not_shorten_the_window(tmp_path, monkeypatch):
    frame = made_up_returns("2000-01-01", "2005-12-31")[["A", "B"]]
    frame.loc["2005-07":] = np.nan
    panel = panel_from_frame(frame.assign(VIX=20.0), ReadOptions(treat={"VIX": "level"}))
    write_panel(panel, path := tmp_path / "p.parquet")
    whole = sdbt.solve(None, "equal", path=path, benchmark="equal").window
    monkeypatch.setattr(large_panel, "_LARGE_FILE", 0)
    with pytest.raises(InputError, match="2005-06-30"):
        sdbt.solve(None, "equal", path=path, benchmark="equal")
    assert sdbt.solve(None, "equal", path=path, benchmark="equal", end="2005-06-30").window == whole
