import errno
import json
from pathlib import Path

import pandas as pd
import pytest

import sdbt
from sdbt.execution import tasks
from sdbt.storage import folder
from sdbt.storage.folder import RunFolder
from sdbt.storage.journal import Journal
from sdbt.strategies import base
from tests.support import assert_same_results, made_up_returns

RETURNS = made_up_returns()
STORED_RUNS = sorted((Path(__file__).parents[1] / "stored_runs").glob("format-*"))
LAST_RELEASE = STORED_RUNS[0].with_name("short-sales-0.3.0")


def run(out, returns=RETURNS, specs=("mv", "ssd"), **options):
    return sdbt.backtest(returns, specs, risk_free="RF", jobs=1, out=out, **options)


def fill_the_disk(monkeypatch, owner, name, after):
    """Makes `owner.name` fail once it has been called `after` times."""
    original, calls = getattr(owner, name), []

    def failing(*args):
        calls.append(args)
        if len(calls) > after:
            raise OSError(errno.ENOSPC, "No space left on device")
        return original(*args)

    monkeypatch.setattr(owner, name, failing)


@pytest.fixture
def stopped(tmp_path, monkeypatch):
    """A folder whose run of 16 solves met a full disk after the first 6."""
    with monkeypatch.context() as patch:
        patch.setattr(tasks, "_SOLVES_PER_TASK", 1)
        fill_the_disk(patch, Journal, "append", after=6)
        with pytest.raises(OSError, match="No space"):
            run(tmp_path)
    return tmp_path


def test_a_stored_run_reads_back_whole(tmp_path):
    written, read = run(tmp_path), sdbt.load_run(tmp_path)
    assert_same_results(written, read)
    stored = pd.read_csv(tmp_path / "tables" / "summary.csv", index_col="strategy")
    pd.testing.assert_frame_equal(stored, read.summary)


def test_a_stopped_run_is_unfinished_and_resumes_past_a_torn_line(stopped, caplog):
    with pytest.raises(sdbt.InputError, match="unfinished"):
        sdbt.load_run(stopped)
    journal = RunFolder(stopped).journal_path
    journal.write_bytes(journal.read_bytes()[:-20])
    assert_same_results(run(stopped), run(None))
    assert "5 solves done already" in caplog.text


@pytest.mark.parametrize(
    "change",
    [{"max_weight": 0.5}, {"specs": ("ssd", "mv")}, {"returns": RETURNS.assign(A=RETURNS["B"])}],
)
def test_changed_settings_or_data_are_never_mixed_with_old_work(stopped, change, caplog):
    assert_same_results(run(stopped, **change), run(None, **change))
    assert "starting anew" in caplog.text


@pytest.mark.parametrize(
    ("owner", "name", "after", "survivor"),
    [(Journal, "append", 0, "old"), (folder, "_write", 4, "old")]
    + [(Path, "replace", after, "new") for after in (0, 3, 9)],
)
def test_replacing_a_run_leaves_one_whole_at_every_step(
    tmp_path, monkeypatch, owner, name, after, survivor
):
    runs = {"old": run(tmp_path, specs="equal"), "new": run(None)}
    with monkeypatch.context() as patch:
        fill_the_disk(patch, owner, name, after)
        with pytest.raises(OSError, match="No space"):
            run(tmp_path)
    assert_same_results(sdbt.load_run(tmp_path), runs[survivor])
    run(tmp_path)
    assert_same_results(sdbt.load_run(tmp_path), runs["new"])


def test_a_folder_in_use_is_refused(tmp_path):
    with RunFolder(tmp_path).claimed({}), pytest.raises(sdbt.InputError, match="another backtest"):
        run(tmp_path)


@pytest.mark.parametrize("name", ["notes.txt", "run.json"])
def test_a_folder_of_something_else_is_left_alone(tmp_path, name):
    (tmp_path / name).write_text("{}")
    with pytest.raises(sdbt.InputError, match="something other than a run"):
        run(tmp_path)
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [(name, "{}")]


@pytest.mark.parametrize(
    ("file", "content", "message"),
    [
        ("weights.parquet", None, "damaged: weights.parquet is missing"),
        ("returns.parquet", "PAR1", "damaged: returns.parquet has changed"),
        ("run.json", '{"format_ver', "damaged: run.json"),
        ("run.json", json.dumps({"format_version": 99}), "newer format 99"),
    ],
)
def test_what_is_wrong_with_a_folder_is_named(tmp_path, file, content, message):
    run(tmp_path)
    (tmp_path / file).unlink()
    if content:
        (tmp_path / file).write_text(content)
    with pytest.raises(sdbt.InputError, match=message):
        sdbt.load_run(tmp_path)


def test_one_windows_failure_is_recorded_and_the_rest_go_on(tmp_path, monkeypatch):
    original, calls = base.ConvexCriterion.solve, []

    def crashing(*args):
        calls.append(args)
        if len(calls) in (3, 4):  # one solve, on both engines
            raise RuntimeError("boom")
        return original(*args)

    monkeypatch.setattr(base.ConvexCriterion, "solve", crashing)
    solves = run(tmp_path, specs="ssd").solves
    assert solves["status"].tolist() == ["optimal"] * 2 + ["failed"] + ["optimal"] * 5
    assert solves["note"][2] == "cuts: RuntimeError: boom; pyomo: RuntimeError: boom"


@pytest.mark.parametrize("stored", [*STORED_RUNS, LAST_RELEASE], ids=lambda path: path.name)
def test_a_run_of_each_released_format_still_opens_and_reports(stored, sdbt_cli):
    summary = pd.read_csv(stored / "tables" / "summary.csv", index_col="strategy")
    pd.testing.assert_frame_equal(sdbt.load_run(stored).summary[list(summary)], summary)
    sdbt_cli("report", stored, "--out", "report.md")
    assert f"{summary.at['ssd', 'mean']:.2%}" in Path("report.md").read_text()


def test_the_current_format_has_a_stored_run():
    assert STORED_RUNS[-1].name == f"format-{folder.FORMAT_VERSION}"


def test_a_runs_own_config_gives_the_same_run_again(tmp_path):
    first = run(tmp_path)
    again = sdbt.backtest(RETURNS, config=sdbt.load_run(tmp_path).manifest["config"], jobs=1)
    assert_same_results(first, again)
    assert again.robustness.empty
