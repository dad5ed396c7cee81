import zipfile
from datetime import date, timedelta
from io import BytesIO

import numpy as np
import pytest

from sdbt.data import limits
from sdbt.errors import InputError
from tests.data.formats.workbooks import Styled, ods, xls, xlsx
from tests.data.samples import assert_clean, dates_of, said, zipped

HEADER = ["date", "Oil", "Mkt"]
BODY = [
    [date(2021, 1, 13), 0.012, -0.005],
    [date(2021, 1, 14), -0.025, 0.0075],
    [date(2021, 1, 15), 0.003, 0.01],
]
each_format = pytest.mark.parametrize("write", [xlsx, xls, ods])


def styled(number_format, scale=1):
    rows = [[day, *(Styled(x * scale, number_format) for x in rest)] for day, *rest in BODY]
    return {"Data": [HEADER, *rows]}


def with_cell(value):
    return {"Data": [HEADER, BODY[0], [BODY[1][0], value, 0.0075], BODY[2]]}


def edited(content, old, new):
    with zipfile.ZipFile(BytesIO(content)) as archive:
        members = {name: archive.read(name).replace(b" />", b"/>") for name in archive.namelist()}
    members = {name: xml.replace(b"<v></v>", b"<v/>") for name, xml in members.items()}
    assert any(old in xml for xml in members.values())
    return zipped({name: xml.replace(old, new) for name, xml in members.items()})


@each_format
@pytest.mark.parametrize("from_1904", [False, True])
def test_dates_in_either_system(read, write, from_1904):
    sheets = {"Notes": [["Read me"]], "Data": [["Returns"], [], HEADER, *BODY]}
    assert_clean(read(write(sheets, from_1904)))


@each_format
@pytest.mark.parametrize(("system", "first"), [(1900, 44209), (1904, 42747)])
def test_bare_serial_numbers_count_from_the_workbooks_own_day_zero(read, write, system, first):
    rows = [[first + at, *row[1:]] for at, row in enumerate(BODY)]
    panel = read(write({"Data": [HEADER, *rows]}, system == 1904))
    assert_clean(panel)
    assert f"({system} system)" in said(panel)


@pytest.mark.parametrize(
    ("header", "first"),
    [(["A date", "A", "B date", "B"], 42747), (["A", None, "B", "B"], date(2021, 1, 13))],
)
def test_paired_dates_of_the_1904_system(read, header, first):
    days = [first + (at if first == 42747 else timedelta(at)) for at in range(3)]
    rows = [[day, 30_000 * 1.1**at, day, 10 + at] for at, day in enumerate(days)]
    panel = read(xlsx({"Data": [header, *rows]}, from_1904=True), values="prices")
    assert dates_of(panel) == ["2021-01-14", "2021-01-15"]
    assert list(panel.frame["A"]) == pytest.approx([0.1, 0.1])


@each_format
def test_a_percent_format_is_not_divided_again(read, write):
    assert_clean(read(write(styled("0.00%")), units="percent"))


@pytest.mark.parametrize("write", [xlsx, xls])
@pytest.mark.parametrize("style", ['0.00" %"', '0.00"%"', "0.00\\%", "0.00_%", '0.0" % p.a."'])
def test_a_percent_sign_that_is_only_text_does_not_scale(read, write, style):
    assert_clean(read(write(styled(style, 100)), units="percent"))


@each_format
def test_a_formula_with_no_saved_value_is_not_a_missing_value(read, write):
    with pytest.raises(InputError, match="cell B3 holds a formula with no saved value"):
        read(write(with_cell("=1/100")))


@each_format
def test_a_sheet_of_nothing_but_unsaved_formulas(read, write):
    rows = [[day, "=1/100", "=2/100"] for day, *_ in BODY]
    with pytest.raises(InputError, match=r"cell B2 holds a formula .* 5 more"):
        read(write({"Data": [HEADER, *rows]}))


@each_format
def test_unsaved_totals_do_no_harm(read, write):
    assert_clean(read(write({"Data": [HEADER, *BODY, ["Total", "=1+1", "=1+2"]]})))


def test_saved_results_of_formulas(read):
    content = xlsx(with_cell("=1/100"))
    assert_clean(read(edited(content, b"<v/>", b"<v>-0.025</v>")))
    empty_text = read(edited(content, b'<c r="B3">', b'<c r="B3" t="str">'))
    assert np.isnan(empty_text.frame["Oil"].iloc[1])
    with pytest.raises(InputError, match="no saved value"):
        read(edited(content, b"<v/>", b"<v>0</v>"))  # as XlsxWriter leaves it


def test_repeated_cells_of_an_ods_file_are_spelled_out_within_the_limits(read):
    content = ods({"Data": [HEADER, BODY[0], [BODY[1][0], 0.5], BODY[2]]})
    old = b'office:value="0.5"'
    panel = read(edited(content, old, old + b' table:number-columns-repeated="2"'))
    assert list(panel.frame.iloc[1]) == [0.5, 0.5]
    with pytest.raises(InputError, match="columns, and the limit"):
        read(edited(content, old, old + b' table:number-columns-repeated="9000000000"'))


@each_format
def test_the_cell_limit_is_for_all_sheets_together(read, write, monkeypatch):
    monkeypatch.setattr(limits, "MAX_CELLS", 20)
    with pytest.raises(InputError, match="cells, and the limit is 20"):
        read(write({"A": [HEADER, *BODY], "B": [HEADER, *BODY]}), all_sheets=True)


def test_a_strict_workbook_is_named_as_such(read):
    ordinary = xlsx({"Data": [HEADER, *BODY]})
    namespace = b"schemas.openxmlformats.org/spreadsheetml/2006/main"
    strict = edited(ordinary, namespace, b"purl.oclc.org/ooxml/spreadsheetml/main")
    with pytest.raises(InputError, match="Strict Open XML workbook is not read"):
        read(strict)
    assert_clean(read(ordinary))
