import numpy as np
import pandas as pd
import pytest

from sdbt.data.load import load_panel, panel_from_frame
from sdbt.data.meaning.splits import find_splits
from sdbt.data.options import Purpose
from sdbt.data.sample import load_sample
from tests.data.samples import said

DAYS = pd.bdate_range("2021-01-01", periods=40)
CALM = pd.DataFrame(np.random.default_rng(2).normal(0, 0.01, (40, 3)), DAYS, ["A", "B", "Mkt"])


def with_day(*returns):
    frame = CALM.copy()
    frame.loc["2021-01-15"] = returns
    return frame


@pytest.mark.parametrize(
    ("move", "words"),
    [(-0.49, "split"), (-0.335, "split"), (-0.95, "split"), (0.97, "reverse"), (9.1, "reverse")],
)
def test_a_split_is_named_once_with_its_date(move, words):
    (note,) = panel_from_frame(with_day(move, 0.01, -0.01)).notes
    assert '"A"' in note
    assert f"(2021-01-15) may be an unadjusted {words}" in note


@pytest.mark.parametrize("day", [(-0.5, -0.3, -0.22), (-0.25, 0, 0), (0.5, 0, 0), (-1, 0, 0)])
def test_crashes_and_ordinary_news_are_no_splits(day):
    assert panel_from_frame(with_day(*day)).notes == ()


def test_an_unused_column_gets_no_remark():
    assert not said(panel_from_frame(with_day(-0.75, 0, 0), purpose=Purpose(only=("B", "Mkt"))))


def test_the_sample_has_none():
    assert find_splits(load_sample().frame) == []


def test_the_librarys_wild_months_get_no_remark(reference_data):
    panel = load_panel(reference_data / "french" / "49_Industry_Portfolios_CSV.zip")
    assert "split" not in said(panel)
