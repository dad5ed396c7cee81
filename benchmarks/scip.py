"""The reference's problems of few holdings on SCIP, a general solver, beside sdbt's search."""

import time

import numpy as np

from benchmarks.holdings import REFERENCE, tracking_problem
from sdbt.kinds import built_in
from sdbt.problem.problem import Problem
from sdbt.strategies.verified import solve_verified

_SECONDS = 10


def scip() -> None:
    for row in REFERENCE:
        problem = tracking_problem(row)
        started = time.perf_counter()
        ours = solve_verified(built_in("strategy")["ssd"](), problem, time_limit=_SECONDS)
        line = f"sdbt {ours.mean / row.mean:.4f} in {time.perf_counter() - started:.1f} s"
        model, weights = _model(problem, row)
        model.optimize()
        found = "no portfolio"
        if model.getNSols():
            found = f"{problem.means @ [model.getVal(w) for w in weights] / row.mean:.4f}"
        print(
            f"{row.problem}, {row.max_holdings} holdings, mean over the reference's: {line}; SCIP "
            f"{model.version()} {found} in {model.getSolvingTime():.1f} s ({model.getStatus()})"
        )


def _model(problem: Problem, row):
    """A binary for each holding, a quadratic row for tracking error, and SSD by lazy cuts."""
    from pyscipopt import Model, quicksum

    assets, benchmark = problem.assets / problem.scale, problem.benchmark / problem.scale
    model = Model()
    model.hideOutput()
    model.setParam("limits/time", _SECONDS)
    weights = [model.addVar(ub=row.max_weight) for _ in problem.means]
    is_held = [model.addVar(vtype="B") for _ in weights]

    def total(coefficients):
        return quicksum(each * w for each, w in zip(coefficients, weights, strict=True))

    model.addCons(quicksum(weights) == 1)
    model.addCons(quicksum(is_held) <= row.max_holdings)
    for weight, held in zip(weights, is_held, strict=True):
        model.addCons(weight <= row.max_weight * held)
    active = assets - benchmark[:, None]
    factor = np.linalg.qr(active - active.mean(axis=0), mode="r")  # fewer rows, the same norm
    deviations = [model.addVar(lb=None) for _ in factor]
    for deviation, coefficients in zip(deviations, factor, strict=True):
        model.addCons(deviation == total(coefficients))
    cap = row.max_tracking_error / 252**0.5 / problem.scale
    model.addCons(quicksum(each * each for each in deviations) <= len(benchmark) * cap**2)
    model.setObjective(total(assets.mean(axis=0)), "maximize")
    handler = _dominance(assets, benchmark, weights, total)
    model.includeConshdlr(handler, "ssd", "", enfopriority=-1, chckpriority=-1, needscons=False)
    return model, weights


def _dominance(assets, benchmark, weights, total):
    """Each mean of the k worst returns must reach the benchmark's."""
    from pyscipopt import SCIP_RESULT, Conshdlr

    counts = np.arange(1, len(benchmark) + 1)
    floors = np.sort(benchmark).cumsum() / counts

    class Dominance(Conshdlr):
        def broken(self, solution):
            returns = assets @ [self.model.getSolVal(solution, w) for w in weights]
            order = returns.argsort()
            lacks = floors - returns[order].cumsum() / counts
            return order[: lacks.argmax() + 1] if lacks.max() > 2e-6 else None

        def conscheck(self, constraints, solution, *_):
            is_met = self.broken(solution) is None
            return {"result": SCIP_RESULT.FEASIBLE if is_met else SCIP_RESULT.INFEASIBLE}

        def consenfolp(self, *_):
            if (worst := self.broken(None)) is None:
                return {"result": SCIP_RESULT.FEASIBLE}
            self.model.addCons(total(assets[worst].mean(axis=0)) >= floors[len(worst) - 1])
            return {"result": SCIP_RESULT.CONSADDED}

        def conslock(self, constraint, kind, down, up):
            for weight in weights:
                self.model.addVarLocks(self.model.getTransformedVar(weight), down + up, down + up)

    return Dominance()
