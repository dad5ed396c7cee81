import gzip
import json
from io import BytesIO

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from sdbt.data import limits, load
from sdbt.data.formats import archives
from sdbt.data.formats.archives import unpack
from sdbt.data.load import load_panel
from sdbt.errors import InputError
from tests.data.samples import CLEAN, EXPECTED, zipped

LONG_TEXT = "x" * 1000
TEXTS = {
    "wide": ("0.1," * 599 + "0.1\n") * 2,
    "tall": "0.1;0,2\n" * 600,
    "ragged": ("1\t2\n" * 30 + "1\t" * 300 + "\n") * 4,
    "one line": "1," * 1200,
    "spaces": "  1   2 3\n" * 400,
    "quoted": '"1","2"\r' * 600,
}


def parquet(column, **options):
    pq.write_table(pa.table({"a": column}), buffer := BytesIO(), **options)
    return buffer.getvalue()


@pytest.mark.parametrize("pack", [bytes, gzip.compress, lambda text: zipped({"a.csv": text})])
@pytest.mark.parametrize("shape", TEXTS)
def test_too_many_cells_are_refused_before_the_text_is_kept(monkeypatch, shape, pack):
    monkeypatch.setattr(limits, "MAX_CELLS", 1000)
    monkeypatch.setattr(archives, "_PIECE_BYTES", 101)
    with pytest.raises(InputError, match="cells, and the limit is 1,000"):
        unpack(pack(TEXTS[shape].encode()), "a")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("line", ['"0,1","0,2"\r\n', "0,1;0,2\n", "   0.1    0.2\n"])
def test_decimal_commas_and_padding_are_not_counted(monkeypatch, line, encoding):
    monkeypatch.setattr(limits, "MAX_CELLS", 1000)
    monkeypatch.setattr(archives, "_PIECE_BYTES", 501)
    content = (line * 490).encode(encoding)
    assert unpack(gzip.compress(content), "a") == content


@pytest.mark.parametrize(
    ("column", "unit"),
    [
        (pa.array([LONG_TEXT] * 500), "bytes when unpacked"),
        (pa.array([LONG_TEXT] * 500).dictionary_encode(), "bytes when unpacked"),
        (pa.array([LONG_TEXT.encode()] * 500, pa.binary(1000)), "bytes when unpacked"),
        (pa.array([[LONG_TEXT] * 5] * 100), "bytes when unpacked"),
        (pa.array([{"name": LONG_TEXT, "n": 1}] * 400), "bytes when unpacked"),
        (pa.array([[0.0] * 600] * 2), "cells"),
        (pa.array([0.0] * 1200), "cells"),
    ],
)
def test_a_small_parquet_file_that_expands(read, monkeypatch, column, unit):
    monkeypatch.setattr(limits, "MAX_CELLS", 1000)
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 100_000)
    content = parquet(column, row_group_size=250)
    assert len(content) < 20_000
    with pytest.raises(InputError, match=f"{unit}, and the limit"):
        read(content)


def test_the_limit_is_for_a_whole_folder(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_ROWS", 5)
    for name in ("part-0.parquet", "part-1.parquet"):
        EXPECTED.to_parquet(tmp_path / name)
    with pytest.raises(InputError, match="6 rows, and the limit is 5"):
        load_panel(tmp_path)


def test_running_out_of_memory_within_the_limits_is_said(read, monkeypatch):
    def exhausted(*_):
        raise MemoryError

    monkeypatch.setattr(load, "split_text", exhausted)
    with pytest.raises(InputError, match="not enough memory"):
        read(CLEAN)


def json_table(layout, count):
    """Its texts hold every mark that could be mistaken for JSON's own."""
    text = 'a,"[{,\\'
    records = [{"name": text, "more": {"x": [1, 2]}, "A": 0.1}] * count
    if layout == "lines":
        return "".join(json.dumps(record) + "\n" for record in records)
    layouts = {
        "records": records,
        "under keys": {"ok": 1, "result": {"rows": records}},
        "columns": {name: dict.fromkeys(range(count), text) for name in "AB"},
        "split": {"columns": ["A"], "index": [text] * count, "data": [[0.1]] * count},
    }
    return json.dumps(layouts[layout])


@pytest.mark.parametrize("piece_bytes", [17, 101])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("layout", ["lines", "records", "under keys", "columns", "split"])
def test_the_rows_of_json_are_counted_before_it_is_parsed(
    monkeypatch, layout, encoding, piece_bytes
):
    monkeypatch.setattr(limits, "MAX_ROWS", 50)
    monkeypatch.setattr(archives, "_PIECE_BYTES", piece_bytes)
    within = json_table(layout, 50).encode(encoding)
    assert unpack(within, "a") == within
    with pytest.raises(InputError, match="rows, and the limit is 50"):
        unpack(json_table(layout, 70).encode(encoding), "a")
