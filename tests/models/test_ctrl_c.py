"""casadi 3.7 swallowed a Ctrl-C that came while it was at work."""

import signal

import casadi
import pytest

from benchmarks.problems import factor_model
from tests.support import answer


@pytest.fixture
def interrupt_soon():
    before = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    yield lambda: signal.setitimer(signal.ITIMER_VIRTUAL, 1e-3)
    signal.setitimer(signal.ITIMER_VIRTUAL, 0)
    signal.signal(signal.SIGVTALRM, before)


@pytest.mark.parametrize("stage", ["building", "solving"])
def test_ctrl_c_gets_through_casadi(monkeypatch, interrupt_soon, stage):
    build = casadi.nlpsol

    def interrupted(*args):
        if stage == "building":
            interrupt_soon()
        solver = build(*args)
        if stage == "solving":
            interrupt_soon()
        return solver

    monkeypatch.setattr("shutil.which", lambda _: None)
    monkeypatch.setattr(casadi, "nlpsol", interrupted)
    with pytest.raises(KeyboardInterrupt):
        answer("mv", factor_model(120, 100, seed=1), "pyomo")
