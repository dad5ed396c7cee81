import gzip
import json
import re
import runpy
import shlex
import struct
import subprocess
import sys
from datetime import date
from io import BytesIO
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from scipy.io import savemat

from sdbt.data import limits
from sdbt.data.formats.source import read_cells
from sdbt.data.load import panel_from_frame
from sdbt.data.options import NO_OPTIONS
from sdbt.errors import InputError
from tests.data.formats.workbooks import xlsx
from tests.data.samples import EXPECTED, assert_clean, dates_of, read_holdings, said

TABLE = EXPECTED.reset_index()
RECORDS = TABLE.astype({"date": str}).to_dict("records")
DATENUMS = [day.toordinal() + 366.0 for day in EXPECTED.index]
NAMES = np.array(["Oil", "Mkt"], object)
# TABLE as ReadStat writes it. The sas7bdat has YYYYMMDD dates, and a length mended for pandas.
SAS = Path(__file__).parents[2] / "cases/sas"

pytestmark = pytest.mark.filterwarnings("ignore:.*epoch")


def written(write, **options):
    write(buffer := BytesIO(), **options)
    return buffer.getvalue()


def matlab(**variables):
    return written(savemat, mdict=variables, do_compression=True)


def arrow_stream(file):
    table = pa.Table.from_pandas(EXPECTED)
    with pa.ipc.new_stream(file, table.schema) as stream:
        stream.write(table)


FILES = {
    "stata 114": written(EXPECTED.to_stata, version=114, convert_dates={"date": "td"}),
    "stata 118, singles": written(EXPECTED.astype("float32").to_stata, version=118),
    "sas7bdat": gzip.decompress((SAS / "returns.sas7bdat.gz").read_bytes()),
    "xport": gzip.decompress((SAS / "returns.xpt.gz").read_bytes()),
    "feather": written(TABLE.to_feather),
    "arrow stream": written(arrow_stream),
    "matlab": matlab(t=DATENUMS, r=EXPECTED.to_numpy(), names=NAMES),
    "matlab vectors": matlab(dates=DATENUMS, Oil=TABLE["Oil"].tolist(), Mkt=TABLE["Mkt"].tolist()),
    "json lines": TABLE.to_json(orient="records", lines=True, date_format="iso").encode(),
    "json under a key": json.dumps({"ok": 1, "result": {"rows": RECORDS}}, indent=1).encode(),
    "json days under a key": json.dumps(
        {"about": {"by": "x"}, "days": EXPECTED.rename(index=str).to_dict("index")}
    ).encode(),
    "json lists": json.dumps(TABLE.astype({"date": str}).to_dict("list")).encode("utf-16"),
    "json rows": json.dumps([list(TABLE), *(list(row.values()) for row in RECORDS)]).encode(),
}


@pytest.mark.parametrize("kind", FILES)
def test_a_format_is_known_by_its_content(read, kind):
    assert_clean(read(FILES[kind]))
    assert_clean(read(gzip.compress(FILES[kind])))


@pytest.mark.parametrize("kind", FILES)
def test_lists_come_in_the_same_formats(tmp_path, kind):
    (path := tmp_path / "list").write_bytes(FILES[kind])
    header, first, *_ = read_cells(path, NO_OPTIONS, bool, "")[0].rows.values()
    assert dict(zip(header, first, strict=True))["Oil"] == 0.012


@pytest.mark.parametrize("kind", FILES)
def test_a_file_that_is_cut_short_or_too_large(read, monkeypatch, kind):
    with pytest.raises(InputError, match=r"data\.csv"):
        read(FILES[kind][: len(FILES[kind]) // 4 * 2 - 2])
    monkeypatch.setattr(limits, "MAX_CELLS", 8)
    with pytest.raises(InputError, match="cells, and the limit"):
        read(FILES[kind])


def test_packed_columns_are_measured_before_they_are_unpacked(read, monkeypatch):
    zeros = pd.DataFrame({"A": np.zeros(50_000)})
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 100_000)
    packed = [written(zeros.to_feather, compression=codec) for codec in ("lz4", "zstd")]
    for content in (*packed, matlab(A=zeros.to_numpy())):
        assert len(content) < 10_000
        with pytest.raises(InputError, match="when unpacked"):
            read(content)


@pytest.mark.parametrize("orient", ["columns", "index", "split", "table", "records"])
@pytest.mark.parametrize("start", ["1926-07-01", "1969-12-31", "2021-01-13"])
def test_pandas_orientations(read, orient, start):
    frame = EXPECTED.set_axis(pd.date_range(start, periods=3, unit="us"))
    shapes = [frame.rename_axis("date").reset_index(), *[frame] * (orient != "records")]
    for shape in shapes:
        back = read(shape.to_json(orient=orient)).frame
        assert list(back.index) == list(frame.index)
        assert back.to_dict("list") == frame.to_dict("list")


@pytest.mark.parametrize("zone", ["Asia/Tokyo", "Europe/Berlin", "America/New_York"])
@pytest.mark.parametrize("step", ["B", "W-FRI", "ME", "MS", "BME"])
def test_json_keeps_the_local_day(read, zone, step):
    days = pd.date_range("2021-01-01", periods=14, freq=step)
    frame = pd.DataFrame({"A": np.sin(range(14)) / 100}, days.tz_localize(zone))
    for form in ("epoch", "iso"):
        text = frame.to_json(date_format=form)
        assert list(read(text, time_zone=zone).frame.index) == list(days)
        if zone == "America/New_York":
            assert list(read(text).frame.index) == list(days)
        else:
            with pytest.raises(InputError, match="--time-zone"):
                read(text)
    with pytest.raises(InputError, match="no time zone"):
        read(text, time_zone="Tokio")


def test_matlab_4_is_read(read):
    file = BytesIO()
    savemat(file, {"date": np.array(DATENUMS), "R": EXPECTED.to_numpy()}, format="4")
    frame = read(file.getvalue()).frame
    assert list(frame.index) == list(EXPECTED.index)
    np.testing.assert_array_equal(frame, EXPECTED)


def test_a_json_object_gives_holdings(tmp_path):
    (path := tmp_path / "h.json").write_text('{"T": 0.6, "BBB": 0.4}')
    assert read_holdings(path).amounts == {"T": 0.6, "BBB": 0.4}


def test_stata_months_end_on_their_last_day(read):
    frame = EXPECTED.set_axis(pd.date_range("2020-01", periods=3, freq="MS", name="mdate"))
    panel = read(written(frame.to_stata, convert_dates={"mdate": "tm"}))
    assert dates_of(panel) == ["2020-01-31", "2020-02-29", "2020-03-31"]


def test_days_since_1960_are_no_spreadsheet_serials(read):
    days = [(day.date() - date(1960, 1, 1)).days for day in EXPECTED.index]
    with pytest.raises(InputError, match="format date %td"):
        read(written(TABLE.assign(date=days).to_stata, write_index=False))
    coded = TABLE.assign(date=[20210113, 20210114, 20210115])
    assert_clean(read(written(coded.to_stata, write_index=False)))


def test_a_bare_matlab_matrix(read):
    panel = read(matlab(x=np.column_stack([DATENUMS, EXPECTED])))
    assert dates_of(panel) == ["2021-01-13", "2021-01-14", "2021-01-15"]
    assert list(panel.frame) == ["col2", "col3"]
    assert "datenums: 738169 is 2021-01-13" in said(panel)


def test_matlab_dates_that_are_an_object_are_not_passed_over(read):
    def element(kind, data):
        return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)

    names = b"".join(element(1, name) for name in (b"t", b"MCOS", b"datetime"))
    opaque = element(14, element(6, struct.pack("<II", 17, 0)) + names + element(14, b""))
    with pytest.raises(InputError, match="datetime or string object"):
        read(matlab(r=EXPECTED.to_numpy()) + opaque)


@pytest.mark.parametrize(
    "content",
    [
        matlab(cov=np.eye(2), t=DATENUMS, r=EXPECTED.to_numpy(), names=NAMES),
        json.dumps({"notes": [{"a": 1}], "rows": RECORDS}),
        xlsx(
            {
                "Correlations": [list("ABCD"), *np.eye(4).tolist()],
                "Prices": [list(TABLE), *([row["date"], 10, 11] for row in RECORDS)],
                "Returns": [list(TABLE), *(list(row.values()) for row in RECORDS)],
            }
        ),
    ],
    ids=["matlab", "json", "workbook"],
)
def test_the_likeliest_table_is_suggested(read, content):
    with pytest.raises(InputError) as refusal:
        read(content)
    _, sheet = shlex.split(re.search(r"--sheet \S+", str(refusal.value))[0])
    assert_clean(read(content, sheet=sheet))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"A": {"2021-01-13": 0.1, "2021-01-13": 0.2}}', "is repeated"),
        ("{}", "holds no table"),
        ("[" * 100_000, "JSON file is damaged"),
    ],
    ids=["repeat", "empty", "deep"],
)
def test_json_that_is_no_table(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def stata_dates(numbers, shown_as):
    """pandas writes no such dates, so the format of a column of doubles is changed in place."""
    table = pd.DataFrame({"date": np.array(numbers, float), "Oil": np.float32(0.01)})
    content = written(table.to_stata, write_index=False)
    return content.replace(b"%10.0g", shown_as.encode().ljust(6, b"\0"))


@pytest.mark.parametrize("shown_as", ["%tC", "%-tC"])
def test_stata_times_with_leap_seconds_keep_their_day(read, shown_as):
    # Stata's manual: 23 leap seconds by 2006, and 27 since the end of 2016.
    leaps = {"2006-01-03 00:00:00": 23, "2006-01-04 23:59:59": 23, "2016-12-30 23:59:59": 26}
    leaps |= {"2017-01-01 00:00:00": 27, "2021-01-14 23:59:59": 27}
    seconds = [(pd.Timestamp(t) - pd.Timestamp("1960")).total_seconds() + leaps[t] for t in leaps]
    panel = read(stata_dates(np.array(seconds) * 1000, shown_as))
    assert dates_of(panel) == [time[:10] for time in leaps]


def test_stata_weeks_end_on_their_last_day(read):
    panel = read(stata_dates(60 * 52 + np.arange(50, 54), "%tw"))  # 2020w51 to 2021w2
    assert dates_of(panel) == ["2020-12-22", "2020-12-31", "2021-01-07", "2021-01-14"]


def test_pandas_periods_in_a_fresh_process(tmp_path, monkeypatch):
    """Once pandas has written a file, Arrow knows its periods anyway."""
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(SAS.parent / "period-index/make.py"))
    weekly = pd.read_parquet("weekly.parquet")
    weekly.to_feather("weekly.feather")
    program = (
        "import sdbt, sys\n"
        "for file in sys.argv[1:]: print(*sdbt.read(file).index[[0, -1]].date, sep=' to ')"
    )
    command = [sys.executable, "-c", program, "daily.parquet", "weekly.parquet", "weekly.feather"]
    spans = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert spans.splitlines() == ["2015-01-02 to 2015-10-08", *["2005-01-07 to 2008-10-31"] * 2]


@pytest.mark.parametrize(
    ("frequency", "last"),
    [("D", "2020-01-03"), ("W-FRI", "2020-01-17"), ("M", "2020-03-31"), ("Q-NOV", "2020-08-31")],
)
def test_a_period_is_dated_at_its_last_day(read, frequency, last):
    frame = EXPECTED.set_axis(pd.period_range("2020-01-01", periods=3, freq=frequency))
    assert dates_of(panel_from_frame(frame))[-1] == last
    assert dates_of(read(written(frame.to_parquet)))[-1] == last
    assert dates_of(read(frame.to_json(orient="table")))[-1] == last
    assert dates_of(panel_from_frame(frame.set_axis(frame.index.astype(object))))[-1] == last


def test_weeks_that_pandas_wrote_as_text(read):
    frame = EXPECTED.set_axis(pd.period_range("2020-01-01", periods=3, freq="W-FRI"))
    assert dates_of(read(frame.to_csv())) == ["2020-01-03", "2020-01-10", "2020-01-17"]


def test_periods_across_the_top_of_a_parquet_file(read):
    frame = EXPECTED.set_axis(pd.period_range("2020-01", periods=3, freq="M"))
    assert dates_of(read(written(frame.T.to_parquet), transpose=True))[-1] == "2020-03-31"


@pytest.mark.parametrize(
    ("labels", "names"),
    [
        ({1: "Oil", 2: "Oil"}, ["Oil (1)", "Oil (2)"]),
        ({1: "Oil", 2: "Mkt", 3: "Oil"}, ["Oil", "Mkt"]),
    ],
)
def test_stata_numbers_with_one_label_stay_two_assets(read, labels, names):
    long = TABLE.melt("date", var_name="ticker", value_name="ret")
    long["ticker"] = np.where(long["ticker"] == "Oil", 1, 2)
    panel = read(written(long.to_stata, write_index=False, value_labels={"ticker": labels}))
    np.testing.assert_array_equal(panel.frame[names], EXPECTED)
    assert ("share a label" in said(panel)) == (names[0] != "Oil")


@pytest.mark.parametrize("name", ["returns.sas7bdat.gz", "returns.xpt.gz"])
@pytest.mark.parametrize("lost", ["attribute", "module"])
def test_sas_is_refused_if_pandas_hides_the_formats(read, monkeypatch, name, lost):
    def without_columns(*args, opened=pd.read_sas, **options):
        reader = opened(*args, **options)
        del reader.columns
        return reader

    if lost == "attribute":
        monkeypatch.setattr(pd, "read_sas", without_columns)
    else:
        read((SAS / name).read_bytes())  # pandas imports the module on first use
        monkeypatch.setitem(sys.modules, "pandas.io.sas.sas_constants", None)
    with pytest.raises(InputError, match="SAS files cannot be read with pandas"):
        read((SAS / name).read_bytes())
