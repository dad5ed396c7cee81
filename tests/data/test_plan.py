"""A printed plan reads its files again to the same panel, and leaves nothing to guess."""

import re
import tomllib
from pathlib import Path

import pandas as pd
import pytest

import sdbt
from sdbt.config.config import load_config
from sdbt.data.options import ReadOptions
from sdbt.data.plan import Guess, Plan, as_data_table
from sdbt.data.reading import files_read
from sdbt.errors import InputError
from sdbt.market.panels import open_data, read_panel
from sdbt.spelling import flag_words
from sdbt.walkforward.prepare import prepare
from tests.data.formats.workbooks import xlsx
from tests.data.tables.cases import CASES, returns_of
from tests.support import assert_same_results, made_up_returns

PRICES = {"values": "prices"}
# What a case needs declared, where it is neither plain returns, nor prices, nor percent.
DECLARED = {
    "cumulative-returns/r.csv": {"values": "cumulative"},
    "advice/cumulative-logs/r.csv": {"values": "cumulative-log"},
    "advice/mixed-columns/r.csv": {"keep_columns": ["ret"]},
    "advice/numbered-series/r.csv": {"series_column": "duration"},
    "advice/repeated-names/p.csv": PRICES | {"drop_columns": ["column 4", "column 5"]},
    "advice/spiky-rate/r.csv": {"units": "percent", "yields": ["Overnight"]},
    "advice/unnamed-dates/p.csv": PRICES,
    "annual-rate-among-returns/r.csv": {"units": "percent", "yields": ["Overnight"]},
    "dates-across/p.csv": PRICES | {"transpose": True},
    "header-above-header/p.csv": PRICES | {"header_row": 4},
    "metadata-rows-under-header/p.xlsx": PRICES | {"value_column": "P", "first_row": 5},
    "paired-dates/px_as_exported.csv": PRICES,
    "sheet-per-ticker/book.xlsx": {"all_sheets": True},
    "statistics-under-table/r.xlsx": {"keep_columns": ["Shares"], "last_row": 25},
    "unknown-language-history/Elm.csv": PRICES | {"value_column": "종가"},
    "unnamed-scratch-column/r.csv": {"value_column": "Alder"},
    "unwanted-column-blocks-import/p.csv": PRICES | {"drop_columns": ["Phase"]},
    "worthless/p.csv": PRICES | {"zero_price": "worthless"},
    "years-across/p.csv": PRICES | {"transpose": True, "series_column": "ISIN"},
    "yield/DTB3.csv": {"yields": ["DTB3"]},
    "zero-price/Elm.csv": {"zero_price": "missing"},
}
# A case that is never read as a panel is a list, which has a column of words, or one of these.
REFUSED = ("day-by-month-grid/p.csv", "intraday/Elm.csv")
LISTS = re.compile(r"member|broker|list|sections|twice|sectors|restricted|/[hm]\.csv")
MONTHS = "Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec"
LAYOUTS = {
    "months": f"Fund,Year,{MONTHS},Year\nA,2020{',1%' * 12},9\nB,2020{',-1%,2%' * 6},9\n",
    "compustat": "gvkey,datadate,trt1m\n5,20200131,0.2\n5,20200229,-0.1\n",
    "histories": "Index,A.Close,A.Adjusted,B.Close,B.Volume\n44270,9,50,5,7\n44271,9,55,6,7\n",
    "long": "date,day,ticker,ret\n2021-03-15,15,DAY,0.01\n2021-03-16,16,DAY,-0.02\n",
    "wide": "Title\n\nid;A;note\n1;0,01;x\n2;-0,02;y\n3;0,01;z\nTotal;0;\n",
}


def guessed(files):
    plans = [
        plan for file in files for plan in (file.reading.plan, *file.reading.plan.sheets.values())
    ]
    return [key for plan in plans for key in plan.evidence]


def read_by(table):
    with files_read() as files:
        panel, _ = open_data(load_config(tomllib.loads(table)).settings.data)
    return panel, guessed(files)


def assert_same(one, other):
    pd.testing.assert_frame_equal(one.frame, other.frame, check_exact=True)
    for name in ("factors", "priced", "levels", "opening", "split_adjusted", "last_prices"):
        assert getattr(one, name) == getattr(other, name)
    assert one.days is other.days or one.days.equals(other.days)


def printed(sdbt_cli, *files, **options):
    flags = [word for words in flag_words(options) for word in words]
    return sdbt_cli("data", "info", "--plan", *files, *flags).stdout


def check_plan(sdbt_cli, *files, **options):
    table = printed(sdbt_cli, *files, **options)
    again, guesses = read_by(table)
    assert_same(read_panel(list(map(Path, files)), ReadOptions(**options)), again)
    assert guesses == []
    return tomllib.loads(table)["data"]


def is_read(path, options):
    try:
        read_panel(path, ReadOptions(**options))
    except InputError:
        return False
    return True


@pytest.mark.parametrize("name", DECLARED)
def test_the_plan_of_a_case_with_options(sdbt_cli, name):
    check_plan(sdbt_cli, CASES / name, **DECLARED[name])


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(CASES.rglob("*.*")), ids=lambda path: str(path)[-35:])
def test_the_plan_of_every_other_case(sdbt_cli, path):
    name = path.relative_to(CASES).as_posix()
    if name in (*DECLARED, *REFUSED) or path.suffix in (".toml", ".py"):
        return
    usable = [each for each in ({}, PRICES, {"units": "percent"}) if is_read(path, each)]
    assert usable or LISTS.search(name)
    for options in usable:
        check_plan(sdbt_cli, path, **options)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_plan_of_each_layout(sdbt_cli, layout):
    Path("r.csv").write_text(LAYOUTS[layout])
    assert check_plan(sdbt_cli, "r.csv")["layout"] == layout


def test_guesses_have_their_evidence_and_declared_choices_none(sdbt_cli):
    Path("r.csv").write_text("Tag;A\n31.01.2020;1,5\n29.02.2020;-0,5\n")
    lines = printed(sdbt_cli, "r.csv", units="percent").splitlines()
    assert 'units = "percent"' in lines
    assert any(re.match(r'decimal_mark = "comma"  # "1,5"', line) for line in lines)


def test_several_files_have_a_table_each(sdbt_cli):
    Path("in").mkdir()
    Path("in/a.csv").write_text("date,A\n2020-01-31,0.01\n2020-02-29,-0.02\n")
    Path("in/b.csv").write_text("Datum;B\n29.02.2020;0,03\n31.03.2020;-0,01\n")
    for files in (["in"], ["in/a.csv", "in/b.csv"]):
        table = check_plan(sdbt_cli, *files, join="all")
        assert [own["decimal_mark"] for own in table["path"]] == ["point", "comma"]


def test_each_sheet_has_its_own_choices(sdbt_cli):
    one = [["date", "A", "B"], ["2020-01-31", 0.01, 0.02], ["2020-02-29", -0.02, 0.01]]
    other = [["A title"], [], ["Datum", "Value"], ["31.01.2020", 0.03], ["29.02.2020", -0.01]]
    Path("b.xlsx").write_bytes(xlsx({"One": one, 'The "other"': other}))
    Path("c.csv").write_text("date,C\n2020-01-31,0.01\n2020-02-29,-0.02\n")
    sheets = check_plan(sdbt_cli, "b.xlsx", all_sheets=True)["by_sheet"]
    assert [own["header_row"] for own in sheets.values()] == [1, 3]
    check_plan(sdbt_cli, "b.xlsx", "c.csv", all_sheets=True)
    for own, message in [
        ({"On": {}}, 'mean "One"'),
        ({"One": {"unit": "percent"}}, 'mean "units"'),
        ({"One": {"units": "pct"}}, "pct"),
    ]:
        with pytest.raises(InputError, match=message):
            read_panel(Path("b.xlsx"), ReadOptions(all_sheets=True, by_sheet=own))


def test_import_prints_only_the_plan_and_writes_if_asked(sdbt_cli):
    Path("r.csv").write_text(LAYOUTS["long"])
    table = printed(sdbt_cli, "r.csv")
    assert sdbt_cli("data", "import", "r.csv", "--plan").stdout == table
    assert sdbt_cli("data", "import", "r.csv", "--plan", "--out", "r.parquet").stdout == table
    assert list(pd.read_parquet("r.parquet")["DAY"]) == [0.01, -0.02]
    assert "--out" in sdbt_cli("data", "import", "r.csv", status=2).output


def test_a_users_text_stays_in_its_comment():
    plan = Plan(ReadOptions()).with_guess(Guess("sheet", 'a"\n', 'x\nunits = "percent"'))
    table = tomllib.loads(as_data_table([("b.xlsx", plan)], "shared"))
    assert table == {"data": {"path": "b.xlsx", "sheet": 'a"\n'}}


def test_a_declared_layout_is_obeyed(read):
    text = "date,Open,Close\n2020-01-31,10,20\n2020-02-29,11,21\n"
    assert returns_of(read(text)) == {"data": [0.05]}
    assert returns_of(read(text, layout="wide", **PRICES)) == {"Open": [0.1], "Close": [0.05]}
    for layout in ("long", "months", "crsp", "histories"):
        with pytest.raises(InputError, match=r"--layout|--series-column"):
            read(text, layout=layout)


def test_a_french_file_names_its_section(sdbt_cli):
    tables = [
        f"  Average {kind} Weighted Returns -- Monthly\n,Food\n202001,{x}\n202002,-{x}\n"
        for kind, x in (("Equal", 2.0), ("Value", 1.0))
    ]
    preamble = "This file was created by CMPT_IND_RETS using the 202012 CRSP database.\n"
    Path("f.csv").write_text("\n".join([preamble, *tables]))
    assert "Value" in check_plan(sdbt_cli, "f.csv")["section"]


def test_a_run_is_repeated_from_its_plans_with_no_guess(sdbt_cli):
    made_up_returns(freq="ME", assets="AB").to_csv("r.csv", sep=";", decimal=",")
    Path("costs.csv").write_text("Our costs\n\nTicker;Cost bps\nA;30,5\nB;10\n")
    Path("m.csv").write_text("asset,start,end\nA,13/01/1999,\nB,13/01/1999,28/02/2002\n")
    config = {
        "data": {"path": str(Path("r.csv").resolve()), "risk_free": "RF", "membership": "m.csv"},
        "backtest": {"costs": "costs.csv"},
        "strategy": [{"kind": "equal"}],
    }
    sdbt.backtest(config=config, out="run", jobs=1)
    run = sdbt.load_run("run")
    plans = run.manifest["data"]["plans"]
    assert (plans["path"][0]["file"], plans["membership"][0]["date_order"]) == ("r.csv", "dmy")
    config["data"] |= {"path": plans["path"], "membership": plans["membership"][0]}
    config["backtest"]["costs"] = plans["costs"][0]
    with files_read() as files:
        assert prepare(load_config(config)).plans == plans
    assert len(files) == 3
    assert guessed(files) == []
    assert_same_results(run, sdbt.backtest(config=config, jobs=1))


@pytest.mark.parametrize(("other", "pinned"), [("0.01", ["-99.99"]), ("-99.99", None)])
def test_a_vendors_code_is_in_the_plan_unless_that_would_drop_a_row(tmp_path, other, pinned):
    path = tmp_path / "r.csv"
    path.write_text(f"date,A,B\n2021-01-04,0.1,0\n2021-01-05,-99.99,{other}\n2021-01-06,0,0.1\n")
    with files_read() as files:
        guessed = read_panel(path)
    plan = files[0].reading.chosen
    assert plan.missing == pinned
    pd.testing.assert_frame_equal(read_panel(path, plan).frame, guessed.frame)
