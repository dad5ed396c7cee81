from datetime import date
from pathlib import Path

import numpy as np
import pytest

from sdbt.data.load import load_panel
from sdbt.data.options import Purpose, ReadOptions
from sdbt.errors import InputError
from tests.data.formats.workbooks import ods, xls, xlsx
from tests.data.samples import dates_of, said

BOOK = Path(__file__).parents[2] / "cases" / "sheet-per-ticker" / "book.xlsx"
ALL_SHEETS = ReadOptions(all_sheets=True)
UNDATED = [[0.01, 0.02], [-0.01, 0.03], [0.02, -0.04]]


def history(first_day, *values, name="Price"):
    return [["Date", name], *([date(2021, 3, first_day + at), x] for at, x in enumerate(values))]


def quotes(*closes):
    _, *rows = history(15, *closes)
    return [["Date", "Open", "High", "Low", "Close"], *([day, x, x, x, x] for day, x in rows)]


def test_each_history_takes_the_name_of_its_sheet():
    panel = load_panel(BOOK, ALL_SHEETS)
    assert (list(panel.frame), panel.source) == (["AAA", "My BBB"], "book.xlsx")
    assert list(panel.frame["AAA"]) == pytest.approx([0.02, -0.02, 0.02])
    expected = [112 / 110 - 1, 109.96 / 112 - 1, 111.9592 / 109.96 - 1]
    assert list(panel.frame["My BBB"]) == pytest.approx(expected)


def test_the_refusal_names_both_options_quoted_for_the_shell(read):
    with pytest.raises(InputError, match=r'--all-sheets.*--sheet "My BBB"$'):
        read(xlsx({"My BBB": quotes(1, 2), "AAA": quotes(1, 2)}))


@pytest.mark.parametrize("write", [xlsx, xls, ods])
def test_different_listing_dates_lose_nothing(read, write):
    sheets = {"Old": history(15, 100, 110, 99), "Notes": [["x"]], "New": history(17, 50, 55, 44)}
    panel = read(write(sheets), all_sheets=True, values="prices")
    assert dates_of(panel) == ["2021-03-16", "2021-03-17", "2021-03-18", "2021-03-19"]
    np.testing.assert_allclose(panel.frame["Old"], [0.1, -0.1, np.nan, np.nan])
    np.testing.assert_allclose(panel.frame["New"], [np.nan, np.nan, 0.1, -0.2])
    assert 'left out: "Notes"' in said(panel)


def test_options_name_a_series_by_its_sheet(tmp_path):
    path = tmp_path / "book.xlsx"
    path.write_bytes(xlsx({"BRK.B": quotes(100, 110, 99), "C": quotes(10, 11, 12)}))
    panel = load_panel(path, ALL_SHEETS, Purpose(only=("brk.b",)))
    assert list(panel.frame["BRK.B"]) == pytest.approx([0.1, -0.1])


@pytest.mark.parametrize(("title", "column"), [("RF", "Value"), ("Rates", "RF")])
def test_a_rate_is_known_by_its_sheet_or_its_column(read, title, column):
    sheets = {"A": history(15, 100, 110, 99), title: history(15, 1e-4, 1e-4, 2e-4, name=column)}
    panel = read(xlsx(sheets), all_sheets=True, values="prices")
    assert list(panel.frame["RF"]) == [1e-4, 2e-4]


def test_a_yield_is_named_by_its_sheet(read):
    sheets = {"A": history(15, 100, 110, 99), "Bills": history(15, 3.65, 7.3, 1, name="Value")}
    panel = read(xlsx(sheets), all_sheets=True, values="prices", yields=["Bills"])
    assert list(panel.frame["Bills"]) == pytest.approx([1e-4, 2e-4])


def test_a_sheet_that_is_named_as_a_yield_is_no_price(read):
    sheets = {"A": history(15, 100, 110, 99), "DTB3": history(15, 3.65, 3.6, 3.7, name="Value")}
    with pytest.raises(InputError, match="--yields DTB3"):
        read(xlsx(sheets), all_sheets=True, values="prices")


def test_many_sheets_make_few_notes(read):
    panel = read(xlsx({f"T{n}": quotes(100, 101, 102) for n in range(12)}), all_sheets=True)
    assert (panel.frame.shape, len(panel.notes)) == ((2, 12), 3)


def test_undated_sheets_go_side_by_side(read):
    sheets = {"Assets": UNDATED, "Index": [row[:1] for row in UNDATED], "More": UNDATED}
    panel = read(xlsx(sheets), all_sheets=True, no_header=True)
    assert (panel.dated, panel.frame.columns[2]) == (False, "Index")
    assert panel.frame.to_numpy().tolist() == [[a, b, a, a, b] for a, b in UNDATED]


@pytest.mark.parametrize(
    ("other", "message"),
    [
        ([["C", "D"], *UNDATED[:2]], "gives 3 rows and .*Two 2. .*equal length"),
        ([["A", "D"], *UNDATED], 'series named "A"'),
        (history(15, 0.01, -0.02, 0.03), "Two has dates and .*One has none"),
        ([["C", "D"], [0.1, 0.1], [0.1, "x"], [0.1, 0.1]], "Two, row 3"),
    ],
)
def test_sheets_that_do_not_fit_together(read, other, message):
    with pytest.raises(InputError, match=message):
        read(xlsx({"One": [["A", "B"], *UNDATED], "Two": other}), all_sheets=True)
