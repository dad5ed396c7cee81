"""Users' classes from files, modules and notebook cells: loading, workers, Dask and resuming."""

import json
import linecache
import sys
from collections import defaultdict
from pathlib import Path

import distributed
import pytest

import sdbt
from sdbt.errors import InputError
from sdbt.storage.journal import Journal
from tests.support import assert_same_results, made_up_returns

RETURNS = made_up_returns(end="2001-12-31")
MODEL = '''\
from __future__ import annotations
from dataclasses import dataclass
from functools import cache
import numpy as np
from sdbt.extend import Criterion, Scenarios, register

class Slip(Exception):
    def __init__(self, code, text):  # which pickle cannot rebuild
        super().__init__(text)

@cache
def share(days):
    return 1 / days

@register
@dataclass(frozen=True)
class WorstDays(Criterion):
    """Loses no more than the benchmark over its worst days."""
    kind = "worst"
    days: int = 10

    def conditions(self, x, y, p):
        if self.days == 13:
            raise Slip(1, "unlucky")
        worst = np.argsort(x)[: self.days]
        gradient = np.zeros(len(x))
        gradient[worst] = -share(self.days)
        return np.sort(y)[: self.days].mean() - x[worst].mean(), gradient

@register
class Resampled(Scenarios):
    kind = "resampled"

    def draw(self, window, rng):
        return window.series.iloc[rng.integers(len(window.series), size=80)], None
'''
STRATEGIES = ["worst:days=5", "ssd:scenarios=resampled"]
SLIP = 'it raised Slip: unlucky\n  {}, line 24: raise Slip(1, "unlucky")'
DATA = ("--data", "returns.csv", "--risk-free", "RF")


@pytest.fixture(autouse=True)
def folder(monkeypatch, tmp_path):
    monkeypatch.setattr("sdbt.kinds._USERS", defaultdict(dict))
    monkeypatch.chdir(tmp_path)
    Path("model.py").write_text(MODEL)
    RETURNS.to_csv("returns.csv")


def run(strategies=STRATEGIES, jobs=1, **options):
    return sdbt.backtest(RETURNS, strategies, risk_free="RF", jobs=jobs, **options)


def run_as_a_cell(source, monkeypatch):
    """As IPython does: in `__main__`, with the source in `linecache` and in no file."""
    main = type(sys)("__main__")
    monkeypatch.setitem(sys.modules, "__main__", main)
    monkeypatch.setitem(linecache.cache, "cell", (0, None, source.splitlines(True), "cell"))
    exec(compile(source, "cell", "exec"), vars(main))


def test_a_notebooks_classes_give_the_same_run_on_two_workers(monkeypatch):
    run_as_a_cell(MODEL, monkeypatch)
    alone = run()
    assert_same_results(run(jobs=2), alone)
    assert (alone.solves["status"] == "optimal").any()
    other = run(config={"inference": {"seed": 1}})
    assert not other.returns[STRATEGIES[1]].equals(alone.returns[STRATEGIES[1]])


def test_a_cluster_needs_neither_the_file_nor_those_beside_it(monkeypatch):
    Path("own").mkdir()
    Path("model.py").rename("own/my_parts.py")
    Path("own/main.py").write_text("import my_parts\n")
    expected = run(plugins="own/main.py")
    linecache.getlines(sys.modules["my_parts"].__file__)
    Path("own").rename("gone")
    with distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        worker_dashboard_address="127.0.0.1:0",
    ) as local:
        assert_same_results(run(scheduler=local.scheduler_address), expected)
        with pytest.raises(InputError, match="WorstDays") as caught:
            run("worst:days=13", scheduler=local.scheduler_address)
    assert str(caught.value).endswith(SLIP.format("my_parts.py"))


def test_a_slip_on_a_worker_stops_the_command_with_the_users_line(sdbt_cli):
    arguments = ("--plugin", "model.py", "--strategy", "worst:days=13", "--jobs", 2)
    said = sdbt_cli("backtest", *DATA, *arguments, status=2).stderr
    assert "Error: WorstDays.conditions, in the window that ends on 200" in said
    assert said.endswith(SLIP.format("model.py") + "\n")


def test_a_class_that_cannot_be_sent_is_told_to_run_in_this_process(sdbt_cli):
    Path("model.py").write_text(MODEL + "import threading\nWorstDays.lock = threading.Lock()\n")
    command = ("backtest", *DATA, "--plugin", "model.py", "--strategy", "worst", "--jobs")
    assert "--jobs 1" in sdbt_cli(*command, 2, status=2).stderr
    sdbt_cli(*command, 1)


def test_a_configs_plugins_are_announced_and_a_stored_run_loads_none(sdbt_cli, monkeypatch):
    Path("study").mkdir()
    Path("model.py").rename("study/model.py")
    Path("study/a.toml").write_text('plugins = ["model.py"]\n[[strategy]]\nkind = "worst"\n')
    Path("my_module.py").write_text("open('ran', 'w').close()\n")
    monkeypatch.syspath_prepend(".")
    arguments = ("--config", "study/a.toml", "--plugin", "my_module", "--jobs", 1)
    assert sdbt_cli("backtest", *DATA, *arguments).stderr.splitlines()[:2] == [
        f"Loading the plug-in {Path('study/model.py')}",
        "Loading the plug-in my_module",
    ]
    config = json.loads(Path("runs/a/run.json").read_text())["config"]
    assert config["plugins"] == ["model.py", "my_module"]
    Path("ran").unlink()
    del sys.modules["my_module"]
    monkeypatch.setattr("sdbt.kinds._USERS", defaultdict(dict))
    assert list(sdbt.load_run("runs/a").gross) == ["worst"]
    sdbt_cli("report", "runs/a", "--brief")
    assert not Path("ran").exists()


@pytest.mark.parametrize(
    ("name", "source", "message"),
    [
        ("a.py", "x = 1\ny = (\n", "SyntaxError: '(' was never closed\n  a.py, line 2: y = ("),
        ("a.py", "def f():\n    1 / 0\nf()\n", "by zero\n  a.py, line 2: 1 / 0"),
        ("a.py", "import not_here\n", "'not_here'\n  a.py, line 1: import not_here"),
        ("a.py", "raise SystemExit(0)\n", "a.py, line 1"),
        ("a.py", MODEL.replace('"worst"', "1"), 'kind = "my_model".\n  a.py, line 15'),
        ("b.py", "", "b.py: no such file"),
        ("a", "", "no such module is installed. For a file, write a.py."),
    ],
)
def test_a_faulty_plugin_is_refused_with_its_line(sdbt_cli, name, source, message):
    Path("a.py").write_text(source)
    assert message in sdbt_cli("solve", "--plugin", name, status=2).stderr


def test_each_plugin_imports_the_files_beside_itself():
    for days in (2, 50):
        Path(f"{days}").mkdir()
        Path(f"{days}/main.py").write_text("import my_parts\n")
        Path(f"{days}/my_parts.py").write_text(MODEL.replace("= 10", f"= {days}"))
        config = run("worst", plugins=f"{days}/main.py").manifest["config"]
        assert config["strategy"][0]["days"] == days


def test_a_resume_solves_and_checks_an_edited_class_afresh(monkeypatch):
    def stop(*_):
        raise KeyboardInterrupt

    options = {"strategies": ["ssd", "worst"], "plugins": "model.py", "cross_check": 1}
    first = run(**options)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("sdbt.storage.folder.RunFolder.publish", stop)
        run(**options, out="run")
    Path("model.py").write_text(MODEL.replace(".mean(), gradient", ".mean() + 0.001, gradient"))
    found = []
    opened = Journal.__init__

    def watch(journal, *arguments):
        opened(journal, *arguments)
        found.extend([*journal.solves, *journal.comparisons])

    monkeypatch.setattr(Journal, "__init__", watch)
    resumed = run(**options, out="run")
    assert [strategy for _, strategy in found] == [0] * 5  # ssd's four solves and its check
    assert_same_results(resumed, run(**options))
    assert not resumed.returns["worst"].equals(first.returns["worst"])
