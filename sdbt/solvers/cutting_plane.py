"""The cutting-plane loop.

Every convex criterion is a maximum of linear functions of the weights, and an optimum holds
few assets, so a small LP with a few dozen cuts replaces the published programmes' T² variables.
"""

from sdbt.problem.problem import Problem
from sdbt.solvers.cuts import Separator
from sdbt.solvers.highs import LinearProgramme
from sdbt.solvers.newton import newton_search
from sdbt.solvers.outcome import INFEASIBLE, Candidate, Deadline, SolverError
from sdbt.solvers.relaxation import FEASIBILITY, Relaxation

_ROUNDS_BEFORE_NEWTON = 2
_MOST_ROUNDS = 3000


def maximise_mean(problem: Problem, separator: Separator, deadline: Deadline) -> Candidate:
    relaxation = Relaxation(problem)
    programme = LinearProgramme(relaxation.gains, relaxation.box, deadline)
    for round_number in range(_MOST_ROUNDS):
        vertex = programme.solve()
        if vertex is None:
            if relaxation.is_refuted_by(programme.contradiction()):
                return INFEASIBLE
            raise SolverError("HiGHS found no portfolio, but its proof does not hold")
        known = len(relaxation.floors)
        x = relaxation.returns(vertex.point)
        if relaxation.add(separator.cuts(x), x) <= FEASIBILITY:
            weights = relaxation.weights(vertex.point)
            return Candidate("optimal", weights, relaxation.bound(vertex.multipliers))
        # Where Newton steps stall they get ever rarer turns, and plain cuts finish the job.
        newton_is_due = round_number >= _ROUNDS_BEFORE_NEWTON and round_number.bit_count() == 1
        if newton_is_due and (optimum := newton_search(relaxation, separator, vertex, deadline)):
            return optimum
        programme.add_rows(relaxation.rows[known:], relaxation.floors[known:])
    raise SolverError(f"the cuts did not converge in {_MOST_ROUNDS} rounds")
