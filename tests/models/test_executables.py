"""Solvers on PATH are preferred to the bundled ones."""

import itertools

import numpy as np
import pyomo.environ as pyo
import pytest

from benchmarks.problems import factor_model
from sdbt.models.backends.cbc import solve_with_cbc
from sdbt.solvers.outcome import Deadline
from tests.support import answer

PROBLEM = factor_model(30, 5, seed=1)

# The command-line protocol of IPOPT (an NL file in, a SOL file out) around casadi's library.
IPOPT = """
import pathlib, sys, casadi
if not sys.argv[1].endswith(".nl"):
    sys.exit(print("Ipopt 3.14.0 (stand-in), ASL(20190605)"))
nlp = casadi.NlpBuilder()
nlp.import_nl(sys.argv[1])
solver = casadi.nlpsol("s", "ipopt", nlp, {"ipopt": {"tol": 1e-10, "bound_relax_factor": 0}})
found = solver(x0=nlp.x_init, lbx=nlp.x_lb, ubx=nlp.x_ub, lbg=nlp.g_lb, ubg=nlp.g_ub)
x, code = found["x"].nonzeros(), 0 if solver.stats()["success"] else 200
lines = ["Ipopt", "", "Options", 3, 1, 1, 0, len(nlp.g), 0, len(x), len(x), *x, f"objno 0 {code}"]
pathlib.Path(sys.argv[1]).with_suffix(".sol").write_text("".join(f"{v}\\n" for v in lines))
pathlib.Path(__file__).with_name("called").touch()
"""


def test_an_ipopt_executable_gives_the_same_optimum(install, tmp_path):
    install("ipopt", IPOPT)
    found = answer("mv", PROBLEM, "pyomo")
    assert found.mean == pytest.approx(answer("mv", PROBLEM).mean, abs=1e-8), found.note
    assert (tmp_path / "called").exists()


@pytest.mark.parametrize(("name", "spec"), [("cbc", "ssd"), ("ipopt", "mv")])
def test_a_solver_that_hangs_is_stopped_at_the_time_limit(install, name, spec):
    install(name, "import sys, time\ntime.sleep(600 * (len(sys.argv) > 2))")
    found = answer(spec, PROBLEM, "pyomo", time_limit=1)
    assert (found.status, found.note) == (
        "failed",
        "pyomo: the time limit ran out; raise time_limit",
    )


def test_a_cbc_whose_default_gap_is_loose_still_finds_the_optimum(install):
    loosen = "sys.argv[2:2] = ['-ratioGap', '1e-4']"
    install("cbc", f"import os, sys\n{loosen}\nos.execv(CBC, sys.argv)")
    sizes = np.random.default_rng(1).integers(10**5, 10**6, 14).tolist()
    room = sum(sizes) // 2
    model = pyo.ConcreteModel()
    model.taken = pyo.Var(range(len(sizes)), domain=pyo.Binary)
    load = sum(size * model.taken[k] for k, size in enumerate(sizes))
    model.room = pyo.Constraint(expr=load <= room)
    model.worth = pyo.Objective(expr=load + 10**9 * model.taken[0], sense=pyo.maximize)
    assert solve_with_cbc(model, Deadline.after(60)).ending == "optimal"
    loads = map(sum, itertools.product([sizes[0]], *((0, size) for size in sizes[1:])))
    assert round(pyo.value(load)) == max(total for total in loads if total <= room)


def test_infeasible_from_a_cbc_that_ran_out_of_time_is_no_proof(install):
    install(
        "cbc",
        "import sys, time\n"
        "time.sleep(float(sys.argv[sys.argv.index('-seconds') + 1]))\n"
        "open('solution.txt', 'w').write('Integer infeasible - objective value 0\\n')",
    )
    assert answer("ssd", PROBLEM, "pyomo", time_limit=1.5).status == "failed"
