"""What is guessed from bytes to a table, and that declaring it leaves nothing to guess."""

from dataclasses import replace

import pandas as pd
import pytest
from pandas.io import stata

from sdbt.data.formats.decode import decode
from sdbt.data.formats.delimited import split_text
from sdbt.data.options import NO_OPTIONS, ReadOptions
from sdbt.data.reading import Reading
from sdbt.data.tables.dates import read_dates, read_days
from sdbt.data.tables.grid import find_table
from sdbt.data.tables.header import find_header
from sdbt.errors import InputError
from tests.data.samples import CLEAN, EXPECTED, assert_clean, dates_of, said

EXPORT = "Fonds\n\nDatum;Nestlé\n;in %\n13.01.2021;1,2\n14.01.2021;0,5\nSumme;1,7\n"


def days_of(*cells, **options):
    days = read_days(
        pd.Series(cells, range(1, len(cells) + 1)), Reading("a", ReadOptions(**options))
    )
    return [f"{first.date()} {last.date()}" for first, last in days.dropna().to_numpy(object)]


def test_the_plan_has_every_choice_and_leaves_none_open():
    def cells_and_plan(options):
        reading = Reading("a", options)
        table = find_table(split_text(decode(EXPORT.encode("cp1252"), reading), reading), reading)
        return (table.to_dict("list"), list(read_dates(table["Datum"], reading))), reading.plan

    cells, plan = cells_and_plan(NO_OPTIONS)
    rows = {"header_row": 3, "first_row": 5, "last_row": 6}
    expected = {"encoding": "cp1252", "separator": "semicolon", "date_order": "dmy", **rows}
    assert plan.options == ReadOptions(**expected)
    assert plan.evidence.keys() == expected.keys()
    assert cells[0]["Nestlé"] == ["1,2", "0,5"]
    assert cells_and_plan(plan.options) == (cells, replace(plan, evidence={}))


def test_rows_that_were_added_below_the_last_row_are_named(read):
    assert 'line 5: skipped "2021-01-18' in said(read(CLEAN + "2021-01-18,0,0\n", last_row=4))


def test_a_declared_separator_outranks_the_likelier_one(read):
    text = CLEAN.replace("\n", ",a|b\n").replace("a|b", "note", 1)
    with pytest.raises(InputError):
        read(text)
    assert_clean(read(text, separator="comma"))


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("name", ["É", "£ Cash", "S&P 500®", "1\u00a0000 €", "ÅÄÖ", "½‰"])
def test_a_few_odd_letters_among_figures_keep_their_encoding(encoding, name):
    for text in (f"asset;weight\n{name};1\n", CLEAN.replace("Oil", name)):
        assert decode(text.encode(encoding), Reading("a", NO_OPTIONS)) == text


def test_a_byte_order_mark_outranks_the_declared_encoding(read):
    assert "ČEZ" in read(CLEAN.replace("Oil", "ČEZ").encode("utf-8-sig"), encoding="cp1250").frame


def test_a_header_far_down_is_found_or_declared(read):
    rows = {number: ("Food", f"{number}.5") for number in range(1, 900)} | {700: ("asset", "value")}

    def fit(labels):
        return "asset" in labels or None

    assert find_header(rows, fit, Reading("a", NO_OPTIONS)) == 700
    assert find_header(rows, fit, Reading("a", ReadOptions(header_row=3))) == 3
    assert_clean(read("2020-01-01,1,2\n" * 300 + CLEAN, header_row=301))


def test_a_list_may_mix_days_periods_and_open_ends():
    assert days_of(
        "2020-02-03", "2019", "Feb 2020", "2020Q2", "43831", "present", "31/12/9999"
    ) == [
        "2020-02-03 2020-02-03",
        "2019-01-01 2019-12-31",
        "2020-02-01 2020-02-29",
        "2020-04-01 2020-06-30",
        "2020-01-01 2020-01-01",
    ]


def test_a_list_heeds_its_date_format():
    assert days_of("201112", date_format="%d%m%y") == ["2012-11-20 2012-11-20"]
    assert days_of("FY2020", "", "31/12/9999", date_format="FY%Y") == ["2020-01-01 2020-12-31"]
    with pytest.raises(InputError, match='row 2: "01/13/2020" does not fit'):
        days_of("01/02/2020", "01/13/2020", date_format="%d/%m/%Y")


def test_a_column_named_as_times_holds_dates_only_if_they_run_one_way(read):
    text = "Open time,A\n1700179200000,0.01\n1700092800000,0.02\n1700006400000,0.03\n"
    assert dates_of(read(text)) == ["2023-11-15", "2023-11-16", "2023-11-17"]
    assert not read("Target date,A\n30000,1\n30500,2\n30200,3\n", values="prices").dated


def test_stata_is_refused_if_pandas_hides_the_formats(read, monkeypatch, tmp_path):
    class Later(stata.StataReader):
        def variable_labels(self):
            labels = super().variable_labels()
            del self._fmtlist
            return labels

    EXPECTED.to_stata(tmp_path / "a.dta")
    monkeypatch.setattr(stata, "StataReader", Later)
    with pytest.raises(InputError, match="Stata files cannot be read with pandas"):
        read((tmp_path / "a.dta").read_bytes())
