import pandas as pd
import pytest

from sdbt.data.load import load_panel
from sdbt.errors import InputError
from tests.data.samples import EXPECTED, assert_clean

LONG = EXPECTED.reset_index().melt("date", var_name="ticker", value_name="ret")


def test_a_pivot_on_a_categorical_column(read):
    long = LONG.astype({"ticker": pd.CategoricalDtype(["Oil", "Mkt"])})
    assert_clean(read(long.pivot(index="date", columns="ticker", values="ret").to_parquet()))


@pytest.mark.parametrize("keys", [["ticker"], ["year", "ticker"], ["date"]])
def test_the_names_of_partitions_are_columns(tmp_path, keys):
    long = LONG.replace("Oil", "Oil/Gas & Co").assign(year=2021, date=LONG["date"].dt.date)
    long[["date", "ticker", "ret", *{"year"} & {*keys}]].to_parquet(tmp_path, partition_cols=keys)
    for litter in ("_SUCCESS", ".part-0.parquet.crc", "_temporary/part-9.parquet"):
        (tmp_path / litter).parent.mkdir(exist_ok=True)
        (tmp_path / litter).write_text("x")
    frame = load_panel(tmp_path).frame
    assert frame.to_dict("list") == {
        "Oil/Gas & Co": list(EXPECTED["Oil"]),
        "Mkt": list(EXPECTED["Mkt"]),
    }


def test_a_partition_by_year_is_no_series(tmp_path):
    EXPECTED.assign(year=2021, day=[13, 14, 15]).to_parquet(
        tmp_path, partition_cols=["year", "day"]
    )
    assert_clean(load_panel(tmp_path))


def test_undated_parts_keep_their_order(tmp_path):
    for number in (10, 2, 1):
        pd.DataFrame({"A": [-number / 100]}).to_parquet(tmp_path / f"part-{number}.parquet")
    assert list(load_panel(tmp_path).frame["A"]) == [-0.01, -0.02, -0.1]


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("more.csv", '"more.csv" in it is not Parquet'),
        ("part-1.parquet", "part-1.parquet: the Parquet file is damaged"),
        ("_delta_log", "Delta Lake"),
    ],
)
def test_no_part_of_a_folder_is_passed_over(tmp_path, name, message):
    EXPECTED.to_parquet(tmp_path / "part-0.parquet")
    (tmp_path / name).write_text("")
    with pytest.raises(InputError, match=message):
        load_panel(tmp_path)
