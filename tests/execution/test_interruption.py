"""Real processes, really killed."""

import json
import multiprocessing
import os
import signal
import socket
import subprocess
import sys
from contextlib import suppress

import psutil
import pytest

import sdbt
from sdbt.execution import cluster
from sdbt.storage.folder import RunFolder
from tests.support import assert_same_results, made_up_returns, start_sdbt, wait_for

SPECS = ["ssd", "sctsd", "tsd"]
BACKTEST = ["backtest", *(f"--strategy={spec}" for spec in SPECS), "--jobs=2", "--start=1985"]


@pytest.fixture(scope="module")
def uninterrupted():
    return sdbt.backtest(strategies=SPECS, jobs=1, start="1985")


def start_and_wait_for_first_solves(out, *args):
    process = start_sdbt(*BACKTEST, "--out", out, *args, start_new_session=True)
    journal = RunFolder(out).journal_path
    wait_for(lambda: journal.exists() and journal.read_bytes().count(b"\n") > 1)
    return process


def descendants(process):
    return psutil.Process(process.pid).children(recursive=True)


def is_gone(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


@pytest.mark.parametrize(
    "how", ["kill", "ctrl-c", pytest.param("terminate", marks=pytest.mark.slow)]
)
def test_a_stopped_run_leaves_no_process_and_resumes(tmp_path, uninterrupted, how):
    process = start_and_wait_for_first_solves(tmp_path)
    family = descendants(process)
    if how == "ctrl-c":
        os.killpg(process.pid, signal.SIGINT)
    else:
        getattr(process, how)()
    _, errors = process.communicate(timeout=60)
    wait_for(lambda: all(map(is_gone, family)))
    if how != "kill":
        assert process.returncode == 130
        assert "same command resumes" in errors
        assert "Traceback" not in errors
    with pytest.raises(sdbt.InputError, match="unfinished"):
        sdbt.load_run(tmp_path)
    assert "Resuming" in start_sdbt(*BACKTEST, "--out", tmp_path).communicate(timeout=120)[1]
    assert_same_results(sdbt.load_run(tmp_path), uninterrupted)


@pytest.mark.parametrize("caller", ["command", pytest.param("script", marks=pytest.mark.slow)])
def test_a_hang_up_leaves_no_copy_of_the_returns(tmp_path, request, caller):
    before = signal.signal(signal.SIGHUP, signal.SIG_DFL)  # the tests may run under nohup
    request.addfinalizer(lambda: signal.signal(signal.SIGHUP, before))
    (scratch := tmp_path / "tmp").mkdir()
    options = {"start_new_session": True, "env": os.environ | {"TMPDIR": str(scratch)}}
    if caller == "command":
        process = start_sdbt(*BACKTEST, "--out", tmp_path / "run", **options)
        wait_for(lambda: list(scratch.glob("sdbt-*/study")))
    else:
        code = f"import sdbt; sdbt.backtest(strategies={SPECS}, jobs=2, out='run')"
        process = subprocess.Popen([sys.executable, "-c", code], cwd=tmp_path, **options)
        journal = RunFolder(tmp_path / "run").journal_path
        wait_for(lambda: journal.exists() and journal.read_bytes().count(b"\n") > 1)
    os.killpg(process.pid, signal.SIGHUP)
    process.communicate(timeout=60)
    assert process.returncode == (130 if caller == "command" else -signal.SIGHUP)
    wait_for(lambda: not list(scratch.glob("sdbt-*")), seconds=20)


def test_a_backtest_runs_inside_a_pool():
    returns = made_up_returns()
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        run = pool.apply(sdbt.backtest, (returns, "ssd"), {"risk_free": "RF", "jobs": 2})
    assert_same_results(run, sdbt.backtest(returns, "ssd", risk_free="RF", jobs=1))


def test_a_dead_worker_is_replaced(tmp_path, uninterrupted):
    process = start_and_wait_for_first_solves(tmp_path)
    next(p for p in descendants(process) if "LokyProcess" in " ".join(p.cmdline())).kill()
    _, errors = process.communicate(timeout=120)
    assert process.returncode == 0, errors
    assert_same_results(sdbt.load_run(tmp_path), uninterrupted)


@pytest.mark.parametrize("command", ["solve", "backtest --jobs=2"])
def test_an_interrupt_leaves_no_solver_running(tmp_path, monkeypatch, command):
    (tmp_path / "cbc").write_text("#!/bin/sh\nwhile :; do :; done")
    (tmp_path / "cbc").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=":")
    process = start_sdbt(*command.split(), "--strategy=ssd", "--engine=pyomo", cwd=tmp_path)

    def busy_solvers():
        with suppress(psutil.NoSuchProcess):
            return [
                p for p in descendants(process) if p.name() == "cbc" and p.cpu_times().user > 0.3
            ]
        return []

    solvers = wait_for(busy_solvers)
    process.send_signal(signal.SIGINT)
    process.communicate(timeout=30)
    assert process.returncode == 130
    wait_for(lambda: all(map(is_gone, solvers)), seconds=5)


@pytest.fixture
def closed_port():
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        yield reserved.getsockname()[1]


@pytest.fixture
def dask_cluster(tmp_path):
    """The address of a scheduler on loopback, and its two workers' processes."""
    import distributed

    with distributed.LocalCluster(0, host="127.0.0.1", dashboard_address="127.0.0.1:0") as local:
        address = local.scheduler_address
        command = [sys.executable, "-m", "distributed.cli.dask_worker", address, "--nthreads=1"]
        command += [
            "--no-nanny",
            "--no-dashboard",
            "--host=127.0.0.1",
            "--dashboard-address=127.0.0.1:0",
        ]
        workers = [subprocess.Popen(command, stderr=subprocess.DEVNULL, cwd=tmp_path) for _ in "12"]
        try:
            local.wait_for_workers(2, timeout=90)
            yield address, workers
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


def test_a_lost_dask_worker_loses_nothing(tmp_path, dask_cluster, uninterrupted):
    address, workers = dask_cluster
    process = start_and_wait_for_first_solves(tmp_path / "run", "--scheduler", address)
    workers[0].kill()
    assert RunFolder(tmp_path / "run").journal_path.exists(), "the run ended before the kill"
    _, errors = process.communicate(timeout=120)
    assert process.returncode == 0, errors
    assert_same_results(sdbt.load_run(tmp_path / "run"), uninterrupted)


def test_workers_of_another_version_are_refused(dask_cluster, monkeypatch):
    monkeypatch.setattr(cluster, "__version__", "0.0.0")
    with pytest.raises(sdbt.SdbtError, match=f"has sdbt {sdbt.__version__}.* has 0.0.0"):
        sdbt.backtest(strategies="ssd", scheduler=dask_cluster[0])


def test_an_unreachable_scheduler_is_named(closed_port, sdbt_cli, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.5)
    result = sdbt_cli("backtest", "--scheduler", f"tcp://127.0.0.1:{closed_port}", status=1)
    assert f"no Dask scheduler answers at tcp://127.0.0.1:{closed_port}" in result.stderr


def test_a_port_that_accepts_and_is_no_scheduler(sdbt_cli, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.5)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        result = sdbt_cli("backtest", "--scheduler", address, status=1)
    assert f"no Dask scheduler answers at {address}" in result.stderr


@pytest.mark.slow
def test_a_lost_scheduler_is_named_with_no_traceback(tmp_path):
    address_file = tmp_path / "scheduler.json"
    options = ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
    options.append(f"--scheduler-file={address_file}")
    scheduler, worker = (
        subprocess.Popen([sys.executable, "-m", *command.split(), *options], cwd=tmp_path)
        for command in (
            "distributed.cli.dask_scheduler --port=0",
            "distributed.cli.dask_worker --no-nanny --nthreads=1",
        )
    )
    try:
        wait_for(lambda: address_file.exists() and address_file.read_text().endswith("}"))
        address = json.loads(address_file.read_text())["address"]
        process = start_and_wait_for_first_solves(tmp_path / "run", "--scheduler", address)
        scheduler.kill()
        _, errors = process.communicate(timeout=60)
    finally:
        for each in (scheduler, worker):
            each.kill()
            each.wait()
    assert process.returncode == 1
    assert f"the connection to the scheduler at {address} was lost" in errors
    assert "same command resumes" in errors
    assert "Traceback" not in errors
